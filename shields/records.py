"""Hands a dataclass of numbers to compiled code."""

from dataclasses import astuple, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = NDArray[Any]
"""In a kernel, its one element has the attributes of the dataclass."""


@lru_cache(maxsize=32)
def as_record(numbers: Any) -> Record:
    """Numba takes an array in a quarter of the time that a record or a named tuple needs."""
    kind = [(field.name, float) for field in fields(numbers)]
    return np.array([astuple(numbers)], np.dtype((np.record, kind)))
