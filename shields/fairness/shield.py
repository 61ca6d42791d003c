"""The fairness shield at run time: one request at a time, period after period."""

import json
import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import Self

from shields.errors import InputError
from shields.fairness.endings import endings
from shields.fairness.inputs import MAX_COST, Inputs
from shields.fairness.requirement import Counts, Requirement, exact
from shields.fairness.solver import Values
from shields.storage.documents import Count, Section, parse_versioned_json, validate
from shields.storage.files import StrPath, read_text, write_text

_FORMAT, _VERSION = "roadshield fairness shield", 1

_Tally = Annotated[Count, Field(ge=0)]
_Counts = tuple[_Tally, _Tally, _Tally, _Tally]


class Period(NamedTuple):
    """The outcome of one complete period."""

    counts: Counts
    """Of this period alone."""
    bias: float
    """Of everything up to its end."""
    is_fair: bool
    """Whether that bias meets the threshold."""
    assumption_held: bool
    """Whether the method's assumption held. If so, it is fair for certain."""


class _Saved(Section):
    requirement: Requirement
    inputs: Inputs
    groups: tuple[str, str]
    periods: tuple[tuple[_Counts, bool], ...]
    time: Annotated[Count, Field(ge=0)]
    counts: _Counts
    awaiting_label: tuple[Annotated[Count, Field(ge=0, le=1)], bool, bool] | None
    unshielded_counts: _Counts


class FairnessShield:
    """Overrules recommendations at the least expected cost that keeps the requirement.

    Args:
        requirement: What counts as fair, and over how many decisions.
        inputs: The distribution of requests, which decides what is cheapest.
        groups: The names of the two groups.

    Raises:
        InputError: The groups are not two different names.
    """

    def __init__(
        self, requirement: Requirement, inputs: Inputs, groups: tuple[str, str] = ("a", "b")
    ) -> None:
        if (
            len(groups) != 2
            or groups[0] == groups[1]
            or not all(isinstance(g, str) for g in groups)
        ):
            raise InputError(f"groups: expected two different names as text, got {groups}")
        self.requirement, self.inputs, self.groups = requirement, inputs, groups
        self.periods: list[Period] = []
        """Those that are complete."""
        self.unshielded_counts = Counts()
        """Of everything so far, had each recommendation been followed."""
        self._past = self._counts = Counts()
        self._time, self._is_eased = 0, False
        self._awaiting_label: tuple[int, bool, bool] | None = None
        self._solved: Values | None = None

    @property
    def expected_cost(self) -> float:
        """Of the present period, from its start."""
        return self._values().expected_cost

    @property
    def counts(self) -> Counts:
        """Of everything so far."""
        return self._past.plus(self._counts)

    @property
    def time(self) -> int:
        """How many decisions of the present period are complete."""
        return self._time

    @property
    def assumption_chance(self) -> float | None:
        """For bounded-welfare: the chance that a period has enough of both groups."""
        requirement = self.requirement
        if not requirement.welfare:
            return None
        from scipy.stats import binom

        counted = np.array(self.inputs.chances) * (
            self.inputs.label_chances if requirement.needs_labels else 1
        )
        a, b = counted.sum(axis=(1, 2)).clip(0, 1)
        seen_a = np.arange(requirement.fewest_per_group, requirement.horizon + 1)
        b_else = min(b / max(1 - a, 1e-300), 1)
        enough_b = binom.sf(requirement.fewest_per_group - 1, requirement.horizon - seen_a, b_else)
        return float(binom.pmf(seen_a, requirement.horizon, a) @ enough_b)

    def decide(self, group: str, recommendation: bool, cost: float = 1.0) -> bool:
        """Decide one request. For equal opportunity, `reveal` must follow before the next.

        Args:
            group: One of the two names.
            recommendation: Whether the classifier would accept.
            cost: Of overruling it, 0 or more.

        Returns:
            Whether to accept.

        Raises:
            InputError: A value is out of range, or the last label has yet to be revealed.
        """
        if group not in self.groups:
            raise InputError(
                f"group: expected '{self.groups[0]}' or '{self.groups[1]}', got {group!r}"
            )
        if recommendation not in (0, 1) or not 0 <= cost <= MAX_COST:
            raise InputError(
                f"expected 0 or 1, and a cost of 0 or more; got {recommendation!r}, {cost}"
            )
        if self._awaiting_label:
            raise InputError("the last decision's label has yet to be revealed")
        index, decision, values = self.groups.index(group), bool(recommendation), self._values()
        keep, flip = (
            values.at(self._time + 1, self._counts.plus(Counts.one(index, each)))
            for each in (decision, not decision)
        )
        counts = (
            self.inputs.label_chance(index, decision, cost) if self.requirement.needs_labels else 1
        )
        if keep == math.inf or counts * (keep - flip) > cost:
            decision = not decision
        if self.requirement.needs_labels:
            self._awaiting_label = index, decision, bool(recommendation)
        else:
            self._count(index, decision, bool(recommendation))
        return decision

    def reveal(self, label: bool) -> None:
        """Tell by `label` whether the last request deserved a yes. Only equal opportunity needs it.

        Raises:
            InputError: No decision awaits its label.
        """
        if self.requirement.needs_labels:
            if not self._awaiting_label or label not in (0, 1):
                raise InputError(f"expected one label of 0 or 1 after each decision, got {label!r}")
            last, self._awaiting_label = self._awaiting_label, None
            self._count(*last, matters=bool(label))

    def _count(
        self, group: int, decision: bool, recommendation: bool, matters: bool = True
    ) -> None:
        self._time += 1
        if matters:
            self._counts = self._counts.plus(Counts.one(group, decision))
            self.unshielded_counts = self.unshielded_counts.plus(Counts.one(group, recommendation))
        if self._time == self.requirement.horizon:
            self._end_period(self._counts, self._assumption_held())

    def _assumption_held(self) -> bool:
        requirement, seen = self.requirement, self._counts[::2]
        so_far = not self.periods or self.periods[-1].assumption_held
        if requirement.method == "bounded-welfare":
            return so_far and min(seen) >= requirement.fewest_per_group
        if requirement.method == "static-fair":
            return so_far and (not self.periods or seen == self.periods[0].counts[::2])
        return not any(self._past) or (
            not self._is_eased and requirement.dynamic_assumption(self._past, *seen)
        )

    def _end_period(self, counts: Counts, assumption_held: bool) -> None:
        requirement, self._past = self.requirement, self._past.plus(counts)
        self.periods.append(
            Period(
                counts,
                float(requirement.bias(self._past)),
                requirement.is_fair(self._past),
                assumption_held,
            )
        )
        self._time, self._counts = 0, Counts()
        if requirement.method == "dynamic":
            self._solved = None

    def _values(self) -> Values:
        requirement = self.requirement
        past = self._past if requirement.method == "dynamic" else Counts()
        threshold = exact(requirement.threshold)
        while not self._solved:
            self._is_eased = threshold != exact(requirement.threshold)
            self._solved = Values(requirement, self.inputs, endings(requirement, past, threshold))
            if self._solved.expected_cost == math.inf:
                # The past is too biased to mend in one period, so it mends what it can.
                self._solved, threshold = None, threshold * 5 / 4 + exact(0.005)
        return self._solved

    def save(self, path: StrPath) -> None:
        """Write the shield and its counters to `path`. The table is solved again when needed.

        Raises:
            InputError: The file cannot be written.
        """
        saved = _Saved(
            requirement=self.requirement,
            inputs=self.inputs,
            groups=self.groups,
            periods=tuple((period.counts, period.assumption_held) for period in self.periods),
            time=self._time,
            counts=self._counts,
            awaiting_label=self._awaiting_label,
            unshielded_counts=self.unshielded_counts,
        )
        write_text(
            path, json.dumps({"format": _FORMAT, "version": _VERSION, **saved.model_dump()}) + "\n"
        )

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the shield that is stored at `path`.

        Raises:
            InputError: The file cannot be read, is damaged, or is from a newer release.
        """
        text = read_text(path, 256 * 2**20)
        saved = validate(_Saved, parse_versioned_json(text, path, _FORMAT, _VERSION), path)
        horizon = saved.requirement.horizon
        shield = cls(saved.requirement, saved.inputs, saved.groups)

        def checked(values: tuple[int, ...], time: int) -> Counts:
            counts = Counts(*values)
            missing = time - counts.seen_a - counts.seen_b
            fits = missing == 0 or (missing > 0 and saved.requirement.needs_labels)
            if not fits or counts.accepted_a > counts.seen_a or counts.accepted_b > counts.seen_b:
                raise InputError(f"{path}: the counts {values} cannot come from {time} decisions")
            return counts

        for counts, held in saved.periods:
            shield._end_period(checked(counts, horizon), held)
        shield._time, shield._counts = saved.time, checked(saved.counts, saved.time)
        shield._awaiting_label = saved.awaiting_label
        shield.unshielded_counts = checked(
            saved.unshielded_counts, len(saved.periods) * horizon + saved.time
        )
        if saved.time >= horizon or (
            saved.time and shield._values().at(saved.time, shield._counts) == math.inf
        ):
            raise InputError(f"{path}: this shield cannot have reached these counts")
        return shield
