"""The game shield against kinematics, against several road users, and over time."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from fmu_abstraction import ReferenceCar
from shields import CarBody, Cars, InputError
from shields.driving.games.ego import ACTIONS
from shields.games import GameBounds, GameShield
from tests.builders import observe

TOUCH = 4.5 / 2 + 1.8 / 2  # from the crossing's middle, where two cars at right angles can meet
BOUNDS = GameBounds()


def crossing(speed, *others, people=(), **more):
    """Each other car is our distance to its crossing, its own distance, and its speed."""
    rows = [[ours, -theirs, 0, pace, math.pi / 2, 4.5, 1.8] for ours, theirs, pace in others]
    cars = Cars([f"c{n}" for n in range(len(rows))], np.array(rows, float).reshape(-1, 7))
    return observe(speed, *people, cars=cars, **more)


def flat_out(speed, time):
    """How far another car gets within its bounds, and how fast it then is."""
    rate = BOUNDS.car_acceleration
    rising = min(time, (BOUNDS.car_speed - speed) / rate)
    reached = speed + rate * rising
    return (speed + reached) / 2 * rising + reached * (time - rising), reached


def arriving_in(time, speed):
    return TOUCH + flat_out(speed, time)[0], speed


def answers(car, scene, delay=0.0, before=None, distances=range(3, 30, 2)):
    """The least and the most pedal at each distance. `before` is a scene that it sees first."""
    found = []
    for distance in distances:
        for requested in (-1.0, 1.0):
            shield = GameShield(car, delay)
            if before:
                shield.decide(before(distance + 0.37), requested)
            found.append(shield.decide(scene(distance + 0.37), requested).pedal)
    return found


@pytest.mark.parametrize(
    "blocked",
    [{"people": [(7, 0)]}, {"people": [(3.5, 0)]}, {"others": [(7.5, 4, 15)]}],
)
def test_it_flees_a_crossing_only_if_nobody_is_in_the_way(car, blocked):
    cornered = (0, 4, 15)
    assert GameShield(car).decide(crossing(3, cornered), 0.3).pedal == 1
    assert GameShield(car).decide(crossing(3, cornered, people=[(25, 4)]), 0.3).pedal == 1
    seen = crossing(3, cornered, *blocked.get("others", ()), people=blocked.get("people", ()))
    decision = GameShield(car).decide(seen, 0.3)
    assert (decision.pedal, decision.reason[:11]) == (-1, "no strategy")


def test_it_blames_the_one_whom_it_cannot_avoid(car):
    decision = GameShield(car).decide(crossing(10, (60, 200, 5), people=[(40, 3), (5, 0)]), 0.3)
    assert (decision.pedestrian, decision.pedal) == ("p1", -1)


@pytest.mark.parametrize("delay", [0.0, 0.5])
def test_the_reference_car_never_meets_a_car_that_comes_as_fast_as_it_may(car, delay):
    random, passed_first = np.random.default_rng(0), []
    with ReferenceCar() as vehicle:
        for _ in range(25):
            speed, start, pace = random.uniform((4, 35, 0), (12, 45, 19))
            theirs, pace = arriving_in(random.uniform(2, 5) + delay, pace)
            shield, _ = GameShield(car, delay), vehicle.start(speed)
            state = vehicle.drive(0.0, steps=0)
            start += state.distance
            for time in np.arange(0, 6, 0.05).tolist():
                ours, (gone, reached) = start - state.distance, flat_out(pace, time)
                assert abs(ours) > TOUCH or abs(theirs - flat_out(pace, time + delay)[0]) > TOUCH
                if ours < -TOUCH:
                    break
                more = {"acceleration": state.acceleration, "time": time, "age": delay}
                seen = crossing(state.speed, (ours, theirs - gone, reached), **more)
                # The driver races to the crossing, and then tries to stop on it.
                state = vehicle.drive(shield.decide(seen, 1.0 if ours > 8 else -1.0).pedal)
            passed_first.append(ours < -TOUCH and theirs > gone)
    assert 3 <= sum(passed_first) <= 22


@pytest.mark.parametrize("time", [1.35, 1.85, 2.35])
def test_only_the_soonest_arrival_of_the_other_car_counts(car, time):
    def given(arrival, pace, delay=0.0, now=0.0):
        other = arriving_in(arrival, pace)
        return answers(car, lambda ours: crossing(10, (ours, *other), time=now), delay)

    usual = given(time, 20)
    assert given(time, 18.5) == given(time, 3, now=70.0) == given(time + 1, 9, delay=1.0) == usual
    assert given(time + 0.5, 20) != usual


@pytest.mark.parametrize("pace", [5, 19, 20])
def test_a_car_that_may_come_within_a_move_leaves_no_time_to_clear_the_crossing(car, pace):
    def has_strategy(theirs):
        reason = GameShield(car).decide(crossing(10, (-2.0, theirs, pace)), 1.0).reason
        return 1 - 2 * reason.startswith("no strategy")

    nearest = brentq(has_strategy, TOUCH, 40, xtol=0.01)
    assert flat_out(pace, 0.5)[0] < nearest - TOUCH < flat_out(pace, 0.5)[0] + 1


@pytest.mark.parametrize("acceleration", [3.0, -7.0])
def test_a_car_that_lags_is_judged_by_where_and_how_fast_it_is_about_to_be(car, acceleration):
    lag = car.throttle_lag

    def first_brakes(scene, speed, **more):
        def sign(ours):
            return 1 - 2 * GameShield(car).decide(scene(speed, ours, **more), 1.0).intervened

        return brentq(sign, 11, 60, xtol=0.002) - lag * speed

    for scene in (
        lambda speed, ours, **more: crossing(speed, (ours, 8, 10), **more),
        lambda speed, ours, **more: crossing(speed, people=[(ours, 0)], **more),
    ):
        lagging = first_brakes(scene, 10.2 - lag * acceleration, acceleration=acceleration)
        assert lagging == pytest.approx(first_brakes(scene, 10.2), abs=0.01)


def close_calls():
    for (speed, arrival), ours in itertools.product([(8, 2.85), (4, 3.35), (6, 1.35)], range(22)):
        yield crossing(speed, (ours, *arriving_in(arrival, 10)))


def test_it_takes_the_nearest_safe_pedal_but_pushes_on_only_if_braking_is_unsafe(car):
    gentle, safe_sets = ACTIONS["keep"][0], set()
    for seen in close_calls():
        requests = (-1.0, -0.6, -0.2, 0.0, 0.05, 0.1, gentle, 0.7, 0.9, 1.0)
        shield = GameShield(car)  # while the clock stands still, each call decides anew
        decisions = [shield.decide(seen, requested) for requested in requests]
        safe = tuple(decision.pedal for decision in decisions if not decision.reason)
        safe_sets.add(safe)
        for decision in decisions if safe else ():
            asked = decision.requested_pedal
            modest = [pedal for pedal in safe if pedal <= max(asked, 0) + gentle] or safe
            assert decision.pedal == min(modest, key=lambda pedal: abs(pedal - asked))
            if decision.intervened:
                is_more = decision.pedal > asked
                assert decision.reason.startswith("passing" if is_more else "giving way")
    assert {(-1.0,), (1.0,), (-1.0, 1.0), (-1.0, gentle, 0.7, 0.9, 1.0)} <= safe_sets


@pytest.mark.parametrize(("first", "then"), [(-1.0, -0.4), (1.0, 0.6)])
def test_within_a_move_the_driver_keeps_all_the_freedom_that_is_safe(car, first, then):
    for seen in close_calls():
        shield = GameShield(car)
        if not (shield.decide(seen, first).reason or GameShield(car).decide(seen, then).reason):
            assert shield.decide(replace(seen, time=0.05), then).pedal == then


def test_it_brakes_when_one_road_user_needs_throttle_and_another_the_brake(car):
    def says(seen, requested, words):
        return GameShield(car).decide(seen, requested).reason.startswith(words)

    seen, dilemmas = next(each for each in close_calls() if says(each, -1.0, "passing")), 0
    for x in range(3, 30):
        if says(alone := observe(seen.speed, (x, 0)), 1.0, "giving way"):
            decision = GameShield(car).decide(replace(alone, cars=seen.cars), 1.0)
            assert (decision.pedal, "opposite actions" in decision.reason) == (-1, True)
            dilemmas += 1
    assert dilemmas


def test_a_crossing_is_not_cleared_while_the_tail_is_in_it(car):
    for speed in np.arange(0, 15, 0.5).tolist():
        seen = crossing(speed, (0.01 - TOUCH, TOUCH, 10))
        assert GameShield(car).decide(seen, 0.3).reason.startswith("no strategy")


def test_it_refuses_a_car_whose_brakes_fade_at_speed(car):
    faded = {"speed_change_offset": -0.1, "speed_change_gain": 0.0}
    fastest = tuple(response.model_copy(update=faded) for response in car.responses[-1])
    with pytest.raises(InputError, match="brakes too weakly"):
        GameShield(car.model_copy(update={"responses": (*car.responses[:-1], fastest)}))


def test_a_move_lasts_half_a_second_unless_someone_new_appears(car):
    def pedal_after(first, time, *people):
        shield = GameShield(car)
        shield.decide(observe(10, first, time=0.2), 0.3)
        return shield.decide(observe(10, *people, time=time), 0.3).pedal

    near, far = (5, 0), (90, 0)
    assert [pedal_after(near, time, far) for time in (0.25, 0.65)] == [-1, -1]
    assert [pedal_after(near, time, far) for time in (0.7, 0.2, 0.1)] == [0.3] * 3
    assert pedal_after(far, 0.25, far, near) == -1


def test_after_a_doubt_it_decides_afresh(car):
    shield = GameShield(car)
    shield.decide(observe(10, (90, 0)), 0.3)
    assert shield.decide(observe(10, (math.nan, 0), time=0.05), 0.3).pedal == -1
    assert shield.decide(observe(10, (5, 0), time=0.1), 0.3).pedal == -1


@pytest.mark.parametrize(
    "fault", [{"time": math.nan}, {"path": np.array([[0, 0], [math.inf, 0]])}, {"age": 0.1}]
)
def test_it_brakes_in_doubt(car, fault):
    sound = observe(5, path=np.array([[0, 0], [50.0, 0]]))
    assert GameShield(car).decide(sound, 0.3).pedal == 0.3
    assert GameShield(car).decide(replace(sound, **fault), 0.3).pedal == -1


@pytest.mark.parametrize(("age", "pedal"), [(0.85, -1), (0.75, 0.3)])
def test_of_two_sightings_it_trusts_the_one_that_was_made_later(car, age, pedal):
    shield = GameShield(car, 1.0)
    shield.decide(observe(10, (5, 0), time=7.0, age=0.3), 0.3)
    assert shield.decide(observe(10, (150, 0), time=7.5, age=age), 0.3).pedal == pedal


def test_an_earlier_sighting_of_a_car_still_binds_it_unless_a_later_one_belies_it(car):
    def scene(arrival, time):
        return lambda ours: crossing(10, (ours, *arriving_in(arrival, 10)), time=time)

    promise = scene(3.35, 9.0)  # seen up to 1 s late, so it comes no sooner than at 11.35 s
    assert answers(car, scene(2.35, 9.5), 1.0, promise) == answers(car, scene(1.85, 9.5))
    assert answers(car, scene(1.25, 9.5), 1.0, promise) == answers(car, scene(1.25, 9.5))


@pytest.mark.parametrize(
    ("first", "age", "is_lost"),
    [((40, 0), 0.1, False), ((40, 0), 0.5, False), ((40, 0), 0.3, True), ((5, 0), 0.1, True)],
)
def test_only_a_change_of_delay_excuses_a_person_who_jumps_too_close(car, first, age, is_lost):
    shield = GameShield(car, 0.5)
    shield.decide(observe(10, first, age=0.3), 0.3)
    decision = shield.decide(observe(10, (5, 0), time=0.5, age=age), 0.3)
    assert (decision.pedal, decision.reason.startswith("no strategy")) == (-1, is_lost)


def test_a_person_may_turn_at_once_so_their_velocity_changes_nothing(car):
    def given(*velocity):
        return answers(car, lambda x: observe(8, (x, 4, *velocity), age=0.5), 0.5)

    assert given(0, 0) == given(2, 0) == given(-2, 0) == given(0, 2)


@pytest.mark.parametrize("width", [1.8, 3.0])
def test_it_stops_for_someone_whom_the_flank_would_graze(car, width):
    def pedal(gap):
        bounds, body = GameBounds(pedestrian_speed=0.01), CarBody(4.5, width)
        seen = observe(5, (5, width / 2 + 0.3 + gap))
        return GameShield(car, bounds=bounds, body=body).decide(seen, 0.3).pedal

    assert (pedal(-0.02), pedal(0.2)) == (-1, 0.3)


def test_someone_who_does_not_matter_hides_nobody_who_does(car):
    for seen in (
        crossing(15, (20, -30, 5), (8, 8, 15)),
        observe(10, (20, 90), (5, 0)),
        observe(30, (-20, 0), (0.5, 1)),
    ):
        assert GameShield(car).decide(seen, 0.3).pedal == -1


def test_a_speed_at_the_bound_is_within_it(car):
    for seen in (crossing(5, (40, 300, 20.01)), observe(5, (25, 4, 0, 2.01))):
        assert not GameShield(car).decide(seen, 0.3).reason


@pytest.mark.parametrize(("x", "pedal"), [(-10, 0.3), (50**2 / (2 * 3), -1), (2000, 0.3)])
def test_beyond_its_model_it_brakes_for_anyone_within_a_long_stop(car, x, pedal):
    assert GameShield(car).decide(observe(50, (x, 0)), 0.3).pedal == pedal
