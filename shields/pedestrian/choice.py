"""From each pedestrian's risks to one pedal. Between two actions, risk is linear in the pedal."""

import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.kernels import kernel
from shields.layer import FULL_BRAKE, MOVING_SPEED, Observation
from shields.pedestrian.model.penalty import braking_penalties
from shields.pedestrian.tables import RiskTables

PASSED, NEAREST_SAFE, HOLD, LEAST_RISK, SOFTEN = range(5)

Choice = tuple[int, float, int, float, float]
"""The verdict, the pedal, who matters most, and their risk under the request and the pedal."""

UNSAFE_RISK = 0.5
"""Above this risk no pedal is safe. A relative threshold alone would let a doomed car speed on."""

_NO_COMFORT_RISK = 0.25  # as the least risk nears this, braking now ceases to cost anything
_SAME_RISK = 0.02  # among pedals this close to the least total risk, the hardest brake wins
_SEVERE_SPEED = 10.0  # m/s; above it, a slower impact matters more than a slim chance to slip past
_LEAST_THROTTLE, _HOLDING_BRAKE = (
    0.025,
    -0.3,
)  # a crawling car that may get no more throttle is held


class Rule(NamedTuple):
    """What tells a safe pedal from an unsafe one."""

    pedals: Floats
    speeds: Floats
    penalties: Floats
    """By those speeds, for the first so many pedals: the ones that the shield itself may use."""


def rule_of(tables: RiskTables) -> Rule:
    car, speeds = tables.car, tables.grids[0].speeds
    return Rule(np.array(car.pedals), speeds, braking_penalties(car, tables.settings, speeds))


@kernel
def risk_limits(
    risks: Floats, rule: Rule, speed: float, threshold: float, relative: bool
) -> Floats:
    """The most risk that each pedestrian's shield accepts."""
    limits = np.full(len(risks), 1 - threshold)
    if relative and threshold > 0:
        node, share = _place(rule.speeds, min(speed, rule.speeds[-1]))
        penalties = (1 - share) * rule.penalties[node] + share * rule.penalties[node + 1]
        for person in range(len(risks)):
            least = lowest = 1.0
            for action in range(len(penalties)):
                lowest = min(lowest, risks[person, action])
            comfort = max(1 - lowest / _NO_COMFORT_RISK, 0.0)
            for action in range(len(penalties)):
                risk = risks[person, action]
                least = min(least, risk + comfort * penalties[action] * (1 - risk))
            limits[person] = -1 if least > UNSAFE_RISK else least + (1 - threshold) * (1 - least)
    return limits


@kernel
def choose(
    risks: Floats,
    rule: tuple[Floats, Floats, Floats],
    speed: float,
    threshold: float,
    relative: bool,
    requested: float,
) -> Choice:
    named = Rule(*rule)  # a plain tuple will do, and is handed over faster
    limits = risk_limits(risks, named, speed, threshold, relative)
    return choose_within(risks, limits, named, speed, requested)


@kernel
def choose_within(
    risks: Floats, limits: Floats, rule: Rule, speed: float, requested: float
) -> Choice:
    pedals = rule.pedals
    action, share = _place(pedals, requested)
    culprit, worst_excess, riskiest, highest = -1, 0.0, 0, 0.0
    for person in range(len(risks)):
        risk = _between(risks, person, action, share)
        if risk - limits[person] > worst_excess:
            culprit, worst_excess = person, risk - limits[person]
        if risk > highest:
            riskiest, highest = person, risk
    if culprit < 0:
        return PASSED, requested, riskiest, highest, highest

    ceiling = max(requested, pedals[rule.penalties.shape[1] - 1])
    verdict, pedal = NEAREST_SAFE, _nearest_safe(risks, limits, pedals, requested, ceiling)
    if np.isnan(pedal):
        verdict, pedal = LEAST_RISK, _least_total_risk(risks, pedals, ceiling)
    elif speed < MOVING_SPEED and _HOLDING_BRAKE < pedal < min(_LEAST_THROTTLE, requested):
        verdict, pedal = HOLD, _HOLDING_BRAKE
    applied_action, applied_share = _place(pedals, pedal)
    applied_risk = _between(risks, culprit, applied_action, applied_share)
    return verdict, pedal, culprit, _between(risks, culprit, action, share), applied_risk


def likely_victim(risks: Floats, observation: Observation, car_length: float) -> int | None:
    """Who the car is likely to hit under every pedal, so that only the impact's speed is left.

    A slow car may still slip past someone at its flank, where stopping would wait for them.
    """
    states = np.ascontiguousarray(observation.pedestrians.states, np.float64)
    beyond = car_length / 2 if observation.speed <= _SEVERE_SPEED else -math.inf
    victim = _most_at_risk(
        risks,
        states,
        float(observation.x),
        float(observation.y),
        float(observation.heading),
        beyond,
    )
    return victim if victim >= 0 else None


@kernel
def _most_at_risk(
    risks: Floats, states: Floats, x: float, y: float, heading: float, beyond: float
) -> int:
    """Who is most at risk under the best pedal, of those over `beyond` ahead; or −1."""
    victim, highest, axis_x, axis_y = -1, UNSAFE_RISK, math.cos(heading), math.sin(heading)
    for person in range(len(risks)):
        if risks[person, 0] > highest:  # spares nearly everyone the minimum
            least = risks[person].min()
            along = (states[person, 0] - x) * axis_x + (states[person, 1] - y) * axis_y
            if least > highest and along > beyond:
                victim, highest = person, least
    return victim


@kernel
def full_brake_for(victim: int, risks: Floats, pedals: Floats, requested: float) -> Choice:
    action, share = _place(pedals, requested)
    return SOFTEN, FULL_BRAKE, victim, _between(risks, victim, action, share), risks[victim, 0]


@kernel
def risk_at(risks: Floats, pedals: Floats, pedal: float) -> float:
    """One person's risk under any pedal, interpolated between the model's."""
    action, share = _place(pedals, pedal)
    risk: float = (1 - share) * risks[action] + share * risks[action + 1]
    return risk


@kernel
def _place(nodes: Floats, value: float) -> tuple[int, float]:
    low = 0
    while low < len(nodes) - 2 and nodes[low + 1] <= value:
        low += 1
    return low, (value - nodes[low]) / (nodes[low + 1] - nodes[low])


@kernel
def _between(risks: Floats, person: int, action: int, share: float) -> float:
    risk: float = (1 - share) * risks[person, action] + share * risks[person, action + 1]
    return risk


@kernel
def _nearest_safe(
    risks: Floats, limits: Floats, pedals: Floats, requested: float, ceiling: float
) -> float:
    """The safe pedal up to `ceiling` that is nearest to the request, or NaN if there is none."""
    best = np.nan
    for action in range(len(pedals) - 1):
        low, span = pedals[action], pedals[action + 1] - pedals[action]
        first, last = 0.0, min(1.0, (ceiling - low) / span)
        for person in range(len(risks)):
            start = risks[person, action] - limits[person]
            end = risks[person, action + 1] - limits[person]
            if start > 0 and end > 0:
                last = -1.0
                break
            # Stay a hair inside the limit, so that the chosen pedal would itself pass.
            if start > 0:
                first = max(first, min(1.0, start / (start - end) + 1e-9))
            elif end > 0:
                last = min(last, max(0.0, start / (start - end) - 1e-9))
        if first <= last:
            pedal = min(max(requested, low + first * span), low + last * span, ceiling)
            if not abs(pedal - requested) >= abs(best - requested):  # a tie goes to the brake
                best = pedal
    return best


@kernel
def _least_total_risk(risks: Floats, pedals: Floats, ceiling: float) -> float:
    totals = risks.sum(axis=0)[: np.sum(pedals <= ceiling)]
    pedal: float = pedals[np.argmax(totals <= totals.min() + _SAME_RISK)]
    return pedal
