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
from shields.road.path_frame import ACROSS, ALONG, PERSON, project_pedestrians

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
    """The thesis's probabilistic shield against pedestrians. It keeps no state.

    It is both a pre-shield (`allowed_pedals`) and a post-shield (`decide`).

    Args:
        tables: What `synthesise` gives.
        threshold: A pedal is safe if the chance of avoiding each person after it is at least this.
            By default 0.9982, or 0.99 for the random walk.
        relative: Whether the threshold is a share of the best pedal's chance.
        clearance: Enlarges the car by so many metres at each end, and at each side.
        delay: The greatest age of an observation, in s. The shield keeps more distance for it.

    Raises:
        InputError: A value is out of range.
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
        if len(clearance) != 2 or not all(0 <= margin <= 20 for margin in clearance):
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
        """The risks that it looks up."""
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
        """Returns the car model's pedals that are safe in `observation`, or else the fallback."""
        risks, fault = self._risks(observation, FULL_BRAKE)
        if not fault:
            limits = self._limits(risks, observation)
            safe = self._rule.pedals[np.all(risks <= limits[:, None], axis=0)]
            if len(safe):
                return tuple(safe.tolist())
        return (self.decide(observation, FULL_BRAKE).pedal,)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        """Passes a safe pedal, and else takes the nearest safe one. See `SafetyLayer.decide`."""
        risks, fault = self._risks(observation, requested_pedal)
        if fault:
            return brake_in_doubt(_LAYER, fault, requested_pedal)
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
        if fault := find_doubt(observation, requested_pedal, self._oldest):
            return np.empty(0), fault
        # A car that is gaining speed goes on doing so until its throttle has closed.
        speed = float(observation.speed + self._lag * max(observation.acceleration, 0.0))
        reach = min(_LEAST_REACH + speed * self._duration, _MOST_REACH)
        projections, fault = project_pedestrians(
            observation, self._body, reach, carry_forward=False
        )
        if not fault and observation.speed > self._top_speed:
            fault = self._fault_beyond_model(observation, projections)
        if fault:
            return np.empty(0), fault
        kinds = np.ascontiguousarray(observation.pedestrians.kinds, np.int64)
        errors = np.full(len(kinds), self._drift)
        if observation.pedestrians.uncertainty is not None:
            errors += observation.pedestrians.uncertainty
        places = possible_places(projections, errors, float(observation.age), 0.0, *self._clearance)
        headway = (
            self._headway * max(speed - _HEADWAY_ABOVE, 0.0),
            self._tables.car.width / 2 + _LANE_MARGIN,
        )
        return look_up(*self._packed, len(self._rule.pedals), places, kinds, speed, headway), ""

    def _fault_beyond_model(self, observation: Observation, projections: Floats) -> str:
        """Too fast for the tables, anyone ahead within the grid, scaled up, is a doubt."""
        scale = min(observation.speed / self._top_speed, _MOST_REACH)
        grids = self._tables.grids
        near = (
            (projections[:, ALONG] > -self._body.length)
            & (projections[:, ALONG] < scale**2 * max(grid.along[-1] for grid in grids))
            & (projections[:, ACROSS] < scale * max(grid.across[-1] for grid in grids))
        )
        if not near.any():
            return ""
        name = observation.pedestrians.names[int(projections[near][0, PERSON])]
        return (
            f"{observation.speed:.1f} m/s is beyond the model's {self._top_speed:g} m/s, "
            f"and {name} is ahead"
        )
