"""What the shield makes of vehicles at junctions and in bends, and of a walker's uneven pace."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, Point, get_coordinates

from shields import Assumptions, CarBody, Road
from shields.guard.check import is_threat
from shields.guard.scene import describe, describe_all, other_in
from shields.road.corridor import SWING_RIGHT, first_touch, turn_change_at
from shields.road.footprints import USER
from tests.builders import observe, road_users

STRAIGHT = np.column_stack([np.arange(200.0), np.zeros(200)])


def line(*pieces):
    """A point every half metre, for pieces of a length and a curvature."""
    turns = np.concatenate([np.full(int(2 * length), bend / 2) for length, bend in pieces])
    tangents = np.exp(1j * np.cumsum(turns))
    points = np.cumsum(tangents / 2) - tangents / 2
    return np.column_stack(
        [points.real, points.imag, tangents.real, tangents.imag, 0 * turns, 0 * turns]
    )


def seen(speed, *rows, path=STRAIGHT, **more):
    return observe(speed, path=np.ascontiguousarray(path[:, :2]), **more).with_road_users(
        road_users(*rows)
    )


def car_at(x, y, speed, heading, kind="car", size=(4.5, 1.8)):
    velocity = cmath.rect(speed, heading)
    return "other", kind, x, y, velocity.real, velocity.imag, heading, *size


@pytest.fixture
def described(layers):
    """Each footprint in the last of these observations."""

    def described(*observations):
        guard = layers.make("shield", CarBody()).make_guard()
        scene = [guard.look(each, each.road_users) for each in observations][-1]
        ego, assume = guard.ego(observations[-1], 0.0), guard.assume[0]
        others = [describe(scene, row, ego, assume) for row in range(len(scene[0][:, USER]))]
        table = describe_all(scene, ego, assume)
        assert [other_in(table, row) for row in range(len(table))] == others
        return others, any(is_threat(other, assume) for other in others)

    return described


@pytest.mark.parametrize("seed", range(30))
def test_the_corridor_first_touches_a_strip_where_their_outlines_do(seed):
    random = np.random.default_rng(seed)
    corridor = line((10, 0), (30, random.uniform(-0.06, 0.06)), (40, 0))[::3].copy()
    x, y, along_x, along_y = corridor[random.integers(12, 30), :4]
    course = complex(along_x, along_y) * cmath.rect(
        1, random.choice([-1, 1]) * random.uniform(0.9, 2.2)
    )
    start, half = complex(x, y) - 6 * course, random.choice([0.15, 1.2])
    strip = LineString([(p.real, p.imag) for p in (start, start + 500 * course)])
    ground = LineString(corridor[:, :2]).buffer(1, cap_style="flat")
    shared = ground.intersection(strip.buffer(half, cap_style="flat"))
    first = min(
        LineString(corridor[:, :2]).project(Point(each)) for each in get_coordinates(shared)
    )
    found = max(first_touch(corridor, 1.5, start, course, (1.0, half)), 0)
    assert found == pytest.approx(first, abs=0.15)


def test_the_tail_of_a_strip_is_not_missed_between_two_points_of_the_corridor():
    corridor, course = line((60, 0))[::6].copy(), cmath.rect(1, math.radians(120))
    for x in np.arange(18, 21, 0.25):
        assert first_touch(corridor, 3.0, complex(x, 0.9), course, (1.0, 0.3)) <= x


def test_a_corridor_that_starts_in_a_strip_touches_it_at_once_and_one_beside_it_never():
    corridor = line((60, 0))[::6].copy()
    assert first_touch(corridor, 3.0, -5j, 1j, (1.0, 0.3)) == 0
    assert first_touch(corridor, 3.0, 20 + 5j, 1j, (1.0, 0.3)) == 57
    assert first_touch(corridor, 3.0, -9 + 1.4j, 1 + 0j, (1.0, 0.3)) == 57


def test_the_swing_of_the_body_widens_the_corridor_that_touches_a_strip():
    corridor, course = line((60, 0)), cmath.rect(1, math.pi / 4)
    corridor[:, SWING_RIGHT] = 0.7
    found = first_touch(corridor, 0.5, 30 - 9 * course, course, (1.0, 0.3))
    assert found == pytest.approx(30 - 1.7 - 0.3 * math.sqrt(2))


def test_a_steady_bend_has_no_kink_but_its_start_has():
    corridor = line((30, 0), (40, 0.05))
    assert [turn_change_at(corridor, along, 0.5) for along in (10, 30, 55)] == pytest.approx(
        [0, 6 * 0.05, 0], abs=0.03
    )


@pytest.mark.parametrize("along", [-5, 10, 22, 25, 27, 30, 33, 35, 38, 55, 90])
def test_the_turn_changes_only_around_the_start_of_a_bend(along):
    """By the bend's curvature over 6 m, which fades on both sides, within 3 m of the place."""
    corridor = line((30, 0), (40, 0.05))
    expected = 0.05 * max(6 - max(abs(along - 29.5) - 3, 0), 0)
    if abs(along - 29.5) < 3:  # the three places that it looks at may miss the very start
        assert 0.05 * 4.5 <= turn_change_at(corridor, along, 0.5) <= expected
    else:
        assert turn_change_at(corridor, along, 0.5) == pytest.approx(expected, abs=0.002)


def test_a_car_that_cuts_across_towards_us_comes_no_nearer_than_its_course(layers):
    turning = car_at(24, 0, 10, math.radians(-135))
    decision = layers.make("shield", CarBody()).decide(seen(12, turning), 0.0)
    assert decision.tier != "guard"
    head_on = layers.make("shield", CarBody()).decide(seen(12, car_at(24, 0, 7, math.pi)), 0.0)
    assert head_on.tier == "guard"


def test_a_follower_takes_no_short_cut_to_a_later_stretch_of_the_path(described):
    winding = line((5, 0), (15.7, 0.1), (5, 0), (31.4, -0.1), (60, 0))
    assert not described(seen(10, car_at(-8, 0, 20, 0), path=winding))[1]


def test_an_oncoming_car_is_committed_by_the_course_that_it_holds(described):
    def oncoming(time, turned):
        return seen(10, car_at(40 - 12 * time, 3.2, 12, math.pi + turned), time=time)

    assert not described(oncoming(0, 0), oncoming(0.05, 0.25))[1]
    assert described(*(oncoming(tick / 20, 0.25 * (tick > 0)) for tick in range(40)))[1]


@pytest.mark.parametrize(
    ("y", "road", "threatens"),
    [
        (-30, None, False),
        (-30, Road(priority=frozenset({"other"})), True),
        (-15, Road(priority=frozenset()), True),
        (-15, Road(priority=frozenset(), apart=frozenset({"other"})), False),
        (-2, Road(priority=frozenset(), apart=frozenset({"other"})), True),
    ],
)
def test_the_road_says_who_is_not_expected_to_stop_and_who_keeps_apart(
    described, y, road, threatens
):
    assert described(seen(10, car_at(30, y, 12, math.pi / 2), road=road))[1] == threatens


def test_the_car_does_not_give_way_once_that_would_leave_it_standing_in_the_way(described):
    road = Road(priority=frozenset({"other"}))
    assert not described(seen(10, car_at(5, -30, 12, math.pi / 2), road=road))[1]


@pytest.mark.parametrize(("spare", "gives_way"), [(0.3, True), (-0.3, False)])
def test_the_car_gives_way_as_long_as_its_bumper_can_stop_short(
    described, layers, spare, gives_way
):
    stop = layers.make("shield", CarBody()).make_guard().ego(seen(10), 0.0).shortest_stop
    crossing = car_at(CarBody().length / 2 + stop + 0.9 + spare, -30, 12, math.pi / 2)
    (other,), _ = described(seen(10, crossing, road=Road(priority=frozenset({"other"}))))
    assert other.has_priority == gives_way


@pytest.mark.parametrize("side", [-1, 1])
def test_a_vehicle_that_brakes_for_the_path_slows_its_approach_from_either_side(described, side):
    def braking(time):
        y = side * (30 - 12 * time + 1.5 * time**2)
        return seen(10, car_at(30, y, 12 - 3 * time, -side * math.pi / 2), time=time)

    (other,), _ = described(*(braking(tick / 20) for tick in range(20)))
    assert other.approach_acceleration == pytest.approx(-3, abs=0.2)


def lasting_approach(described, direction, *headings):
    """Of a car in the next lane, with one heading for each tick, measured from the road's."""
    turn = cmath.rect(1, direction)
    place, path = (40 + 3.5j) * turn, np.outer(np.arange(200.0), [turn.real, turn.imag])
    cars = [car_at(place.real, place.imag, 12, heading + direction) for heading in headings]
    views = [seen(10, car, path=path, heading=direction, time=n / 20) for n, car in enumerate(cars)]
    (other,), _ = described(*views)
    return other.lasting_approach


@pytest.mark.parametrize("heading", [-0.1, math.pi + 0.1])
@pytest.mark.parametrize("direction", [-0.7, 0.7])
def test_a_steady_drift_lasts_on_a_road_in_any_direction(described, heading, direction):
    assert lasting_approach(described, direction, heading) == pytest.approx(12 * math.sin(0.1))


def test_a_swerve_counts_at_once_from_a_neighbour_and_only_in_time_from_oncoming_traffic(described):
    assert lasting_approach(described, -0.7, 0, -0.2) == pytest.approx(12 * math.sin(0.2))
    assert lasting_approach(described, -0.7, math.pi, math.pi + 0.2) < 0.5


def test_a_neighbour_who_points_at_our_lane_where_it_starts_to_bend_is_not_cutting_in(described):
    def is_cutting_in(path):
        return described(seen(10, car_at(30, -3.2, 12, 0.25), path=path))[1]

    assert is_cutting_in(STRAIGHT)
    assert not is_cutting_in(line((30, 0), (40, 0.05)))


def test_a_slow_cyclist_who_is_not_braking_is_anticipated_and_then_committed(layers):
    def decide(y):
        rider = car_at(7, y, 1.0, math.pi / 2, "cyclist", (1.8, 0.6))
        return layers.make("shield", CarBody()).decide(seen(7, rider), 0.0).tier

    assert [decide(y) for y in (-4.5, -2.75, -2.6)] == ["", "anticipation", "guard"]


@pytest.mark.parametrize(("before", "darts"), [(1.3, False), (1.3j, False), (0, True)])
def test_a_change_of_pace_is_a_dart_only_from_rest(described, before, darts):
    def walker(time, velocity):
        return seen(10, ("Kim", "adult", 30, -3, velocity.real, velocity.imag), time=time)

    (other,), _ = described(walker(0, complex(before)), walker(0.05, before + 0.25j))
    assert (other.approach_acceleration > 1.2) == darts


def test_a_walker_who_turns_to_the_path_is_not_expected_to_outrun_their_own_pace(described):
    def walker(tick):
        velocity = cmath.rect(1.3, 0.05 * tick)
        return seen(10, ("Kim", "adult", 30, -4, velocity.real, velocity.imag), time=tick / 20)

    (other,), _ = described(*map(walker, range(22)))
    soon = other.approach + Assumptions().dart_time * other.approach_acceleration
    assert 1.3 <= soon < 1.4


def test_someone_who_walks_close_beside_the_path_is_slowed_for_gently(layers):
    for speed in (4, 13):
        observation = seen(speed, ("Kim", "adult", 2.5 + speed, -1.45, -1.2, 0))
        shield = layers.make("shield", CarBody(), acts=False)
        decision = [shield.decide(replace(observation, time=n / 20), 0.3) for n in range(20)][-1]
        assert (decision.tier, decision.pedal) == ("anticipation", pytest.approx(-0.31, abs=0.03))
