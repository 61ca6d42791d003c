"""A typed front for Numba. Kernels compile on first use, are cached, and release the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed, so NaN and infinity keep their meaning.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: _Function) -> _Function:
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined_kernel(function: _Function) -> _Function:
    """For the helpers of a hot loop, where a call would cost more than the work."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def borrowing_kernel(function: _Function) -> _Function:
    """Inlined too, and may allocate nothing, so that no time goes on counting array references."""
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))
