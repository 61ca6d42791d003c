"""Road users along the path, against the closed form on a circle."""

import math

import numpy as np
import pytest

from shields import CarBody
from shields.road.footprints import (
    ALONG_SPEED,
    APPROACH,
    FAR,
    INNER,
    NEAR,
    OUTER,
    SIDE,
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
