import math

import numpy as np
import pytest

from shields import Road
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
