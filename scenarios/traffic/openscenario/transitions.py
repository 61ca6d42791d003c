"""The shapes in which a speed or an offset goes from one value to another."""

import math
from collections.abc import Callable
from typing import NamedTuple

from typing_extensions import Self

from scenarios.formats.xml_tree import Node

ROUNDING = 1e-3
"""A transition with less than this left is over, so that an FMU's jitter cannot add a tick."""


class Shape(NamedTuple):
    """From 0 to 1, as its argument goes from 0 to 1."""

    curve: Callable[[float], float]
    steepest: float
    sharpest: float
    """The peaks of its first and its second derivative."""


SHAPES = {
    "step": Shape(lambda x: 1.0, 0.0, 0.0),
    "linear": Shape(lambda x: x, 1.0, 2.0),  # as esmini times it, though its corners are sharp
    "cubic": Shape(lambda x: x * x * (3 - 2 * x), 1.5, 6.0),
    "sinusoidal": Shape(lambda x: (1 - math.cos(math.pi * x)) / 2, math.pi / 2, math.pi**2 / 2),
}


class Transition(NamedTuple):
    shape: Shape
    dimension: str
    """What `value` is: a time, a distance, the peak rate, or the peak acceleration."""
    value: float

    @classmethod
    def read(cls, node: Node) -> Self:
        shape = SHAPES[node.choice("dynamicsShape", SHAPES)]
        dimension = node.choice("dynamicsDimension", ("time", "distance", "rate"), "time")
        return cls(shape, dimension, abs(node.number("value", None if shape.steepest else 0)))

    def span(self, change: float) -> float:
        """How long it takes for this change, in seconds or in metres."""
        if not self.shape.steepest:
            return 0.0
        if self.dimension in ("time", "distance"):
            return self.value
        if not self.value:
            return math.inf if abs(change) > 1e-9 else 0.0
        if self.dimension == "rate":
            return self.shape.steepest * abs(change) / self.value
        return math.sqrt(self.shape.sharpest * abs(change) / self.value)

    def share(self, done: float, span: float) -> float:
        return 1.0 if done >= span - ROUNDING else self.shape.curve(done / span)
