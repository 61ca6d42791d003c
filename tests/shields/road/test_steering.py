"""The corridors of a driver who steers freely."""

import numpy as np
import pytest

from shields.road.steering import STYLES, steer_along


@pytest.mark.parametrize("style", range(len(STYLES)))
def test_a_driver_who_has_cut_a_corner_comes_back_to_the_plan(style):
    plan, corridor = np.zeros((96, 6)), np.zeros((96, 6))
    plan[:, 0] = 0.5 * np.arange(96)
    steer_along(corridor, plan, style, (0.0, 2.4, 0.0), 8.0, 0.0, 0.5)
    assert abs(corridor[-1, 1]) < 0.1
