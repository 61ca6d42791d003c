"""Which counts a period may end on. For given other counts, b's accepted form a range."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from shields.arrays import Ints
from shields.fairness.requirement import Counts, Requirement, exact

Endings = Callable[[int], tuple[Ints, Ints]]
"""Given how many were counted: the least and most accepted of b, by a's seen and accepted."""


def endings(requirement: Requirement, past: Counts, threshold: Fraction) -> Endings:
    """`past` is what a dynamic shield must make up for."""
    top, bottom = threshold.numerator, threshold.denominator

    def ranges(counted: int) -> tuple[Ints, Ints]:
        seen_a: Any
        accepted_a: Any
        seen_a, accepted_a = np.tril_indices(counted + 1)
        if any(past):  # Python's integers do not overflow
            seen_a, accepted_a = seen_a.astype(object), accepted_a.astype(object)
        seen_b = counted - seen_a
        all_a = past.seen_a + seen_a
        all_b = past.seen_b + seen_b
        yes_a = past.accepted_a + accepted_a
        is_bound, some_a = all_a * all_b > 0, np.maximum(all_a, 1)
        if requirement.welfare:
            least, most = map(exact, requirement.welfare)
            is_bound = np.minimum(seen_a, seen_b) >= requirement.fewest_per_group
            (low_a, high_a), (low, high) = (
                (
                    -(-seen * least.numerator // least.denominator),
                    seen * most.numerator // most.denominator,
                )
                for seen in (seen_a, seen_b)
            )
            high = np.where((low_a <= accepted_a) & (accepted_a <= high_a), high, -1)
        elif requirement.criterion == "disparate-impact":
            low = -(-top * yes_a * all_b // (bottom * some_a))
            high = bottom * yes_a * all_b // (top * some_a) if top else all_b
        else:
            low = -(-(yes_a * bottom - top * all_a) * all_b // (bottom * some_a))
            high = (yes_a * bottom + top * all_a) * all_b // (bottom * some_a)
            if any(past):
                is_bound &= requirement.dynamic_assumption(past, seen_a, seen_b)
        return (
            np.where(is_bound, low - past.accepted_b, 0).clip(0, counted + 1).astype(np.int64),
            np.where(is_bound, high - past.accepted_b, counted).clip(-1, counted).astype(np.int64),
        )

    return ranges
