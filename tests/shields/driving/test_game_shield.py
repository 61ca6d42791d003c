import math
from dataclasses import replace

import numpy as np
import pytest

from fmu_abstraction import ReferenceCar
from shields import Cars
from shields.driving.games.ego import ACTIONS, bound_ego, speed_cell
from shields.games import GameBounds, GameShield
from tests.builders import observe


def meeting(speed, ours, theirs, their_speed, **more):
    """Both cars are so many metres from the crossing, and the other comes from the right."""
    other = np.array([[ours, -theirs, 0, their_speed, math.pi / 2, 4.5, 1.8]], float)
    return observe(speed, cars=Cars(["van"], other), **more)


def test_the_bounds_hold_for_every_move_of_the_fmu(car):
    ego, random = bound_ego(car, GameBounds()), np.random.default_rng(0)
    with ReferenceCar() as vehicle:
        for _ in range(300):
            vehicle.start(random.uniform(0, 22))
            before = vehicle.drive(0.0, steps=0)
            for action in random.integers(len(ACTIONS), size=8):
                low, high = list(ACTIONS.values())[action]
                steady = random.choice([low, high, math.nan])
                for _ in range(10):
                    after = vehicle.drive(
                        random.uniform(low, high) if math.isnan(steady) else steady
                    )
                start, end = (
                    speed_cell(s.speed + ego.lag * s.acceleration) for s in (before, after)
                )
                advance = after.distance - before.distance + ego.lag * (after.speed - before.speed)
                if max(start, end) < ego.cells:
                    assert (
                        ego.next_speeds[start, action, 0]
                        <= end
                        <= ego.next_speeds[start, action, 1]
                    )
                    assert (
                        ego.advances[start, action, 0]
                        <= advance
                        <= ego.advances[start, action, 1] + 1e-9
                    )
                before = after


def first_intervention(shield):
    return next(
        d for d in range(120, 0, -1) if shield().decide(meeting(10, d, d, 10), 0.3).intervened
    )


def test_gives_way_before_its_stopping_distance_and_sooner_on_weaker_brakes(car):
    usual = first_intervention(lambda: GameShield(car))
    gentle = first_intervention(lambda: GameShield(car, bounds=GameBounds(own_braking=4.0)))
    assert 10**2 / (2 * 8) + 3.15 < usual < 30
    assert gentle > 10**2 / (2 * 4) + 3.15
    assert gentle > usual


@pytest.mark.parametrize(
    "seen", [meeting(10, 20, 150, 5), meeting(10, 20, -10, 5), meeting(10, -10, 8, 10)]
)
def test_a_car_that_is_far_or_past_changes_nothing(car, seen):
    assert GameShield(car, 1.0).decide(seen, 0.37).pedal == 0.37


@pytest.mark.parametrize(
    ("seen", "pedal", "reason"),
    [
        (meeting(15, 8, 8, 15), -1, "no strategy: van is too close"),
        (meeting(3, 0, 4, 15), 1, "falling back to go"),
        (meeting(10, 30, 90, 30), -1, "exceeds the bound of 20 m/s"),
        (meeting(30, 60, 60, 10), -1, "faster than its model"),
        (meeting(5, 90, 90, 5, age=0.6), -1, "above the bound of 0.5 s"),
        (meeting(5, math.nan, 90, 5), -1, "not finite"),
        (observe(10, (5, 0)), -1, "no strategy: p0 is too close"),
        (observe(5, (25, 4, 0, -4)), -1, "exceeds the bound of 2 m/s"),
    ],
)
def test_outside_the_winning_region_or_the_model_it_falls_back_and_says_so(
    car, seen, pedal, reason
):
    decision = GameShield(car, 0.5).decide(seen, 0.3)
    assert decision.pedal == pedal
    assert reason in decision.reason


def test_the_strictest_road_user_decides(car):
    far_car = meeting(8, 80, 200, 5)
    both = replace(far_car, pedestrians=observe(8, (60, 0), (17, 0)).pedestrians)
    assert not GameShield(car).decide(far_car, 0.5).intervened
    decision = GameShield(car).decide(both, 0.5)
    assert (decision.pedal < 0.5, decision.pedestrian) == (True, "p1")
