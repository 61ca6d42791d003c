"""The least expected cost from every count to a fair ending, by backward induction.

A slab holds the counts with one sum of seen, ordered by a's seen, a's accepted and b's accepted.
Only the difference between the values after accepting and rejecting matters to a decision, so the
sum over the costs is a piecewise linear function of it, which is looked up.
"""

import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats, Ints
from shields.fairness.endings import Endings
from shields.fairness.inputs import Inputs
from shields.fairness.requirement import Counts, Requirement
from shields.kernels import borrowing_kernel, kernel

_UNLABELLED = np.empty(0)


class _Group(NamedTuple):
    curvatures: Floats
    """Rising differences at which some input's best decision flips; padded to a power of two."""
    slopes: Floats
    offsets: Floats
    counted: float
    """The chance that the next request is of this group, and counts."""
    to_reject: float
    """The expected cost of rejecting whatever comes from it."""
    to_accept: float


class Values:
    """Infinite where some inputs, however unlikely, would force an unfair ending."""

    def __init__(self, requirement: Requirement, inputs: Inputs, endings: Endings) -> None:
        self._labelled, horizon = requirement.needs_labels, requirement.horizon
        self._table = np.empty(requirement.states, np.float32)
        a, b = (_group(inputs, index, self._labelled) for index in (0, 1))
        # Two steps are kept in full precision, so that rounding never adds up.
        later, now = np.empty((2, math.comb(horizon + 3 + self._labelled, 3 + self._labelled)))
        for time in range(horizon, -1, -1):
            for counted in range(0 if self._labelled else time, time + 1):
                first, size = math.comb(counted + 3, 4) * self._labelled, math.comb(counted + 3, 3)
                slab = now[first : first + size]
                if time == horizon:
                    _end(slab, counted, *endings(counted))
                else:
                    same = later[first:] if self._labelled else _UNLABELLED
                    _step(slab, counted, later[(first + size) * self._labelled :], same, a, b)
                start = self._start(time, counted)
                self._table[start : start + size] = slab
            later, now = now, later
        self.expected_cost = float(later[0])

    def _start(self, time: int, counted: int) -> int:
        return math.comb(time + 4, 5) * self._labelled + math.comb(counted + 3, 4)

    def at(self, time: int, counts: Counts) -> float:
        counted = counts.seen_a + counts.seen_b
        before = sum((seen + 1) * (counted - seen + 1) for seen in range(counts.seen_a))
        within = counts.accepted_a * (counts.seen_b + 1) + counts.accepted_b
        return float(self._table[self._start(time, counted) + before + within])


def _group(inputs: Inputs, index: int, labelled: bool) -> _Group:
    costs, chances = np.array(inputs.costs), np.array(inputs.chances[index])
    counts = np.array(inputs.label_chances[index]) if labelled else np.ones_like(chances)
    # Below its bend an input is accepted, at a gain of counts × difference - surplus.
    surplus = np.array([-costs, costs])
    curvatures = surplus / np.maximum(counts, 1e-200)
    order = np.argsort(curvatures, axis=None)
    weights, gains = (chances * counts).flat[order], (chances * surplus).flat[order]
    to_accept, to_reject = (chances @ costs).tolist()
    slopes, offsets = (np.r_[np.cumsum(each[::-1])[::-1], 0.0] for each in (weights, -gains))
    padded = np.full(2 ** len(order).bit_length(), np.inf)
    padded[: len(order)] = curvatures.flat[order]
    return _Group(padded, slopes, offsets + to_reject, float(slopes[0]), to_reject, to_accept)


@kernel
def _end(slab: Floats, counted: int, lows: Ints, highs: Ints) -> None:
    index = row = 0
    for seen_a in range(counted + 1):
        for _ in range(seen_a + 1):
            for accepted_b in range(counted - seen_a + 1):
                slab[index] = 0.0 if lows[row] <= accepted_b <= highs[row] else math.inf
                index += 1
            row += 1


@kernel
def _step(slab: Floats, counted: int, more: Floats, same: Floats, a: _Group, b: _Group) -> None:
    """`more` is the next step's slab with one more counted, and `same` the one with none."""
    uncounted = max(1 - a.counted - b.counted, 0.0)
    index = with_b = 0
    for seen_a in range(counted + 1):
        width = counted - seen_a + 1
        with_a = with_b + (seen_a + 1) * (width + 1)
        for _ in range(seen_a + 1):
            after_a, after_b = more[with_a:], more[with_b:]
            row = slab[index : index + width]
            for at in range(width):
                row[at] = _best(a, after_a[at], after_a[at + width]) + _best(
                    b, after_b[at], after_b[at + 1]
                )
            index, with_a, with_b = index + width, with_a + width, with_b + width + 1
    for at in range(len(slab) if len(same) else 0):
        slab[at] += uncounted * same[at] if same[at] < math.inf else math.inf


@borrowing_kernel
def _best(group: _Group, rejected: float, accepted: float) -> float:
    """The group's share of the expected value, given the values after each decision."""
    if accepted == math.inf:
        return math.inf if rejected == math.inf else group.counted * rejected + group.to_reject
    if rejected == math.inf:
        return group.counted * accepted + group.to_accept
    difference, passed, step = (
        accepted - rejected,
        np.uint64(0),
        np.uint64(len(group.curvatures) >> 1),
    )
    while step:
        passed += step * np.uint64(group.curvatures[passed + step - np.uint64(1)] <= difference)
        step >>= np.uint64(1)
    value: float = (
        group.counted * rejected + group.slopes[passed] * difference + group.offsets[passed]
    )
    return max(value, 0.0)
