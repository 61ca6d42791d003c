"""Type aliases shared by all packages."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Vectors = NDArray[np.complex128]
"""In the plane, as x + iy."""
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Progress = Callable[[int, int], None]
"""Told how many units of work are done, and how many there are."""


def no_progress(done: int, total: int) -> None:
    """The `Progress` of callers who do not watch."""
