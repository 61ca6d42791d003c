"""What every simulator must do. The tests run this, and so can users, against their own server."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from carla_bridge.simulator import TICK, Scene, Simulator, Snapshot, Walker

_ROUTE = np.array([[-10.0, 0.0], [40.0, 0.0], [90.0, 0.0]])  # one lot serves all checks


def _drive(
    simulator: Simulator,
    speed: float,
    pedal: float,
    seconds: float,
    steering: float = 0.0,
    walkers: tuple[Walker, ...] = (),
) -> list[Snapshot]:
    ticks = round(seconds / TICK)
    start = simulator.reset(Scene(0.0, 0.0, 0.0, speed, walkers, ticks, _ROUTE))
    return [start, *(simulator.step(pedal, steering) for _ in range(ticks))]


def _within(what: str, value: float, low: float, high: float) -> str:
    return "" if low <= value <= high else f"{what} is {value:.2f}, expected {low:g} to {high:g}. "


def starts_at_the_given_pose_and_speed(simulator: Simulator) -> str:
    state = simulator.reset(Scene(5.0, -3.0, 0.5, 6.0, (), 1, _ROUTE))
    return (
        _within("the offset in m", math.hypot(state.x - 5, state.y + 3), 0, 0.15)
        + _within("the heading", state.heading, 0.48, 0.52)
        + _within("the speed", state.speed, 5.7, 6.3)
    )


def keeps_its_speed_when_coasting(simulator: Simulator) -> str:
    return _within(
        "the speed after 0.5 s from 8 m/s", _drive(simulator, 8, 0, 0.5)[-1].speed, 6, 8.1
    )


def pulls_away_at_once(simulator: Simulator) -> str:
    return _within("the speed after 1 s", _drive(simulator, 0, 1, 1)[-1].speed, 0.5, 10)


def covers_its_speed_times_the_tick(simulator: Simulator) -> str:
    states = _drive(simulator, 5, 0.3, 2)
    expected = sum(state.speed for state in states[1:]) * TICK
    return _within(
        "distance over speed × time", (states[-1].x - states[0].x) / expected, 0.95, 1.05
    )


def stops_and_stays_stopped(simulator: Simulator) -> str:
    states = _drive(simulator, 8, -1, 5)
    return _within("the stopping distance", states[-1].x, 1, 12) + _within(
        "the creep in the last second", abs(states[-1].x - states[-21].x), 0, 0.02
    )


def turns_as_its_wheelbase_says(simulator: Simulator) -> str:
    faults = ""
    for name, steering in (("left", 0.2), ("right", -0.2)):
        states = _drive(simulator, 4, 0.05, 2, steering)
        distance = sum(state.speed for state in states[1:]) * TICK
        expected = distance * math.tan(steering) / simulator.wheelbase
        faults += _within(
            f"a {name} turn over the expected", states[-1].heading / expected, 0.7, 1.2
        )
        faults += _within(
            f"the way to the {name}", states[-1].y * math.copysign(1, steering), 0.5, 9
        )
    return faults


def walkers_follow_their_tracks(simulator: Simulator) -> str:
    walker = Walker("walker", "child", np.array([[0.5, 20, -4], [4.5, 20, 2]]))
    x, y, speed_x, speed_y = _drive(simulator, 0, -1, 3.5, 0, (walker,))[-1].pedestrians.states[0]
    return _within("the offset in m", math.hypot(x - 20, y - 0.5), 0, 0.3) + _within(
        "the error in velocity", math.hypot(speed_x, speed_y - 1.5), 0, 0.3
    )


def repeats_itself(simulator: Simulator) -> str:
    first, second = (_drive(simulator, 3, 0.4, 2, 0.05)[-1] for _ in range(2))
    return _within("the gap between two runs in m", math.dist(first[1:3], second[1:3]), 0, 0.1)


CHECKS: tuple[Callable[[Simulator], str], ...] = (
    starts_at_the_given_pose_and_speed,
    keeps_its_speed_when_coasting,
    pulls_away_at_once,
    covers_its_speed_times_the_tick,
    stops_and_stays_stopped,
    turns_as_its_wheelbase_says,
    walkers_follow_their_tracks,
    repeats_itself,
)


def check_contract(simulator: Simulator) -> Iterator[tuple[str, str]]:
    """Each check's title, and what was wrong, if anything."""
    for check in CHECKS:
        yield check.__name__.replace("_", " "), check(simulator).strip()
