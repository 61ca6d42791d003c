"""A table's column of text, in little more memory than it takes in the file."""

from collections.abc import Iterator, Sequence

import numpy as np

from shields.arrays import Floats, Ints

BLOCK = 8192
_BETWEEN = "\r"  # `read_text` leaves none in a file's text


class Column:
    """A string for each cell would take ten times the memory, so blocks of them share one."""

    def __init__(self) -> None:
        self._blocks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        """With `BLOCK` cells, or fewer at the end."""
        self._blocks.append(_BETWEEN.join(cells))

    def __iter__(self) -> Iterator[str]:
        for block in self._blocks:
            yield from block.split(_BETWEEN)

    def __getitem__(self, row: int) -> str:
        return self._blocks[row // BLOCK].split(_BETWEEN)[row % BLOCK]

    def containing(self, part: str) -> Iterator[tuple[int, str]]:
        """The rows and the cells that have this in them."""
        for index, block in enumerate(self._blocks):
            if part in block:
                cells = enumerate(block.split(_BETWEEN), index * BLOCK)
                yield from ((row, cell) for row, cell in cells if part in cell)

    def numbers(self) -> Floats:
        return np.concatenate([_numbers(block) for block in self._blocks])

    def coded(self) -> tuple[list[str], Ints]:
        """The distinct cells, and which of them each row has."""
        codes: dict[str, int] = {}
        rows = np.fromiter((codes.setdefault(cell, len(codes)) for cell in self), np.int64)
        return list(codes), rows


def _numbers(block: str) -> Floats:
    cells = block.split(_BETWEEN)
    try:
        return np.array(list(map(number if "_" in block else float, cells)))
    except ValueError:
        return np.array(list(map(number, cells)))


def number(cell: str) -> float:
    """NaN for what is none.

    >>> number("−1,5"), number("1,000.5")
    (-1.5, nan)
    """
    try:
        return float(cell.replace(",", ".").replace("−", "-").replace("_", "?"))
    except ValueError:
        return float("nan")
