"""Road users along the path, against the closed form on a circle."""

import math

import numpy as np
import pytest

from shields import CarBody
from shields.road.footprints import (
    ALONG_SPEED,
    APPROACH,
    CONFLICT_POINT,
    FAR,
    INNER,
    NEAR,
    OUTER,
    SIDE,
    TURN_CHANGE,
    measure_footprints,
)
from tests.builders import observe, road_users

POINT = CarBody(0.01, 0.01)  # its body does not swing


def measured(row, **more):
    return measure_footprints(observe(8, **more), road_users(row), POINT, 60.0)


@pytest.mark.parametrize("seed", range(30))
def test_a_box_on_a_bend_has_the_extents_of_its_outline(seed):
    random = np.random.default_rng(seed)
    radius, angle, left, turned = (
        random.choice([-40, 40]),
        *random.uniform((0.3, -6, -3), (0.9, 6, 3)),
    )
    tangent = np.exp(1j * angle * np.sign(radius))
    centre, heading = 1j * radius - 1j * (radius - left) * tangent, np.angle(tangent) + turned
    outline = (
        np.add.outer(np.linspace(-6, 6, 200), [-1.25j, 1.25j]).ravel() * np.exp(1j * heading)
        + centre
    )
    polar = (outline - 1j * radius) / (-1j * np.sign(radius))
    along, across = (
        radius * np.angle(polar),
        np.sign(left) * (radius - np.sign(radius) * abs(polar)),
    )
    velocity = (9 - 0.5j * np.sign(left)) * tangent
    (row,) = measured(
        (
            "lorry",
            "truck",
            centre.real,
            centre.imag,
            velocity.real,
            velocity.imag,
            heading,
            12,
            2.5,
        ),
        curvature=1 / radius,
    )
    expected = along.min(), along.max(), across.min(), across.max(), 9, 0.5, np.sign(left)
    assert row[[NEAR, FAR, INNER, OUTER, ALONG_SPEED, APPROACH, SIDE]] == pytest.approx(
        expected, abs=0.13
    )


def test_a_vehicle_is_measured_where_its_straight_course_meets_a_bend():
    # The circle of 20 m meets the line y = 10 at 60°, 20.9 m along it, and 32.7 m from the car.
    (row,) = measured(("dot", "obstacle", 50, 10, -10, 0, math.pi, 0.01, 0.01), curvature=1 / 20)
    time = row[INNER] / row[APPROACH]
    assert (time, row[NEAR] + time * row[ALONG_SPEED]) == pytest.approx((3.27, 20.9), abs=0.12)
    (missing,) = measured(
        ("dot", "obstacle", 50, -3.5, -10, 0, math.pi, 0.01, 0.01), curvature=1 / 20
    )
    assert missing[APPROACH] == 0 < missing[INNER]


def test_a_driver_who_steers_freely_is_guarded_on_the_plan_and_inside_the_corner():
    angles = np.linspace(0, math.pi / 2, 20)
    path = np.vstack(
        [[0, 0], np.column_stack([14 + 6 * np.sin(angles), 6 - 6 * np.cos(angles)]), [20, 80]]
    )

    def gap(x, y, **more):
        return measured(("Kim", "adult", x, y), path=path, **more)[:, INNER].min()

    on_plan, inside, beyond = (18.2, 1.8), (16.6, 3.4), (24, 0)
    assert (gap(*on_plan) < 0, gap(*inside) > 1.5) == (True, True)
    free = [gap(*place, may_leave_path=True) for place in (on_plan, inside, beyond)]
    assert max(free[:2]) < 0.45  # well within a car's half width
    assert free[2] > 3
    # Steering that leads away from the plan is followed for a while.
    assert (
        gap(6.7, -3.9, may_leave_path=True, curvature=-0.1)  # on the arc, turned by the slip angle
        < 0
        < 2
        < gap(6.7, -3.9, may_leave_path=True)
    )


def circle(radius, turn):
    angles = np.linspace(0, turn, 200)
    return radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])


@pytest.mark.parametrize("kind", ["adult", "obstacle"])
def test_outside_a_bend_a_long_body_swings_out_towards_everyone(kind):
    place = 10j - 14j * np.exp(2j)
    users = road_users(("it", kind, place.real, place.imag, 0, 0, 2, 1.0, 2.0))
    seen = observe(4, path=circle(10, 4))
    point, long = (
        measure_footprints(seen, users, body, 35.0)[0] for body in (POINT, CarBody(8, 2))
    )
    swing = point[INNER] - long[INNER]
    assert swing >= math.hypot(10, 4) - 10 - 0.05  # its ends stand out from the circle
    assert long[OUTER] - point[OUTER] == pytest.approx(swing, abs=0.01)


def test_each_pass_of_a_hairpin_is_measured_on_its_own_leg():
    path = np.vstack([[0, 0], circle(4, math.pi) + np.array([20, 0]), [-20, 8]])
    rows = measured(("van", "car", 10, 3), path=path)
    back = 20 + 4 * math.pi + 10
    assert rows[:, [NEAR, FAR, INNER]] == pytest.approx(
        np.array([[7.75, 12.25, 2.1], [back - 2.25, back + 2.25, 4.1]]), abs=0.1
    )


def test_a_vehicle_that_crosses_a_straight_path_askew_is_measured_where_it_is():
    (row,) = measured(("bike", "cyclist", 20, -9, 4, 4, math.pi / 4, 0.01, 0.01))
    assert row[[NEAR, FAR, INNER, APPROACH]] == pytest.approx([20, 20, 9, 4], abs=0.02)


def lorry(centre, heading, speed, uncertainty=0.0):
    velocity = speed * np.exp(1j * heading)
    place = centre.real, centre.imag, velocity.real, velocity.imag
    return "lorry", "truck", *place, heading, 12, 2.5, uncertainty


@pytest.mark.parametrize("left", [-25, -12, 12, 25])
@pytest.mark.parametrize("turned", [0, 0.6, 2.2])
def test_a_box_far_from_the_path_has_the_extents_of_its_corners(left, turned):
    tangent = np.exp(0.7j)
    corners = 30 + 1j * left + np.add.outer([-6, 6], [-1.25j, 1.25j]) * np.exp(1j * turned)
    along, across = corners.real, abs(corners.imag)
    (row,) = measured(lorry((30 + 1j * left) * tangent, 0.7 + turned, 0), heading=0.7)
    assert row[[NEAR, FAR, INNER, OUTER]] == pytest.approx(
        [along.min(), along.max(), across.min(), across.max()], abs=0.02
    )


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("degrees", [25, 60, 90, 130])
@pytest.mark.parametrize("to_go", [15, 0])
def test_the_conflict_point_is_where_our_side_meets_the_edge_of_their_way(side, degrees, to_go):
    angle, tangent = math.radians(degrees), np.exp(0.7j)
    centre = (40 - to_go * np.exp(1j * side * angle)) * tangent
    parked = ("parked", *lorry((20 + 9j) * tangent, 0.7, 0)[1:])
    users = road_users(parked, lorry(centre, 0.7 + side * angle, 10, 0.4))
    rows = measure_footprints(observe(8, heading=0.7), users, CarBody(4.5, 1.8), 60.0, 0.3)
    touch = 40 - (1.25 + 0.4) / math.sin(angle) - (0.9 + 0.3) / abs(math.tan(angle))
    assert rows[:, CONFLICT_POINT] == pytest.approx([-math.inf, touch], abs=0.02)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_conflict_lasts_until_their_tail_has_left_the_corridor(side):
    def conflict_point(tail):
        users = road_users(lorry(40 + 1j * side * (tail + 6), side * math.pi / 2, 10, 0.4))
        return measure_footprints(observe(8), users, CarBody(4.5, 1.8), 60.0)[0, CONFLICT_POINT]

    assert conflict_point(0.9 + 0.4 - 0.05) == pytest.approx(40 - 1.25 - 0.4, abs=0.02)
    assert conflict_point(0.9 + 0.4 + 0.05) == -math.inf


@pytest.mark.parametrize(
    ("heading", "is_discounted"), [(0.05, True), (math.pi - 0.05, True), (-0.05, False), (1, False)]
)
def test_the_start_of_a_bend_excuses_only_a_drift_towards_the_path(heading, is_discounted):
    bend = 30 + 20j - 20j * np.exp(1j * np.arange(0, 2, 0.025))
    points = np.r_[np.arange(0, 30, 0.5), bend]
    car = "car", "car", 30, -2.5, 9 * math.cos(heading), 9 * math.sin(heading), heading, 4.5, 1.8
    (row,) = measured(car, path=np.column_stack([points.real, points.imag]))
    assert row[TURN_CHANGE] == pytest.approx(is_discounted * 6 / 20, abs=0.03)
