"""Which inputs a layer may decide on."""

import math
from dataclasses import replace

import numpy as np
import pytest

from shields import Cars, Decision, InputError, Pedestrians
from shields.layer import MAX_DELAY, brake_in_doubt, check_delay, find_doubt
from tests.builders import observe, road_users

PEOPLE = Pedestrians("ab", np.zeros(2, int), np.ones((2, 4)), np.array([0.0, 0.4]))
CARS = Cars("cde", np.ones((3, 7)), np.full(3, 5), np.array([0.2, 0.0, 3.0]))
SOUND = replace(observe(3), pedestrians=PEOPLE, cars=CARS, path=np.ones((5, 2)))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"speed": 0.0},
        {"age": 0.1 + 0.2},
        {"path": None},
        {"cars": Cars(CARS.names, CARS.states)},
        {"cars": Cars(uncertainty=np.empty(0))},
        {"pedestrians": Pedestrians(uncertainty=np.empty(0))},
    ],
)
def test_sound_inputs_raise_no_doubt(changes):
    assert find_doubt(replace(SOUND, **changes), 0.5, 0.3) == ""


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_every_number_of_the_car_and_the_pedal_must_be_finite(value):
    assert "pedal" in find_doubt(SOUND, value, 0.3)
    for field in ("x", "y", "heading", "speed", "acceleration", "curvature", "slope"):
        assert "not finite" in find_doubt(replace(SOUND, **{field: value}), 0.5, 0.3), field


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"speed": -0.01}, "backwards"),
        ({"age": 0.301}, "stale"),
        ({"age": -0.01}, "stale"),
        ({"age": math.nan}, "stale"),
        ({"pedestrians": replace(PEOPLE, states=np.ones((3, 4)))}, "pedestrians' names"),
        ({"pedestrians": replace(PEOPLE, states=np.ones((2, 3)))}, "pedestrians' names"),
        ({"pedestrians": replace(PEOPLE, kinds=np.zeros(1, int))}, "pedestrians' names"),
        ({"cars": replace(CARS, states=np.ones((2, 7)))}, "cars' names"),
        ({"cars": replace(CARS, states=np.ones((3, 8)))}, "cars' names"),
        ({"cars": replace(CARS, kinds=np.full(2, 5))}, "cars' names"),
        ({"path": np.ones(2)}, "path"),
        ({"path": np.ones((2, 3))}, "path"),
        ({"path": np.ones((2, 2, 2))}, "path"),
    ],
)
def test_each_fault_alone_is_a_doubt(changes, doubt):
    assert doubt in find_doubt(replace(SOUND, **changes), 0.5, 0.3)


@pytest.mark.parametrize("last", [[-0.01], [math.nan], [math.inf], [], [1.0, 1.0]])
@pytest.mark.parametrize("who", ["pedestrians", "cars"])
def test_everyone_has_one_uncertainty_that_is_a_length(who, last):
    part = getattr(SOUND, who)
    part = replace(part, uncertainty=np.r_[part.uncertainty[:-1], last])
    assert f"{who}' uncertainties" in find_doubt(replace(SOUND, **{who: part}), 0.5, 0.3)


def test_a_delay_runs_from_none_to_the_longest():
    assert [check_delay(delay) for delay in (0, MAX_DELAY)] == [0, MAX_DELAY]
    for delay in (-0.01, MAX_DELAY + 0.01, math.nan):
        with pytest.raises(InputError, match="delay"):
            check_delay(delay)


def test_doubt_means_full_brake_and_counts_as_an_intervention():
    decision = brake_in_doubt("shield", "fog", 0.4)
    assert (decision.pedal, decision.requested_pedal, decision.layer) == (-1, 0.4, "shield")
    assert decision.intervened
    assert not Decision(0.4, 0.4).intervened


def test_other_road_users_come_with_their_age():
    seen = SOUND.with_road_users(road_users(("van", "car", 9, 0), ("Kim", "child", 5, 1)), 0.2)
    assert (seen.road_users.names, seen.age, seen.speed) == (("Kim", "van"), 0.2, 3)
