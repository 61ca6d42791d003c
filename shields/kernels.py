"""A typed front for Numba. Kernels compile on first use, are cached, and release the GIL."""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from shields.arrays import Floats

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed, so NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: _Function) -> _Function:
    return _compiled(function)


def inlined_kernel(function: _Function) -> _Function:
    """For the helpers of a hot loop, where a call would cost more than the work."""
    return _compiled(function, forceinline=True)


def borrowing_kernel(function: _Function) -> _Function:
    """Inlined too, and may allocate nothing, so that no time goes on counting array references."""
    return _compiled(function, forceinline=True, _nrt=False)


def _compiled(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba notices edits only in a kernel's own file. This also keys on all that it uses."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, which takes half a second."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = "\n".join([repr(_OPTIONS), *_ingredients(self._py_func, set())])
        return super()._index_key(signature, codegen), hashlib.sha256(parts.encode()).hexdigest()


def _ingredients(function: Any, visited: set[Any]) -> Iterator[str]:
    """The code of a kernel and of those that it calls, and the constants that they read."""
    visited.add(function)
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        literals = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield repr((code.co_code, code.co_names, literals, function.__defaults__))
        for value in map(function.__globals__.get, code.co_names):
            if helper := getattr(value, "py_func", None):
                yield from () if helper in visited else _ingredients(helper, visited)
            elif isinstance(value, int | float | complex | str | tuple | np.generic | np.ndarray):
                yield repr(value.tolist() if isinstance(value, np.ndarray) else value)


@kernel
def all_finite(table: Floats) -> bool:
    total = 0.0
    for value in table.flat:
        total += value * 0
    return total == 0
