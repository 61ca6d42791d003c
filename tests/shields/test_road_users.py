import pickle
from dataclasses import replace

import numpy as np

from shields import Cars, Pedestrians, RoadUsers
from shields.road_users import CAR, CHILD, CYCLIST, ELDER, TRUCK
from tests.builders import observe

MIXED = RoadUsers(
    ["lorry", "Kim", "rider"], np.array([TRUCK, ELDER, CYCLIST]), np.arange(24.0).reshape(3, 8)
)


def test_it_reads_as_pedestrians_and_cars_and_is_built_from_them_again():
    people, cars = MIXED.pedestrians, MIXED.cars
    assert (people.names, people.states.tolist(), people.uncertainty) == (
        ("Kim",),
        [[8, 9, 10, 11]],
        [15],
    )
    assert (cars.names, cars.kinds.tolist(), cars.states.shape) == (
        ("lorry", "rider"),
        [TRUCK, CYCLIST],
        (2, 7),
    )
    again = RoadUsers.of(*pickle.loads(pickle.dumps((people, cars))))
    assert (again.names, again.kinds.tolist()) == (
        ("Kim", "lorry", "rider"),
        [ELDER, TRUCK, CYCLIST],
    )
    assert again.states.tolist() == [[8, 9, 10, 11, 0, 0.6, 0.6, 15], *MIXED.states[::2].tolist()]


def test_an_observation_whose_parts_are_replaced_shows_the_new_ones():
    seen = observe(0).with_road_users(MIXED.select([1, 0, 2]))
    assert seen.road_users.names == ("Kim", "lorry", "rider")
    assert replace(seen, pedestrians=Pedestrians()).road_users.names == ("lorry", "rider")
    assert replace(seen, cars=observe(0).cars).road_users.names == ("Kim",)
    renamed = replace(seen.cars, names=["a", "b"])
    assert replace(seen, cars=renamed).road_users.names == ("Kim", "a", "b")


def test_a_person_is_never_taken_for_a_box_or_a_box_for_a_person():
    people = Pedestrians("ab", np.array([CAR, -1]), np.zeros((2, 4)))
    users = RoadUsers.of(people, Cars("c", np.ones((1, 7)), np.array([ELDER])))
    assert users.kinds.tolist() == [CHILD, CHILD, CAR]
