from dataclasses import replace

import numpy as np
import pytest

from scenarios import SafetyLayers
from shields.layer import Road
from tests.builders import observe, road_users

USERS = road_users(("kim", "adult", 90, 30), ("van", "car", 80, -6))
CLEAR = observe(3, path=np.array([[0.0, 0], [99, 0]]), road=Road(5, 5)).with_road_users(USERS)


def spoiled():
    for name in ("x", "y", "heading", "speed", "acceleration", "curvature", "age", "time", "slope"):
        yield replace(CLEAR, **{name: np.nan})
    yield replace(CLEAR, path=np.array([[0, 0], [np.nan, 0]]))
    yield replace(CLEAR, road=Road(np.nan, 5))
    yield replace(CLEAR, road=Road(5, np.array([5, np.nan])))
    for row, column in [*((0, column) for column in (0, 1, 2, 3, 7)), *((1, n) for n in range(8))]:
        users = replace(USERS, states=USERS.states.copy())
        users.states[row, column] = np.nan
        yield CLEAR.with_road_users(users)


@pytest.mark.parametrize("name", ["shield", "shield+aeb"])
def test_nan_anywhere_in_the_observation_gets_the_full_brake(car, tables, name):
    layers = SafetyLayers(car, tables, blind_spots=True)
    assert layers.make(name, car.body).decide(CLEAR, 0.3).pedal == 0.3
    for seen in spoiled():
        decision = layers.make(name, car.body).decide(seen, 0.3)
        assert (decision.pedal, "in doubt" in decision.reason) == (-1, True), seen
