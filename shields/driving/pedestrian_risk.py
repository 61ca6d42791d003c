"""Anticipates people with the thesis's probabilistic shield, one instance for each."""

from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.driving.approach import is_at_the_side
from shields.guard.check import Ego, has_committed, time_to_cover
from shields.guard.scene import FOOTPRINTS, STATES, Scene, in_path_frame, other_in
from shields.kernels import kernel
from shields.layer import Observation
from shields.pedestrian.budget import RiskAccount
from shields.pedestrian.choice import Rule, risk_at, risk_limits, rule_of
from shields.pedestrian.lookup import look_up, pack
from shields.pedestrian.places import UNSEEN_DRIFT, possible_places
from shields.pedestrian.tables import RiskTables
from shields.records import Record
from shields.road.footprints import ALONG_SPEED, APPROACH, FAR, INNER, NEAR, SIDE, USER
from shields.road.kerbs import kerb_distances
from shields.road.path_frame import PERSON
from shields.road_users import CYCLIST, PEDESTRIAN_RADIUS, UNCERTAINTY


class Risks(NamedTuple):
    """One row for each place at which someone may be."""

    places: Floats
    users: Ints
    kinds: Ints
    is_urgent: Flags
    """Whether comfort may be given up: for someone committed, at walking pace, where a stop can
    also spare those who walk into the car's side. Any faster, hard braking is the guard's job."""
    by_pedal: Floats
    limits: Floats
    """The most that is acceptable."""
    speed: float
    """At which the car was looked up."""
    harmless_speed: float
    """From this the car stands before any of them can reach its path."""


class PedestrianRisk:
    """Judges each pedestrian who may get in the way by the risk tables.

    Decisions use `tables`, which charge for braking. Reported risks come from `plain`, which do
    not. The other arguments are those of `PedestrianShield` and `EncounterBudget`.
    """

    def __init__(
        self,
        tables: RiskTables,
        plain: RiskTables,
        threshold: float,
        relative: bool,
        clearance: tuple[float, float],
        budget: float | None,
    ) -> None:
        self._tables, self._plain, self._rule = pack(tables)[:], pack(plain)[:], rule_of(tables)
        self._criterion = self._rule[:], float(threshold), bool(relative)
        self._clearance = (float(clearance[0]), float(clearance[1]))
        self._lag = tables.car.throttle_lag
        self._account = None if budget is None else RiskAccount(budget, tables.car.time_step)

    def assess(
        self,
        observation: Observation,
        scene: Scene,
        others: Floats,
        ego: Ego,
        stretch: float,
        records: tuple[Record, Record],
    ) -> Risks | None:
        """The risks of those who may get in the way, or None if nobody may.

        The car is looked up at `stretch` times its speed, to allow for weaker brakes.
        """
        kerbs = kerb_distances(observation, scene[FOOTPRINTS], scene[STATES])
        places, users, kinds, is_urgent, harmless = _places_to_watch(
            scene, others, kerbs, ego[:], self._clearance, records
        )
        if not len(users):
            return None
        # A car that is gaining speed goes on doing so until its throttle has closed.
        speed = stretch * (ego.speed + self._lag * max(observation.acceleration, 0.0))
        risks, limits = _weigh(
            self._tables, self._criterion, places, kinds, speed, stretch * ego.speed
        )
        if self._account:
            caps = self._account.caps(_names(observation, users), self._floors(risks, ego.speed))
            limits = np.minimum(limits, caps)
        return Risks(places, users, kinds, is_urgent, risks, limits, speed, harmless)

    def highest_safe_pedal(
        self, risks: Risks, requested: float, gentlest: float
    ) -> tuple[float, int]:
        """The highest pedal that is safe for everyone, and who limits it, or −1 for nobody.

        It is below `gentlest` only for someone who is urgent.
        """
        return _strictest(risks[:], self._rule.pedals, requested, gentlest)

    def report(
        self, risks: Risks, user: int, requested: float, applied: float
    ) -> tuple[int, float, float]:
        """The chance of hitting this person, or else the one most at risk, under both pedals."""
        return _report(self._plain, risks[:], self._rule.pedals, user, requested, applied)

    def begin(self, time: float) -> None:
        if self._account:
            self._account.settle(time)

    def charge(self, observation: Observation, risks: Risks | None, pedal: float) -> None:
        """Spends the risk budget on the pedal that is applied."""
        if self._account and risks:
            names, floors = (
                _names(observation, risks.users),
                self._floors(risks.by_pedal, observation.speed),
            )
            self._account.charge(names, risks.by_pedal, floors, self._rule.pedals, pedal)

    def _floors(self, risks: Floats, speed: float) -> Floats:
        return risk_limits(risks, self._rule, float(speed), 1.0, True)


def _names(observation: Observation, users: Ints) -> list[str]:
    names = observation.road_users.names
    return [names[user] for user in users.tolist()]


@kernel
def _weigh(
    tables: Any, criterion: Any, places: Floats, kinds: Ints, lead_speed: float, speed: float
) -> tuple[Floats, Floats]:
    (values, nodes, layout), (rule, threshold, relative) = tables, criterion
    risks = look_up(values, nodes, layout, len(rule[0]), places, kinds, lead_speed, (0.0, 0.0))
    return risks, risk_limits(risks, Rule(*rule), speed, threshold, relative)


@kernel
def _report(
    tables: Any, found: Any, pedals: Floats, user: int, requested: float, applied: float
) -> tuple[int, float, float]:
    (values, nodes, layout), risks, worst, highest = tables, Risks(*found), -1, -1.0
    for row in range(len(risks.users)):
        risk = risk_at(risks.by_pedal[row], pedals, requested)
        if risk > highest and (user < 0 or user == risks.users[row]):
            worst, highest = row, risk
    if worst < 0:
        return -1, 0.0, 0.0
    place, kind = risks.places[worst : worst + 1].copy(), risks.kinds[worst : worst + 1]
    place[0, PERSON] = 0
    plain = look_up(values, nodes, layout, len(pedals), place, kind, risks.speed, (0.0, 0.0))[0]
    return risks.users[worst], risk_at(plain, pedals, requested), risk_at(plain, pedals, applied)


@kernel
def _places_to_watch(
    scene: Scene,
    others: Floats,
    kerbs: Floats,
    numbers: tuple[float, ...],
    clearance: tuple[float, float],
    records: tuple[Record, Record],
) -> tuple[Floats, Ints, Ints, Flags, float]:
    """Selects the pedestrians whose course comes near the car, and the places where they may be.

    The MDP lets everyone wander, so asking it about all of them would brake for every pavement.
    """
    ego, assume, comfort = Ego(*numbers), records[0][0], records[1][0]
    footprints, kinds, states, _, deviations, _, age, _ = scene
    watched, count = np.empty((len(footprints), 5)), 0
    is_committed, is_slow = np.zeros(len(kinds), np.bool_), ego.speed <= comfort.walking_pace
    passing_gap = comfort.passing_gap + comfort.passing_time * ego.speed
    if is_slow:
        stop = ego.reaction_time + comfort.walking_pace / ego.deceleration
        passing_gap = max(passing_gap, comfort.stepping_out * stop)
    harmless = comfort.walking_pace / 2
    for row in range(len(footprints)):
        user, approach = int(footprints[row, USER]), footprints[row, APPROACH]
        slack = states[user, UNCERTAINTY] + UNSEEN_DRIFT * age
        along, inner = (footprints[row, NEAR] + footprints[row, FAR]) / 2, footprints[row, INNER]
        if kinds[user] >= CYCLIST or footprints[row, FAR] < -ego.half_length:
            continue
        passing_time = (footprints[row, FAR] + slack + ego.half_length) / max(
            ego.speed - footprints[row, ALONG_SPEED], 1.0
        )
        other = other_in(others, row)
        usual = approach + footprints[row, SIDE] * in_path_frame(scene, row, deviations).imag
        soon = approach + assume.dart_time * other.approach_acceleration
        coming = soon if soon > comfort.setting_off else 0.0
        if usual > comfort.sway:
            coming = max(coming, approach, usual)
        closest = inner - coming * (passing_time + age)
        nearest = ego.half_width + passing_gap
        if len(kerbs) > 0 and inner > kerbs[row]:  # they stay behind it
            nearest = min(nearest, kerbs[row] - PEDESTRIAN_RADIUS)
        is_committed[user] |= has_committed(other, assume)
        if is_slow:
            fastest = max(approach + slack / comfort.noticing_time, 0.0)
            is_committed[user] |= other.gap <= assume.path_error + fastest**2 / (
                2 * assume.pedestrian_stopping
            )
            is_committed[user] |= is_at_the_side(other, assume) and fastest > comfort.sway / 2
        if closest < nearest or is_committed[user] or is_at_the_side(other, assume):
            watched[count] = (
                float(user),
                along,
                max(inner + PEDESTRIAN_RADIUS, 0.0),
                footprints[row, ALONG_SPEED],
                -approach,
            )
            count += 1
            fastest = max(approach, 0.0) + slack / comfort.noticing_time
            time = time_to_cover(other.gap - clearance[1], fastest, assume.pedestrian_acceleration)
            spare = time - ego.reaction_time - comfort.noticing_time / 2
            harmless = min(harmless, 0.0 if is_committed[user] else spare * ego.deceleration)
    places = possible_places(
        watched[:count], states[:, UNCERTAINTY], age, UNSEEN_DRIFT, clearance[0], clearance[1]
    )
    users = places[:, PERSON].astype(np.int64)
    for row in range(len(places)):  # each place is an instance of its own
        places[row, PERSON] = row
    return places, users, kinds[users], is_committed[users] & is_slow, harmless


@kernel
def _strictest(found: Any, pedals: Floats, requested: float, gentlest: float) -> tuple[float, int]:
    risks, pedal, strictest = Risks(*found), requested, -1
    for row in range(len(risks.users)):
        lowest = pedals[0] if risks.is_urgent[row] else gentlest
        own = _highest_within(risks.by_pedal[row], risks.limits[row], pedals, lowest, requested)
        if own < pedal:
            pedal, strictest = own, risks.users[row]
    return pedal, strictest


@kernel
def _highest_within(
    risks: Floats, limit: float, pedals: Floats, lowest: float, requested: float
) -> float:
    """The highest pedal from `lowest` to `requested` that is safe, or else the least risky."""
    above, risk_above = requested, risk_at(risks, pedals, requested)
    if risk_above <= limit:
        return requested
    best, least = above, risk_above
    for action in range(len(pedals) - 1, -1, -1):
        pedal = max(pedals[action], lowest)
        if pedal < above:
            risk = risk_at(risks, pedals, pedal)
            if risk <= limit:
                return float(pedal + (above - pedal) * (limit - risk) / (risk_above - risk))
            if risk < least:
                best, least = pedal, risk
            above, risk_above = pedal, risk
    return best
