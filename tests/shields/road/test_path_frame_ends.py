"""Past its end, a path runs straight on along its last leg that has a direction."""

import numpy as np
import pytest

from shields.road.corridor import follow_path


@pytest.mark.parametrize(
    ("path", "direction"),
    [
        ([(1, 2), (9, 2), (9, 2.09)], 0),
        ([(1, 2), (9, 2), (8.91, 2)], 0),
        ([(1, 2), (5, 2), (9, 2), (9, 2.03), (8.98, 2.03), (9, 2.05)], 0),
        ([(1, 2), (9, 2), (9, 2.11)], 90),
        ([(1, 2), (9, 2), (8.89, 2)], 180),
        ([(1, 2), (9, 2), (9, 5), (9.01, 5)], 90),
        ([(1, 2), (1.05, 2), (1.05, 2.01)], 0),
    ],
)
def test_a_last_point_that_is_all_but_repeated_does_not_aim_it(path, direction):
    corridor = np.zeros((60, 6))
    assert follow_path(corridor, np.array(path, float), 1.0, 2.0, 0.0, 0.5)
    step = (corridor[-1, :2] - corridor[-2, :2]) @ (1, 1j)
    assert step == pytest.approx(0.5 * np.exp(1j * np.radians(direction)))
