import math

import numpy as np
import pytest

from carla_bridge import Scene, Walker
from shields import SimulationError

WALKER = Walker("Kim", "child", np.array([[1.0, 5, 0], [2.0, 5, 2]]))


def test_starts_where_the_scene_says(simulator):
    state = simulator.reset(Scene(3.0, 4.0, math.pi / 2, 5.0, (), 10))
    assert state[:5] == pytest.approx((0, 3, 4, math.pi / 2, 5))
    state = simulator.step(0.0, 0.0)
    assert state[:3] == pytest.approx((0.05, 3, 4.25), abs=1e-3)


def test_walkers_stand_before_and_after_their_track_and_hide_their_future(simulator):
    states = [simulator.reset(Scene(0.0, 0.0, 0.0, 0.0, (WALKER,), 60))]
    states += [simulator.step(0.0, 0.0) for _ in range(60)]
    seen = np.array([states[tick].pedestrians.states[0] for tick in (0, 20, 30, 60)])
    assert seen == pytest.approx(np.array([[5, 0, 0, 0], [5, 0, 0, 0], [5, 1, 0, 2], [5, 2, 0, 0]]))
    with pytest.raises(SimulationError, match="reset"):
        simulator.step(0.0, 0.0)
