"""Approaches those who are in our path gently, so that the guard seldom has to act."""

import math

from shields.arrays import Floats
from shields.driving.comfort import Comfort
from shields.guard.assumptions import Assumptions
from shields.guard.check import Ego, Other, clearance, gap_now, time_to_cover
from shields.guard.scene import other_in
from shields.kernels import kernel
from shields.records import Record

CRAWLING = 0.3
"""Below this speed, in m/s, a car that has arrived is held."""
_ARRIVED = 0.6  # m short of its stopping place; twice that keeps a standing car from moving up
_WALKING_AWAY = 0.3  # m/s
_SPARE = 1.1  # braking is this much firmer than it just needs to be
_LEAD_BRAKING = 1.0  # m/s²; less may be the sensor's noise


@kernel
def acceleration_limit(
    others: Floats,
    clearances: Floats,
    numbers: tuple[float, ...],
    horizon: float,
    records: tuple[Record, Record],
) -> tuple[float, int, bool]:
    """The highest acceleration that keeps its distance to all threats within `horizon` metres.

    It also gives the row that sets the limit, and whether the car has come to its stop behind them.
    """
    ego, assume, comfort = Ego(*numbers), records[0][0], records[1][0]
    limit, strictest, has_arrived = math.inf, -1, False
    for row in range(len(clearances)):
        other = other_in(others, row)
        if other.near > horizon:
            continue
        spare_stop = clearances[row]
        if is_at_the_side(other, assume) and other.far >= 0:
            spare_stop = clearance(ego, other, assume)
        allowed = math.inf if other.is_person else _giving_way(ego, other, assume, comfort)
        if allowed < limit:
            limit, strictest = allowed, row
        if spare_stop == math.inf:
            continue
        if _must_give_way(other):
            spare_stop = (
                other.conflict_point
                - ego.half_length
                - assume.stopping_margin
                - ego.stopping_distance
            )
        lead_braking = -other.along_acceleration
        allowed, spare = _follow(
            ego, other, lead_braking if lead_braking > _LEAD_BRAKING else 0.0, assume, comfort
        )
        leaves = time_to_cover(
            other.distance_to_clear + assume.path_error, abs(other.approach), 0.0
        )
        behind = _pass_behind(ego, spare_stop, leaves, comfort)
        is_waiting = ego.speed < CRAWLING and other.along_speed < CRAWLING and behind <= 0
        if is_waiting and spare < _ARRIVED * (1 + (ego.speed == 0)):
            allowed, has_arrived = min(allowed, 0.0), True
        allowed = max(allowed, behind)
        # Someone who moves may yet make way, so hard braking waits until the guard is about to act.
        may_go_on = other.along_speed > CRAWLING and spare_stop > comfort.time_gap * ego.speed
        if may_go_on or other.gap > 0 or leaves < ego.stopping_time:
            allowed = max(allowed, -comfort.hardest_braking)
        if allowed < limit:
            limit, strictest = allowed, row
    return limit, strictest, has_arrived


@kernel
def is_at_the_side(other: Other, assume: Assumptions) -> bool:
    """Whether a person is too close to the path to be passed."""
    is_close = gap_now(other) <= assume.edging_margin
    return other.is_person and other.approach > -_WALKING_AWAY and is_close


@kernel
def _giving_way(ego: Ego, other: Other, assume: Assumptions, comfort: Comfort) -> float:
    """The highest acceleration before a vehicle that crosses or cuts in, committed or not.

    It counts if it is on a collision course and not braking, and it is getting late for either.
    """
    is_oncoming = other.lasting_approach <= -other.along_speed / 2
    if other.lasting_approach <= 0 or is_oncoming or other.near < ego.half_length:
        return math.inf
    gap, distance = max(gap_now(other), 1e-9), other.near - ego.half_length
    enters, leaves = gap / other.lasting_approach, other.distance_to_clear / other.approach
    closing = max(ego.speed - other.along_speed, 1e-9)
    # A car that pulls away may be there much sooner than its speed says.
    pulling = (ego.peak_speed - ego.speed) / ego.reaction_time
    we_arrive = time_to_cover(distance, closing, pulling)
    we_leave = (other.far + ego.half_length) / closing
    is_on_course = enters < we_leave and we_arrive < leaves
    waiting = min(leaves, 2 * distance / closing)
    they_need = other.approach / (2 * enters)
    we_need = 2 * (closing * waiting - distance) / waiting**2
    is_late = max(they_need, we_need) > comfort.late_yielding
    is_late |= min(enters, we_arrive) < comfort.yielding_time
    if not (is_on_course and is_late and they_need > -2 * other.approach_acceleration):
        return math.inf
    firmest = min(max(comfort.approach_braking, _SPARE * we_need), comfort.hardest_braking)
    if other.lasting_approach <= comfort.sway and enters >= comfort.yielding_time:
        firmest = comfort.approach_braking / 2  # they may only be swaying in their lane
    return max(_follow(ego, other, 0.0, assume, comfort)[0], -firmest)


@kernel
def _must_give_way(other: Other) -> bool:
    """Oncoming traffic sweeps its whole strip in the end, so the car must wait short of that."""
    return other.has_priority and other.along_speed < 0 and other.conflict_point > -math.inf


@kernel
def _pass_behind(ego: Ego, spare: float, time: float, comfort: Comfort) -> float:
    """The highest steady acceleration at which the guard does not act within this time.

    It suits someone who will have crossed the path by then. −∞ if only a stop would do.
    """
    free_distance = (
        spare + ego.stopping_distance - ego.speed * time / 2 - comfort.pedestrian_gap / 2
    )
    if not free_distance > 0:
        return -math.inf
    lag = time / 2 + ego.reaction_time + comfort.time_gap
    speed = ego.deceleration * (math.sqrt(lag**2 + 2 * free_distance / ego.deceleration) - lag)
    rate = (speed - ego.speed) / max(time, 1e-9)
    # Near a standstill, the guard would act before the end of that time.
    is_tightest_at_end = speed * (1 + rate / ego.deceleration) >= -rate * (lag - time / 2)
    return rate if is_tightest_at_end else -math.inf


@kernel
def _follow(
    ego: Ego, other: Other, lead_braking: float, assume: Assumptions, comfort: Comfort
) -> tuple[float, float]:
    """The highest acceleration behind this road user, and the distance that is to spare.

    The wanted gap is the guard's, a time gap, and what it takes to shed the closing speed gently.
    The spare distance beyond it may shrink only in proportion to itself, so it never runs out.
    """
    speed = ego.speed
    lead = max(other.along_speed, 0.0)
    hardest = ego.deceleration
    reaction = ego.reaction_time
    gentle, closing = min(comfort.approach_braking, hardest / 2), max(speed - lead, 0.0)
    towards = max(-other.along_speed, 0.0) * (ego.stopping_time + other.age)
    gap = (
        other.conflict_point
        if _must_give_way(other)
        else max(other.near - towards, other.conflict_point)
    )
    gap -= ego.half_length + (comfort.pedestrian_gap if other.is_person else comfort.standing_gap)
    time_gap, softer = reaction + comfort.time_gap, 1 / gentle - 1 / hardest
    emergency = max(speed**2 / (2 * hardest) - lead**2 / (2 * assume.vehicle_braking), 0.0)
    spare = gap - speed * time_gap - emergency - closing**2 * softer / 2
    if not other.is_person and -comfort.walking_pace < other.along_speed < -abs(other.approach):
        spare += other.along_speed * comfort.backing_time
    shrinking = speed - lead + lead_braking * (lead / assume.vehicle_braking + closing * softer)
    allowed = (comfort.urgency * spare - shrinking) / (
        time_gap + speed / hardest + closing * softer
    )

    # After a cut-in or a late sighting, the wanted gap comes back slowly: brake as hard as it
    # takes to keep the standing gap, and no harder.
    free_distance = max(gap + comfort.standing_gap / 4 - closing * reaction, 0.1)
    needed = closing**2 / (2 * free_distance) + lead_braking
    if (
        lead_braking > 0 and closing * lead < 2 * free_distance * lead_braking
    ):  # it stands before we meet it
        needed = speed**2 / (2 * free_distance + lead**2 / lead_braking)
    return max(allowed, -max(needed, _SPARE * gentle)), spare
