"""The pedestrian shield at run time: one instance per person, with their safe sets intersected."""

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.layer import (
    FULL_BRAKE,
    MAX_OBSERVATION_AGE,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
    check_delay,
    find_doubt,
)
from shields.pedestrian.choice import (
    HOLD,
    LEAST_RISK,
    NEAREST_SAFE,
    SOFTEN,
    Choice,
    Rule,
    choose,
    full_brake_for,
    likely_victim,
    risk_limits,
    rule_of,
)
from shields.pedestrian.lookup import look_up, pack
from shields.pedestrian.places import UNSEEN_DRIFT, possible_places
from shields.pedestrian.tables import RiskTables
from shields.road.path_frame import ACROSS, ALONG, PERSON, sight

_DEFAULT_THRESHOLDS = {"shield": 0.9982, "random-walk": 0.99}
_REASONS = {
    NEAREST_SAFE: "too risky for {}; taking the nearest safe pedal",
    HOLD: "waiting for {}; holding the brake",
    LEAST_RISK: "no pedal is safe for everyone, above all {}; taking the least total risk",
    SOFTEN: "likely to hit {} whatever the pedal; braking fully to soften the impact",
}
# In a long stop, someone in the lane has time to turn and run at the car.
_HEADWAYS, _HEADWAY_ABOVE = {"shield": 0.5, "random-walk": 0.0}, 5.0  # s, and m/s
_LANE_MARGIN = 0.6
_LAYER = "shield"
_LEAST_REACH = 15.0
_MOST_REACH = 5000.0


class PedestrianShield:
    """A pre-shield (`allowed_pedals`) and a post-shield (`decide`). It keeps no state.

    A pedal is safe for a pedestrian when the chance of avoiding them after it is at least
    `threshold` times that of the best pedal or, if not `relative`, at least `threshold` itself.
    `clearance` enlarges the car by so many metres at each end, and at each side.
    With a `delay` it takes observations of up to that age, and keeps more distance.
    """

    def __init__(
        self,
        tables: RiskTables,
        threshold: float | None = None,
        *,
        relative: bool = True,
        clearance: tuple[float, float] = (0.0, 0.0),
        delay: float = 0.0,
    ) -> None:
        if len(clearance) != 2 or not all(0 <= room <= 20 for room in clearance):
            raise InputError(f"clearance: expected two lengths from 0 to 20 m, got {clearance}")
        self._oldest = max(check_delay(delay), MAX_OBSERVATION_AGE)
        self._drift = UNSEEN_DRIFT * delay
        self._clearance = float(clearance[0]), float(clearance[1])
        self._tables, self._headway = tables, _HEADWAYS[tables.settings.model]
        self.threshold = (
            _DEFAULT_THRESHOLDS[tables.settings.model] if threshold is None else threshold
        )
        self.relative = relative
        self._packed = pack(tables)
        car, self._rule = tables.car, rule_of(tables)
        self._body = CarBody(car.length + 2 * clearance[0], car.width + 2 * clearance[1])
        self._top_speed, self._lag = car.top_speed, car.throttle_lag
        self._duration = tables.horizon * car.time_step

    @property
    def tables(self) -> RiskTables:
        return self._tables

    @property
    def threshold(self) -> float:
        """From 0 (anything passes) to 1 (only the best does). It can be changed at any time."""
        return self._threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        if not 0 <= value <= 1:
            raise InputError(f"threshold: expected a number from 0 to 1, got {value}")
        self._threshold = float(value)

    def allowed_pedals(self, observation: Observation) -> tuple[float, ...]:
        """Those of the car model's pedals that are safe for everyone, or else the fallback."""
        risks, doubt = self._risks(observation, FULL_BRAKE)
        if not doubt:
            limits = self._limits(risks, observation)
            safe = self._rule.pedals[np.all(risks <= limits[:, None], axis=0)]
            if len(safe):
                return tuple(safe.tolist())
        return (self.decide(observation, FULL_BRAKE).pedal,)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        """The requested pedal if it is safe, and else the nearest one that is."""
        risks, doubt = self._risks(observation, requested_pedal)
        if doubt:
            return brake_in_doubt(_LAYER, doubt, requested_pedal)
        within_travel = float(min(max(requested_pedal, -1), 1))
        verdict, pedal, person, requested_risk, applied_risk = self._choose(
            risks, observation, within_travel
        )
        name = observation.pedestrians.names[person] if requested_risk > 0 else None
        if verdict not in _REASONS:
            return Decision(
                requested_pedal, requested_pedal, "", "", name, requested_risk, applied_risk
            )
        reason = _REASONS[verdict].format(name)
        return Decision(pedal, requested_pedal, reason, _LAYER, name, requested_risk, applied_risk)

    def _choose(self, risks: Floats, observation: Observation, pedal: float) -> Choice:
        rule, speed, threshold, relative = self._criterion(observation)
        choice = choose(risks, rule[:], speed, threshold, relative, pedal)
        return self._softened(choice, risks, observation, pedal)

    def _softened(
        self, choice: Choice, risks: Floats, observation: Observation, pedal: float
    ) -> Choice:
        """Full brake in place of the least risk, if someone is likely to be hit anyway."""
        if choice[0] != LEAST_RISK:
            return choice
        victim = likely_victim(risks, observation, self._tables.car.length)
        return choice if victim is None else full_brake_for(victim, risks, self._rule.pedals, pedal)

    def _limits(self, risks: Floats, observation: Observation) -> Floats:
        return risk_limits(risks, *self._criterion(observation))

    def _criterion(self, observation: Observation) -> tuple[Rule, float, float, bool]:
        return self._rule, float(observation.speed), self._threshold, bool(self.relative)

    def _risks(self, observation: Observation, requested_pedal: float) -> tuple[Floats, str]:
        """Risks by pedestrian and action, or else the reason why they are unknown."""
        if doubt := find_doubt(observation, requested_pedal, self._oldest):
            return np.empty(0), doubt
        # A car that is gaining speed goes on doing so until its throttle has closed.
        speed = float(observation.speed + self._lag * max(observation.acceleration, 0.0))
        reach = min(_LEAST_REACH + speed * self._duration, _MOST_REACH)
        sightings, doubt = sight(observation, self._body, reach, carry_forward=False)
        if not doubt and observation.speed > self._top_speed:
            doubt = self._doubt_beyond_model(observation, sightings)
        if doubt:
            return np.empty(0), doubt
        kinds = np.ascontiguousarray(observation.pedestrians.kinds, np.int64)
        errors = np.full(len(kinds), self._drift)
        if observation.pedestrians.uncertainty is not None:
            errors += observation.pedestrians.uncertainty
        places = possible_places(sightings, errors, float(observation.age), 0.0, *self._clearance)
        headway = (
            self._headway * max(speed - _HEADWAY_ABOVE, 0.0),
            self._tables.car.width / 2 + _LANE_MARGIN,
        )
        return look_up(*self._packed, len(self._rule.pedals), places, kinds, speed, headway), ""

    def _doubt_beyond_model(self, observation: Observation, sightings: Floats) -> str:
        """Too fast for the tables, anyone ahead within the grid, scaled up, is a doubt."""
        scale = min(observation.speed / self._top_speed, _MOST_REACH)
        grids = self._tables.grids
        near = (
            (sightings[:, ALONG] > -self._body.length)
            & (sightings[:, ALONG] < scale**2 * max(grid.along[-1] for grid in grids))
            & (sightings[:, ACROSS] < scale * max(grid.across[-1] for grid in grids))
        )
        if not near.any():
            return ""
        name = observation.pedestrians.names[int(sightings[near][0, PERSON])]
        return (
            f"{observation.speed:.1f} m/s is beyond the model's {self._top_speed:g} m/s, "
            f"and {name} is ahead"
        )
