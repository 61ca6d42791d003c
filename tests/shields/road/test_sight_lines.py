"""Where the sensor sits, and who blocks its view."""

import math

import pytest

from shields import ROAD_USER_KINDS, CarBody
from shields.road.line_of_sight import hidden, is_hidden, occluders, sensor_of
from tests.builders import observe, road_users


def test_the_sensor_is_on_the_front_bumper():
    seen = observe(0, x=10.0, y=20.0, heading=math.atan2(3, 4))
    assert sensor_of(seen, CarBody(10, 2)) == pytest.approx(14 + 23j)


@pytest.mark.parametrize("kind", ROAD_USER_KINDS)
def test_only_cars_trucks_and_obstacles_block_the_view(kind):
    users = road_users(("aside", "car", 10, 30), ("between", kind, 10, 0), ("Kim", "child", 20, 0))
    blocks = kind in ("car", "truck", "obstacle")
    assert is_hidden(20 + 0j, 0j, occluders(users)) == blocks
    assert hidden(users.kinds, users.states, 0j).tolist() == [False, False, blocks]


@pytest.mark.parametrize(("gap", "expected"), [(0.0, True), (0.2, False)])
def test_a_car_whose_corners_are_hidden_is_still_seen_through_a_gap(gap, expected):
    walls = [(f"{side}", "obstacle", 10, side * (2 + gap), 0, 0, 0, 1, 4.1) for side in (1, -1)]
    users = road_users(("van", "car", 20, 0), *walls)
    assert hidden(users.kinds, users.states, 0j)[0] == expected
