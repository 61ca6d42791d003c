"""Policy iteration in fractions, for actions that floats cannot tell apart.

An advantage below 10⁻¹⁶ per step still decides the value, if the run is long enough.
"""

from fractions import Fraction
from typing import Any

from shields.arrays import Floats, Ints

_MOST_WORK = 20_000_000  # bits of the products computed; a second or two
_LEAST_BITS = 100  # what even the smallest product costs

_Row = dict[int, Fraction]


class _TooLargeError(Exception):
    pass


def improve_exactly(
    matrix: Any, first_row: Ints, states: list[int], policy: list[int], known: Floats, sign: int
) -> list[float] | None:
    """The best values of `states`, starting from their rows in `policy`; None if it is too much."""
    rows = [row for state in states for row in range(first_row[state], first_row[state + 1])]
    if matrix[rows].nnz * _LEAST_BITS > _MOST_WORK:
        return None
    solver = _Solver({row: _read(matrix, row) for row in rows}, known)
    chosen = dict(zip(states, policy, strict=True))
    try:
        while True:
            solver.evaluate(chosen)
            better = {
                state: max(
                    (row, *range(first_row[state], first_row[state + 1])),  # a tie keeps the row
                    key=lambda each: sign * solver.advantage(state, each),
                )
                for state, row in chosen.items()
            }
            if better == chosen:
                return [float(solver.values[state]) for state in states]
            chosen = better
    except _TooLargeError:
        return None


def _read(matrix: Any, row: int) -> _Row:
    entries, found = slice(matrix.indptr[row], matrix.indptr[row + 1]), _Row()
    for target, chance in zip(matrix.indices[entries].tolist(), matrix.data[entries], strict=True):
        found[target] = found.get(target, 0) + Fraction(chance)
    return found


class _Solver:
    def __init__(self, rows: dict[int, _Row], known: Floats) -> None:
        self._rows, self._work = rows, 0
        self.values = {state: Fraction(known[state]) for row in rows.values() for state in row}

    def evaluate(self, policy: dict[int, int]) -> None:
        """Each state is expressed by later ones alone, and then they are solved backwards."""
        reduced: dict[int, _Row] = {}
        for state in sorted(policy):
            row = dict(self._rows[policy[state]])
            while earlier := [target for target in row if target in reduced]:
                share = row.pop(first := min(earlier))
                for target, chance in reduced[first].items():
                    row[target] = row.get(target, 0) + self._times(share, chance)
            row.pop(state, None)
            total = sum(row.values())
            reduced[state] = {target: chance / total for target, chance in row.items()}
        for state, row in reversed(reduced.items()):
            self.values[state] = self._expected(row, Fraction())

    def advantage(self, state: int, row: int) -> Fraction:
        return self._expected(self._rows[row], self.values[state])

    def _expected(self, row: _Row, less: Fraction) -> Fraction:
        terms = (self._times(chance, self.values[target] - less) for target, chance in row.items())
        return sum(terms, Fraction())

    def _times(self, one: Fraction, other: Fraction) -> Fraction:
        self._work += _LEAST_BITS + one.denominator.bit_length() + other.denominator.bit_length()
        if self._work > _MOST_WORK:
            raise _TooLargeError
        return one * other
