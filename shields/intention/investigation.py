"""The verdict on a trace, and the loop that adds counterfactuals until there is one."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shields.errors import InputError
from shields.intention.evidence import Evidence, weigh
from shields.mdp.model import Mdp, States

Verdict = Literal["intentional", "undecided", "not intentional"]

_DRAWS_PER_TRACE = 50


@dataclass(frozen=True, eq=False)
class Case:
    """What happened: in `mdp`, `policy` took the states of `trace` into `target`.

    `allowed` is a mask by state and action, which restricts the policies that it is compared with.
    """

    mdp: Mdp
    policy: ArrayLike
    target: States
    trace: Sequence[int]
    allowed: ArrayLike | None = None

    def fault(self) -> str:
        """Returns why the trace cannot have happened, or an empty text."""
        states = [self.mdp.check_state(state) for state in self.trace]
        usable = self.mdp.restricted(self.allowed)
        for step, (state, following) in enumerate(pairwise(states), start=1):
            if following not in self.mdp.successors(state, usable[state]):
                return f"step {step}: no action leads from state {state} to state {following}"
        arrives = states and self.mdp.states(self.target)[states[-1]]
        return "" if arrives else "it does not end in the target"

    def everywhere(self) -> Evidence:
        """Returns the evidence in every state of the MDP."""
        return weigh(self.mdp, self.policy, self.target, allowed=self.allowed)

    def evidence(self) -> Evidence:
        """Returns the evidence along the trace.

        Raises:
            InputError: The trace cannot have happened, or does not end in the target.
        """
        if fault := self.fault():
            raise InputError(f"trace: {fault}")
        return self.everywhere().at(self.trace)


@dataclass(frozen=True)
class Standard:
    """A standard of proof. The defaults are those of the thesis.

    A verdict needs at least this `agency`. It is "intentional" from `high_quotient` up, and "not
    intentional" from `low_quotient` down.

    Raises:
        InputError: A value is not between 0 and 1, or the quotients are in the wrong order.
    """

    low_quotient: float = 0.25
    high_quotient: float = 0.75
    agency: float = 0.5

    def __post_init__(self) -> None:
        if not (0 <= self.low_quotient < self.high_quotient <= 1 and 0 < self.agency < 1):
            raise InputError(
                f"expected 0 ≤ low < high ≤ 1, and an agency between 0 and 1; got {self}"
            )

    def verdict(self, agency: float, quotient: float) -> Verdict:
        """Returns the verdict for this `agency` and intention `quotient`."""
        if agency >= self.agency and quotient >= self.high_quotient:
            return "intentional"
        if agency >= self.agency and quotient <= self.low_quotient:
            return "not intentional"
        return "undecided"


@dataclass(frozen=True)
class Investigation:
    """The evidence of several traces, and the verdict on them."""

    traces: tuple[Evidence, ...]
    """The reference, and then the counterfactuals."""
    standard: Standard = Standard()
    """The standard of proof."""

    @property
    def agency(self) -> float:
        """The mean over the traces."""
        return float(np.mean([trace.agency for trace in self.traces]))

    @property
    def quotient(self) -> float:
        """The traces' mean intention quotient, weighted by their agency."""
        pairs = [(trace.quotient, trace.agency) for trace in self.traces if trace.agency]
        return (
            sum(q * weight for q, weight in pairs) / sum(w for _, w in pairs) if pairs else math.nan
        )

    @property
    def verdict(self) -> Verdict:
        """ "intentional", "not intentional" or "undecided"."""
        return self.standard.verdict(self.agency, self.quotient)


def investigate(
    reference: Evidence,
    counterfactuals: Iterable[Evidence] = (),
    *,
    standard: Standard | None = None,
    batch: int = 5,
    limit: int = 100,
    prefer_agency: bool = False,
) -> Investigation:
    """Add counterfactual traces until there is a verdict.

    Args:
        reference: The evidence of what happened.
        counterfactuals: From `by_traces`, `by_peripherals` or `by_distance`.
        standard: By default that of the thesis.
        batch: How many to add at a time.
        limit: The most traces in all.
        prefer_agency: Whether to pass over those with less agency than the traces so far.

    Returns:
        The traces that were used, with their verdict.

    Raises:
        InputError: The batch or the limit is below 1.
    """
    if batch < 1 or limit < 1:
        raise InputError(f"expected a batch and a limit of 1 or more, got {batch} and {limit}")
    found, supply = Investigation((reference,), standard or Standard()), iter(counterfactuals)
    while found.verdict == "undecided" and len(found.traces) < limit:
        least = min(found.agency, found.standard.agency) if prefer_agency else 0.0
        useful = (each for each in islice(supply, _DRAWS_PER_TRACE * batch) if each.agency >= least)
        if not (more := tuple(islice(useful, min(batch, limit - len(found.traces))))):
            break
        found = Investigation(found.traces + more, found.standard)
    return found
