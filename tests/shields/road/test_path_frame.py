import math

import numpy as np
import pytest

from shields import CarBody
from shields.road.path_frame import project_pedestrians
from tests.builders import observe


def projections(observation):
    rows, doubt = project_pedestrians(observation, CarBody(), 40.0)
    assert not doubt
    return rows[:, 1:]


def test_a_straight_is_the_cars_own_frame():
    seen = observe(4, (8, 20, -1, 0.5), (13, 2), x=10.0, y=5.0, heading=math.pi / 2)
    assert projections(seen) == pytest.approx(np.array([[15, 2, 0.5, 1], [-3, 3, 0, 0]]))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("known_path", [True, False])
def test_a_bend_is_measured_along_its_arc(side, known_path):
    def on_circle(radius, angle):
        return radius * np.sin(angle), side * (30 - radius * np.cos(angle))

    arc = np.column_stack(on_circle(30, np.arange(0, 2, 0.01)))
    ahead = {"path": arc} if known_path else {"curvature": side / 30}
    along, across, *_ = projections(observe(4, on_circle(27, 0.8), **ahead))[0]
    assert (along, across) == pytest.approx((24, 3), abs=0.1)


def test_someone_inside_a_hairpin_is_passed_twice():
    hairpin = np.array([[0, 0], [15, 0], [15, 8], [-20, 8]], float)
    rows = projections(observe(4, (8, 3), path=hairpin))
    assert rows[[0, -1], :2] == pytest.approx(np.array([[8, 3], [30, 5]]), abs=0.1)


@pytest.mark.parametrize(
    "path", [[[0, 9], [50, 9]], [[0, 0], [-50, 0]], [[0, 0], [0, 0]], [[0, 0]]]
)
def test_a_path_that_the_car_is_not_following_gives_way_to_the_steering(path):
    assert projections(observe(4, (10, 1), path=np.array(path)))[0, :2] == pytest.approx([10, 1])


def test_repeated_points_change_nothing():
    path = np.array([[0, 0], [10, 0], [20, 10]], float)
    once, twice = (projections(observe(4, (15, 7), path=p)) for p in (path, np.repeat(path, 2, 0)))
    assert once == pytest.approx(twice)


def test_an_older_measurement_is_carried_forward():
    assert projections(observe(4, (10, 3, 0, -2), age=0.2))[0, :2] == pytest.approx([10, 2.6])


@pytest.mark.parametrize("heading", [-0.25, 0.1, 0.25])
def test_whoever_touches_the_flank_of_a_car_at_an_angle_to_its_path_is_in_its_way(heading):
    path = np.array([[0.0, 0], [50, 0]])
    for along in np.arange(-2.25, 2.26, 0.05):
        for side in (1.2j, -1.2j):
            place = (along + side) * np.exp(1j * heading)
            seen = observe(0, (place.real, place.imag), heading=heading, path=path)
            assert projections(seen)[0, 1] < 1.28
