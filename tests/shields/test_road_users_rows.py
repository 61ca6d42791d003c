"""A road user's name, kind and state stay together, whatever is done with the array."""

import numpy as np
import pytest

from shields import Cars, Pedestrians, RoadUsers
from shields.road_users import CAR, CYCLIST, HEADING, UNCERTAINTY


def crowd(seed):
    random = np.random.default_rng(seed)
    count = random.integers(7)
    names = [f"{seed}.{row}" for row in range(count)]
    kinds, states = random.integers(8, size=count), random.random((count, 8))
    states[kinds < CYCLIST, HEADING:UNCERTAINTY] = 0, 0.6, 0.6
    return RoadUsers(names, kinds, states)


def rows(users):
    return list(zip(users.names, users.kinds.tolist(), users.states.tolist(), strict=True))


def test_splitting_and_joining_lose_nobody_and_keep_each_groups_order():
    for seed in range(40):
        users = crowd(seed)
        people = [row for row in rows(users) if row[1] < CYCLIST]
        boxes = [row for row in rows(users) if row[1] >= CYCLIST]
        assert rows(RoadUsers.of(users.pedestrians, users.cars)) == people + boxes
        assert list(RoadUsers.of(users.pedestrians).names) == [row[0] for row in people]
        assert rows(users + crowd(seed + 1)) == rows(users) + rows(crowd(seed + 1))


def test_the_people_of_one_array_may_join_the_cars_of_another():
    for seed in range(40):
        people, cars = crowd(seed).pedestrians, crowd(seed + 1).cars
        joined = RoadUsers.of(people, cars)
        assert list(joined.names) == [*people.names, *cars.names]
        assert joined.cars.states.tolist() == cars.states.tolist()


@pytest.mark.parametrize(("theirs", "expected"), [(None, [0.5, 0]), (np.array([2.0]), [0.5, 2])])
def test_each_keeps_their_own_uncertainty(theirs, expected):
    kim = Pedestrians(["Kim"], np.array([0]), np.ones((1, 4)), np.array([0.5]))
    users = RoadUsers.of(kim, Cars(["van"], np.ones((1, 7)), uncertainty=theirs))
    assert users.states[:, UNCERTAINTY].tolist() == expected
    assert users.kinds.tolist() == [0, CAR]


def test_an_empty_array_has_the_columns_of_a_full_one():
    assert rows(RoadUsers() + crowd(0)) == rows(crowd(0))
