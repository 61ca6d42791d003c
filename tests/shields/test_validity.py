import math

import numpy as np
import pytest

from shields import CarBody, Cars, InputError, Observation, Pedestrians, Road, RoadUsers
from shields.validity import invalid_input
from tests.builders import observe, road_users

PATH = np.array([[0.0, 0], [10, 0], [20, 0]])


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({}, ""),
        ({"road": Road(math.nan, 2.0)}, ""),  # kerbs lie along a path, so they are not used
        ({"path": PATH}, ""),
        ({"path": PATH, "road": Road(math.inf, np.full(3, 2.0))}, ""),
        ({"path": PATH * [1, math.nan]}, "the path"),
        ({"path": PATH, "road": Road(2.0, math.nan)}, "the kerbs"),
        ({"path": PATH, "road": Road(np.ones(2), 2.0)}, "the kerbs"),
        ({"path": PATH, "road": Road(2.0, np.array([1, math.nan, 1]))}, "the kerbs"),
    ],
)
def test_the_path_and_the_kerbs_are_read_in_full(given, fault):
    assert " ".join(invalid_input(observe(5, **given), 0.0, 1.0).split()[:2]) == fault


def test_the_road_user_whose_state_is_not_finite_is_named():
    users = road_users(("Kim", "adult", 5, 0), ("Lee", "adult", 9, 0), ("van", "car", 9, math.inf))
    seen = observe(5).with_road_users(users)
    assert invalid_input(seen, 0.0, 1.0) == "the state of van is not finite"


def test_a_pedal_that_is_not_finite_is_a_fault():
    assert "pedal" in invalid_input(observe(5), math.nan, 1.0)


@pytest.mark.parametrize(
    ("size", "is_fault"), [((0, 0), False), ((-0.1, 2), True), ((4, -2), True)]
)
def test_a_negative_size_is_a_fault(size, is_fault):
    users = road_users(("box", "obstacle", 9, 0, 0, 0, 0, *size), ("van", "car", 30, 0))
    fault = invalid_input(observe(5).with_road_users(users), 0.0, 1.0)
    assert fault == "the size of box is negative" * is_fault


@pytest.mark.parametrize("side", [math.nan, math.inf, -0.1])
def test_a_body_that_is_no_box_is_refused(side):
    for size in ((side, 1.8), (4.5, side)):
        with pytest.raises(InputError, match="body: expected a finite length and width"):
            CarBody(*size)


@pytest.mark.parametrize("name", ["shield", "shield+steer", "aeb", "last-moment", "game"])
def test_a_layer_with_state_brakes_without_a_clock(layers, name):
    decision = layers.make(name, CarBody()).decide(observe(14, time=math.nan), 0.3)
    assert (decision.pedal, "the time is not finite" in decision.reason) == (-1, True)


@pytest.mark.parametrize("name", ["shield", "shield+steer", "aeb", "last-moment", "random-walk"])
def test_lists_work_like_arrays(layers, name):
    def decision(convert):
        people = Pedestrians(["Kim"], convert([2]), convert([[14.0, -1, 0, 1]]), convert([0.1]))
        cars = Cars(["van"], convert([[30.0, 0, 0, 0, 0, 5, 2]]), convert([6]))
        path, road = convert([[0.0, 0], [90, 0]]), Road(convert([5.0, 5]), convert([2.0, 2]))
        seen = Observation(0, 0, 0, 14, 0, people, path, cars=cars, road=road)
        return layers.make(name, CarBody()).decide(seen, 0.3)

    assert decision(list) == decision(np.array)
    assert decision(list).pedal < 0


def test_empty_lists_mean_nobody_and_ragged_ones_are_refused():
    nobody = Observation(0, 0, 0, 5, 0, Pedestrians([], [], []), [], cars=Cars([], []))
    assert (invalid_input(nobody, 0.0, 1.0), RoadUsers([], [], []).states.shape) == ("", (0, 8))
    with pytest.raises(InputError, match="path: expected numbers, in rows of one length"):
        observe(5, path=[[0, 0], [1]])


@pytest.mark.parametrize("name", ["shield", "aeb"])
@pytest.mark.parametrize("stub", [[(8, 0.001)], [(8 - 1e-6, 0)], [(8, 0), (8, 0.03), (7.98, 0.03)]])
def test_a_last_point_that_is_all_but_repeated_does_not_hide_what_lies_ahead(layers, name, stub):
    seen = observe(14, path=[(0, 0), (8, 0), *stub])
    seen = seen.with_road_users(road_users(("box", "obstacle", 14, 0, 0, 0, 0, 1, 1)))
    assert layers.make(name, CarBody()).decide(seen, 0.3).pedal == -1


def test_a_body_may_be_a_point_and_an_empty_path_has_two_columns():
    assert (CarBody(0, 0).length, observe(5, path=[]).path.shape) == (0, (0, 2))
