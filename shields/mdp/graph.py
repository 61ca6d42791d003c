"""The strongly connected components and the end components of an MDP's graph."""

from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.kernels import kernel


class Choices(NamedTuple):
    """State s has the rows from `first_row[s]` up to `first_row[s + 1]`, of which some are used."""

    first_row: Ints
    used: Flags
    starts: Ints
    targets: Ints
    chances: Floats

    @staticmethod
    def of(matrix: Any, first_row: Ints, used: Flags) -> "Choices":
        # Unsigned indices spare the kernels a test for negative ones.
        starts, targets = (
            part.view(f"u{part.itemsize}") for part in (matrix.indptr, matrix.indices)
        )
        return Choices(first_row, used, starts, targets, matrix.data)


@kernel
def components(choices: Choices) -> tuple[Ints, Ints]:
    """Each state's component, and the states by component. None leads to a later component."""
    first_row, used, starts, targets, _ = choices
    count = len(first_row) - 1
    done = count + 1
    # Tarjan's algorithm without recursion: `low` is 0 before a visit, and `done` after it.
    low, number = np.zeros(count, np.int64), np.empty(count, np.int64)
    component, order = np.empty(count, np.int64), np.empty(count, np.int64)
    path, pending = np.empty((count, 3), np.int64), np.empty(count, np.int64)
    visits = waiting = placed = found = 0
    for root in range(count - 1, -1, -1):
        depth, visit = 0, -1 if low[root] else root
        while visit >= 0 or depth:
            if visit >= 0:
                visits += 1
                low[visit] = number[visit] = visits
                path[depth] = visit, first_row[visit], np.int64(starts[first_row[visit]])
                pending[waiting], waiting, depth, visit = visit, waiting + 1, depth + 1, -1
            state, row, entry = path[depth - 1]
            lowest = low[state]
            while row < first_row[state + 1] and visit < 0:
                end = np.int64(starts[row + 1])
                while used[row] and entry < end:
                    reached = low[targets[entry]]
                    if not reached:
                        visit = np.int64(targets[entry])  # type: ignore[assignment]
                        break
                    lowest, entry = min(lowest, reached), entry + 1
                if visit < 0:
                    row, entry = row + 1, end
            low[state], path[depth - 1, 1], path[depth - 1, 2] = lowest, row, entry
            if visit >= 0:
                continue
            depth -= 1
            if lowest == number[state]:
                while low[state] != done:
                    waiting -= 1
                    member = pending[waiting]
                    low[member], component[member], order[placed] = done, found, member
                    placed += 1
                found += 1
    return component, order


def end_components(choices: Choices, matrix: Any) -> tuple[Ints, Flags]:
    """Each state's maximal end component, or one of its own; and the rows that stay within one."""
    staying, into = choices.used.copy(), matrix.tocsc()
    owners = np.repeat(np.arange(len(choices.first_row) - 1), np.diff(choices.first_row))
    while True:
        inner = choices._replace(used=staying)
        component = components(inner)[0]
        if not _drop_leaving(inner, component, owners, into.indptr, into.indices):
            return component, staying


@kernel
def _drop_leaving(
    choices: Choices, component: Ints, owners: Ints, starts: Ints, rows: Ints
) -> bool:
    """Also drops rows into states with none left, or a chain would take a round per state."""
    used, left = choices.used, np.zeros(len(component), np.int64)
    has_dropped = False
    for row in np.flatnonzero(used):
        for entry in range(choices.starts[row], choices.starts[row + 1]):
            if component[choices.targets[entry]] != component[owners[row]]:
                used[row], has_dropped = False, True
        left[owners[row]] += used[row]
    stranded = list(np.flatnonzero(left == 0))
    while stranded:
        state = stranded.pop()
        for row in rows[starts[state] : starts[state + 1]]:
            if used[row]:
                used[row], has_dropped = False, True
                left[owners[row]] -= 1
                if not left[owners[row]]:
                    stranded.append(owners[row])
    return has_dropped
