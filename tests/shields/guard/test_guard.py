"""The guard on whole observations."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

from fmu_abstraction import ReferenceCar
from shields import Assumptions, CarBody, WeakBrakesWarning
from shields.car_model import BrakingBound
from shields.guard.brake_monitor import BrakeMonitor
from shields.guard.guard import Guard, look_ahead
from shields.guard.scene import describe
from shields.pedal_map import PedalMap
from tests.builders import observe, road_users


@pytest.fixture
def make(car):
    """Guards for a car that reacts in 0.15 s and brakes at 8 m/s²."""
    model = car.model_copy(
        update={"braking": BrakingBound(reaction_time=0.15, deceleration=8.0, top_speed=40.0)}
    )
    return lambda delay=0.0: Guard(
        model, CarBody(), Assumptions(), delay, BrakeMonitor(model, PedalMap(model), set())
    )


def among(speed, *rows, **more):
    return observe(speed, **more).with_road_users(road_users(*rows), more.get("age", 0.0))


def check(guard, seen, pedal=0.0):
    return guard.check(guard.look(seen, seen.road_users), guard.ego(seen, pedal))


def described(guard, seen):
    return describe(guard.look(seen, seen.road_users), 0, guard.ego(seen, 0.0), guard.assume[0])


@pytest.mark.parametrize("slack", [0.0, 0.7])
def test_it_fails_exactly_within_the_stopping_distance_of_the_nearest(make, slack):
    limit = 2.25 + 20 * 0.2 + 20**2 / 16 + 0.2 + 2.25 + slack

    def scene(x):
        return among(
            20,
            ("far", "car", 90, 0),
            ("beside", "car", 9, 3.5),
            ("near", "car", x, 0, 0, 0, 0, 4.5, 1.8, slack),
            ("further", "car", 99, 0),
        )

    assert [check(make(), scene(limit + off)).fails for off in (-0.01, 0.01)] == [True, False]
    assert check(make(), scene(limit + 1))[1:3] == (2, False)
    assert check(make(), among(20, ("first", "car", 9, 0), ("second", "car", 99, 0))).nearest == 0
    assert check(make(), among(20, ("only", "car", 9, 0))).fails
    assert not check(make(), among(20, ("beside", "car", 9, 3.5))).fails


@pytest.mark.parametrize("side", [1, -1])
def test_a_road_user_is_measured_from_the_cars_side_and_enlarged_by_their_uncertainty(make, side):
    seen = among(
        5, ("rider", "cyclist", 20, 4 * side, 0, -3 * side, math.pi / 2, 2, 0.6, 0.25), age=0.1
    )
    assert described(make(), seen) == pytest.approx(
        (19.45, 20.55, 1.85, 6.15, 0, 3, 0, 0, False, False, 0.1, 19.45, 3, 0)
    )
    assert described(
        make(), among(5, ("Kim", "child", 20, 3 * side, 0, -0.5 * side))
    ).distance_to_clear == (pytest.approx(4.2))
    leaving = among(5, ("Kim", "child", 20, 0.5 * side, 1, 2 * side))
    assert described(make(0.5), leaving) == pytest.approx(
        (19.7, 20.3, -0.7, 0.7, 1, -2, 0, 4, True, False, 0.5, -math.inf, -2, 0)
    )


def test_it_notices_a_dart_from_either_side_on_any_heading(make):
    for side, heading in ((1, 0.0), (-1, 2.0)):
        guard, turn = make(), np.exp(1j * heading)
        for time in np.arange(1, 2, 0.05):
            place, velocity = complex(30, side * (6 - time**2)) * turn, -2j * side * time * turn
            row = ("Kim", "adult", place.real, place.imag, velocity.real, velocity.imag)
            found = described(guard, among(5, row, heading=heading, time=time))
        assert found.approach_acceleration == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(("side", "is_threat"), [(1, True), (-1, False)])
@pytest.mark.parametrize("heading", [0.0, 2.0])
def test_oncoming_traffic_has_the_right_of_way_only_where_we_turn_across_it(
    make, side, is_threat, heading
):
    angles, turn = np.linspace(0, math.pi / 2, 30), np.exp(1j * heading)
    path = (
        np.r_[0, 8 + 8 * np.sin(angles) + 8j * side * (1 - np.cos(angles)), 16 + 60j * side] * turn
    )
    place, velocity = (48 + 3.5j) * turn, -12 * turn
    row = ("car", "car", place.real, place.imag, velocity.real, velocity.imag, heading + math.pi)
    seen = among(5, row, heading=heading, path=np.column_stack([path.real, path.imag]))
    assert (check(make(), seen).nearest >= 0) == is_threat


@pytest.mark.parametrize("heading", [0.0, 1.0, math.pi / 2])
@pytest.mark.parametrize(("degrees", "has_priority"), [(130, False), (140, True), (165, False)])
def test_oncoming_means_against_our_heading_and_across_our_path(
    make, heading, degrees, has_priority
):
    place, course = (40 - 2j) * np.exp(1j * heading), heading + math.radians(degrees)
    row = ("car", "car", place.real, place.imag, 9 * math.cos(course), 9 * math.sin(course), course)
    assert described(make(), among(5, row, heading=heading)).has_priority == has_priority


def test_an_acceleration_is_timed_by_when_it_was_seen(make):
    guard = make()
    for tick in range(40):  # the observations come twice as fast as they were made
        seen = among(5, ("Kim", "adult", 30, 6, 0, -0.05 * tick), time=0.1 * tick, age=0.05 * tick)
        found = described(guard, seen)
    assert found.approach_acceleration == pytest.approx(1, abs=0.01)


def test_it_looks_ahead_for_five_seconds_and_two_stops():
    bound = BrakingBound(reaction_time=0.15, deceleration=8.0, top_speed=40.0)
    assert look_ahead(bound, 20.0, 0.0) == pytest.approx(15 + 100 + 2 * (4 + 25))


def test_traffic_from_the_side_is_expected_to_yield_and_may_be_passed(make):
    assert check(make(), among(14, ("car", "car", 10, -30, 0, 12, math.pi / 2)))[1:3] == (-1, False)
    assert check(make(), among(14, ("car", "car", 10, -20, 0, 12, math.pi / 2)))[1:3] == (-1, True)
    assert check(make(), among(14, ("car", "car", 10, -20, 0, 12, math.pi / 2)), -1.0).fails


def test_the_stop_allows_for_throttle_that_is_asked_for_felt_or_just_released(make):
    guard, seen = make(), observe(10, time=1.0)
    pushed = pytest.approx(10 + 2.8 * (0.05 + guard.car.throttle_lag), abs=0.03)
    assert (guard.ego(seen, 0.0).peak_speed, guard.ego(seen, 1.0).peak_speed) == (10, pushed)
    assert guard.ego(replace(seen, acceleration=2.8), -1.0).peak_speed == pushed
    assert guard.ego(replace(seen, acceleration=2.8, slope=0.1), -1.0).peak_speed == pushed
    rolling = replace(seen, slope=-0.1)  # gravity is not taken for the throttle, and counted twice
    assert guard.ego(replace(rolling, acceleration=0.97), 0.0)[4:] == guard.ego(rolling, 0.0)[4:]
    peaks = []
    for tick, pedal in enumerate([0.3, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]):
        guard.record(replace(seen, time=1 + 0.04 * tick), pedal)
        peaks.append(guard.ego(seen, 0.0).peak_speed)
    assert peaks[1:] == [pushed] * 4 + [10, 10]


def test_slopes_and_the_pedal_bound_the_motion_both_ways(make):
    uphill, level, downhill = (
        make().ego(observe(12, slope=slope, acceleration=9), 1.0) for slope in (0.1, 0, -0.1)
    )
    assert uphill.shortest_stop < level.shortest_stop == downhill.shortest_stop < 12**2 / (2 * 8.3)
    assert level.shortest_stop > 12**2 / 20
    assert uphill.acceleration == pytest.approx(level.acceleration - 0.98, abs=0.01)
    assert make().ego(observe(12, acceleration=-4), 1.0).acceleration == -4


@pytest.mark.parametrize(
    ("interval", "tick"), [(0.01, 0.05), (0.3, 0.3), (9.0, 0.05), (-1.0, 0.05)]
)
def test_a_pedal_is_taken_to_be_held_for_as_long_as_the_last(make, interval, tick):
    guard = make()
    for time in (2.0, 2 + interval, 2 + interval):
        guard.look(observe(10, time=time), road_users())
    assert guard.ego(observe(10), 0.0).reaction_time == pytest.approx(tick + 0.15)


def monitored(car, *stretches, slope=0.0, first=None, is_on=True):
    """The deceleration counted on after each stretch of a grip and a pedal; and the warnings."""
    monitor, time, counted_on = BrakeMonitor(car, PedalMap(car), set(), is_on), 0.0, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for grip, pedal in stretches:
            with ReferenceCar({"grip": grip}) as vehicle:
                vehicle.start(14.0)
                vehicle.set_slope(slope)
                plan = [1.0] * 20 + [pedal if first is None else first] * 30 + [pedal] * 31
                for tick in range(80):
                    state = vehicle.drive(plan[tick])
                    seen = observe(state.speed, time=time + 0.05 * tick, slope=slope)
                    for asked in (0.5, plan[tick + 1], 1.0):  # one for each path
                        monitor.watch(seen, asked)
            time += 10
            counted_on.append(monitor.bound.deceleration)
    return counted_on, [each.category for each in caught]


@pytest.mark.parametrize("slope", [0.0, -0.15, 0.15])
def test_sound_brakes_are_never_doubted(car, slope):
    stretches = [(0.9, pedal) for pedal in (-1, -0.6, -0.25, -0.1, 0)]
    assert monitored(car, *stretches, slope=slope) == ([car.braking.deceleration] * 5, [])


def test_weak_brakes_are_counted_on_for_what_they_show_until_they_show_more(car):
    found, warned = monitored(
        car, (0.2, -0.1), (0.2, -0.6), (0.9, -0.1), (0.9, -0.5), (0.7, -1), (0.9, -1)
    )
    full = car.braking.deceleration
    assert found == pytest.approx([full, 0.9 * 2.1, 0.9 * 2.1, 0.9 * 4.2, 0.9 * 7.0, full], abs=0.1)
    assert warned == [WeakBrakesWarning]


def test_a_monitor_that_is_off_doubts_nothing(car):
    assert monitored(car, (0.2, -1), is_on=False) == ([car.braking.deceleration], [])


def test_brakes_get_time_to_follow_a_harder_pedal(car):
    assert monitored(car, (0.9, -1), first=-0.2) == ([car.braking.deceleration], [])


@pytest.mark.parametrize(("grip", "deceleration"), [(0.68, 6.8), (0.06, 0.85)])
def test_the_first_full_stop_shows_a_small_loss_and_a_large_one(car, grip, deceleration):
    found, warned = monitored(car, (grip, -1))
    assert (found, warned) == (pytest.approx([0.9 * deceleration], abs=0.1), [WeakBrakesWarning])
