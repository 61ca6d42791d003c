"""The delay line, against a list of all that was ever seen."""

import numpy as np
import pytest

from shields.perception.delay import DelayLine


@pytest.mark.parametrize("longest", [3, 20])
def test_it_gives_the_oldest_sighting_within_the_delay_despite_rounding(longest):
    random, line = np.random.default_rng(0), DelayLine(longest * 0.05)
    ticks = np.cumsum(random.integers(1, 4, 300)).tolist()
    for tick, delay in zip(ticks, random.integers(0, 30, 300).tolist(), strict=True):
        oldest = min(then for then in ticks if tick - then <= min(delay, longest))
        seen, age = line.delayed(tick * 0.05, tick, delay * 0.05)
        assert (seen, age) == (oldest, pytest.approx((tick - oldest) * 0.05))


def test_a_second_sighting_of_one_moment_replaces_the_first():
    line = DelayLine()
    line.delayed(1.0, "first", 1.0)
    assert line.delayed(1.0, "second", 1.0) == ("second", 0)
    assert line.delayed(2.0, "later", 1.0) == ("second", 1)


def test_a_clock_that_is_set_back_forgets_only_what_is_now_the_future():
    line = DelayLine()
    for time in (0.0, 1.0, 2.0, 3.0):
        line.delayed(time, time, 0.0)
    assert line.delayed(1.5, "again", 0.6) == (1.0, 0.5)
    assert line.delayed(2.5, "on", 0.6) == ("on", 0)
    assert line.delayed(-1.0, "anew", 3.0) == ("anew", 0)
