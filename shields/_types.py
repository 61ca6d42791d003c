"""Type aliases shared by all packages, and a typed front for Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Progress = Callable[[int, int], None]
"""Told how many units of work are done, and how many there are."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def no_progress(done: int, total: int) -> None:
    """The `Progress` of callers who do not watch."""


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk and release the GIL. NaN keeps its meaning."""
    import numba

    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
    return cast(_Function, compiler(function))
