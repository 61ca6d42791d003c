"""What counts as fair. Rates are compared exactly, so a bias right on the threshold is fair."""

import math
from fractions import Fraction
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, model_validator
from typing_extensions import Self

from shields.storage.documents import Count, Number, Section

Criterion = Literal["demographic-parity", "equal-opportunity", "disparate-impact"]
Method = Literal["static-fair", "bounded-welfare", "dynamic"]

MAX_TABLE_BYTES = 3 * 2**29

_Share = Annotated[Number, Field(ge=0, le=1)]


class Counts(NamedTuple):
    """How many requests each of the two groups has made, and how many were accepted.

    The fields are `seen_a`, `accepted_a`, `seen_b` and `accepted_b`. For equal opportunity, only
    those whose label is 1 are counted.
    """

    seen_a: int = 0
    accepted_a: int = 0
    seen_b: int = 0
    accepted_b: int = 0

    @staticmethod
    def one(group: int, accepted: bool) -> "Counts":
        """Returns the counts of one request of `group` 0 or 1, which is `accepted` or not."""
        return Counts(0, 0, 1, int(accepted)) if group else Counts(1, int(accepted))

    def plus(self, other: "Counts") -> "Counts":
        """Returns the sum of these counts and `other`."""
        return Counts(*(own + more for own, more in zip(self, other, strict=True)))


def exact(value: float) -> Fraction:
    """The fraction that someone meant by a decimal.

    >>> exact(0.1), exact(1 / 3)
    (Fraction(1, 10), Fraction(1, 3))
    """
    return Fraction(value).limit_denominator(10**9)


class Requirement(Section):
    """The bias must meet `threshold` after every `horizon` decisions."""

    horizon: Annotated[Count, Field(ge=1)]
    threshold: _Share
    """The largest gap between the two rates; for disparate impact, their least ratio."""
    criterion: Criterion = "demographic-parity"
    """Which rates are compared, and how."""
    method: Method = "static-fair"
    """How periods follow each other. In the first, static-fair is the finite-horizon shield."""
    welfare: tuple[_Share, _Share] | None = None
    """For bounded-welfare: the least and the greatest rate of each group."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (size := 4 * self.states) > MAX_TABLE_BYTES:
            raise ValueError(
                f"horizon: {self.horizon:,} needs a table of {size >> 20:,} MB, above the limit of "
                f"{MAX_TABLE_BYTES >> 20:,} MB; the most is 311, or 134 for equal opportunity"
            )
        if self.method == "dynamic" and self.criterion == "disparate-impact":
            raise ValueError("method: dynamic needs a gap between rates, not disparate impact")
        if (self.welfare is None) == (self.method == "bounded-welfare"):
            raise ValueError("welfare: expected two bounds with bounded-welfare, and only with it")
        if self.welfare:
            low, high = map(exact, self.welfare)
            if low >= high or not self._meets(self._compare(low, high)):
                raise ValueError(
                    "welfare: expected rising bounds that meet the threshold themselves"
                )
        return self

    @property
    def needs_labels(self) -> bool:
        """Whether the shield must be told the label of each request."""
        return self.criterion == "equal-opportunity"

    @property
    def states(self) -> int:
        """The number of entries in the shield's table."""
        counters = 4 + self.needs_labels
        return math.comb(self.horizon + counters, counters)

    @property
    def fewest_per_group(self) -> int:
        """What bounded-welfare assumes of each period."""
        low, high = map(exact, self.welfare or (0, 1))
        return math.ceil(1 / (high - low))

    def bias(self, counts: Counts) -> Fraction:
        """Returns the gap between the rates in `counts`, or their ratio. An empty group has no
        bias.
        """
        if not (counts.seen_a and counts.seen_b):
            return self._compare(Fraction(1), Fraction(1))
        rates = (
            Fraction(counts.accepted_a, counts.seen_a),
            Fraction(counts.accepted_b, counts.seen_b),
        )
        return self._compare(*sorted(rates))

    def is_fair(self, counts: Counts) -> bool:
        """Returns whether the bias of `counts` meets the threshold."""
        return self._meets(self.bias(counts))

    def _compare(self, low: Fraction, high: Fraction) -> Fraction:
        if self.criterion == "disparate-impact":
            return low / high if high else Fraction(1)
        return high - low

    def _meets(self, bias: Fraction) -> bool:
        is_ratio = self.criterion == "disparate-impact"
        return bias >= exact(self.threshold) if is_ratio else bias <= exact(self.threshold)

    def dynamic_assumption(self, past: Counts, seen_a: Any, seen_b: Any) -> Any:
        """Test the dynamic method's assumption for one period.

        Args:
            past: The counts before it.
            seen_a: The requests of the first group in it.
            seen_b: Those of the second.

        Returns:
            Whether one decision moves the rates little enough.
        """
        tolerance = exact(self.threshold) + self.bias(past)
        all_a, all_b = past.seen_a + seen_a, past.seen_b + seen_b
        return (all_a + all_b) * tolerance.denominator <= tolerance.numerator * all_a * all_b
