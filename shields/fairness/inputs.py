"""The distribution of requests. It decides what is cheapest, never what is fair."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from typing_extensions import Self

from shields.errors import InputError
from shields.storage.documents import Number, Section, validate

MAX_COSTS, MAX_COST = 1000, 1e12
_LEVELS = 10

_Chances = tuple[Annotated[Number, Field(ge=0, le=1)], ...]
_Table = tuple[tuple[_Chances, _Chances], tuple[_Chances, _Chances]]


class Inputs(Section):
    """The distribution of requests over groups, recommendations and costs."""

    costs: Annotated[
        tuple[Annotated[Number, Field(ge=0, le=MAX_COST)], ...],
        Field(min_length=1, max_length=MAX_COSTS),
    ]
    """What it costs to overrule a recommendation."""
    chances: _Table
    """By group, recommendation (no, yes) and cost."""
    label_chances: _Table
    """Likewise, the chance that the label turns out 1. Only equal opportunity uses it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows = [
            row for table in (self.chances, self.label_chances) for pair in table for row in pair
        ]
        if any(len(row) != len(self.costs) for row in rows):
            raise ValueError("chances and label_chances: expected a value for each cost")
        if not math.isclose(total := float(np.sum(self.chances)), 1, abs_tol=1e-9):
            raise ValueError(f"chances: expected a sum of 1, got {total:g}")
        return self

    @classmethod
    def uniform(cls, costs: Sequence[float]) -> Self:
        """Returns inputs in which everything is equally likely, with these `costs`."""
        ones = np.ones((2, 2, len(costs)))
        return cls._of(costs, ones / max(ones.size, 1), ones / 2)

    @classmethod
    def estimate(
        cls,
        in_b: ArrayLike,
        recommendations: ArrayLike,
        costs: ArrayLike,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Estimate the distribution from past requests. Each argument has one value per request.

        Args:
            in_b: Whether it is of the second group.
            recommendations: Whether the classifier accepted.
            costs: Of overruling it. More than ten different ones are binned.
            labels: Whether it deserved a yes, if that is known.

        Returns:
            The estimated inputs.

        Raises:
            InputError: The arguments differ in length, or a flag is not 0 or 1.
        """
        values = np.asarray(costs, np.float64)
        flags = [
            np.asarray(each) for each in (in_b, recommendations, in_b if labels is None else labels)
        ]
        if (
            values.ndim != 1
            or not values.size
            or any(each.shape != values.shape or not np.isin(each, (0, 1)).all() for each in flags)
        ):
            raise InputError(
                "expected one or more costs, and as many groups, recommendations and labels, "
                "each 0 or 1"
            )
        levels: ArrayLike = values
        if len(np.unique(values)) > _LEVELS:
            levels = np.searchsorted(np.quantile(values, np.arange(1, _LEVELS) / _LEVELS), values)
        level = np.unique(levels, return_inverse=True)[1]
        cells, shape = (flags[0].astype(int), flags[1].astype(int), level), (2, 2, level.max() + 1)
        seen, good = np.zeros(shape), np.zeros(shape)
        np.add.at(seen, cells, 1)
        np.add.at(good, cells, 0.5 if labels is None else flags[2])
        means = np.bincount(level, values) / np.bincount(level)
        return cls._of(means, seen / len(values), (good + 1) / (seen + 2))

    @classmethod
    def _of(cls, *parts: ArrayLike) -> Self:
        lists = (np.asarray(part, np.float64).tolist() for part in parts)
        return validate(cls, dict(zip(cls.model_fields, lists, strict=True)), "inputs")

    def label_chance(self, group: int, recommendation: bool, cost: float) -> float:
        """Returns the chance of the label 1 for a `group`, `recommendation` and `cost`."""
        nearest = min(range(len(self.costs)), key=lambda level: abs(self.costs[level] - cost))
        return self.label_chances[group][recommendation][nearest]
