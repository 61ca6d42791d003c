"""The three sources of counterfactuals. Each yields evidence for `investigate`, as it is needed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shields.errors import InputError
from shields.intention.evidence import Evidence
from shields.intention.investigation import Case

_MOST_FAILURES = 200  # draws in a row that give nothing new


def by_traces(case: Case, traces: Iterable[Sequence[int]]) -> Iterator[Evidence]:
    """Yields the evidence of each of `traces`, which someone proposed in the MDP of `case`.

    Raises:
        InputError: A trace cannot have happened.
    """
    everywhere = case.everywhere()
    for number, trace in enumerate(traces, start=1):
        if fault := replace(case, trace=trace).fault():
            raise InputError(f"counterfactual {number}: {fault}")
        yield everywhere.at(trace)


def by_peripherals(
    make_case: Callable[..., Case], ranges: Mapping[str, Any], seed: int = 0
) -> Iterator[Evidence]:
    """Yields the evidence of the same events in other worlds, where they can happen.

    Args:
        make_case: Is given a value for each peripheral variable, by name.
        ranges: For each variable, a tuple of two numbers or a list of choices.
        seed: Of the draws.
    """
    random, failures = np.random.default_rng(seed), 0
    while failures < _MOST_FAILURES:
        case = make_case(**draw_world(ranges, random))
        failures = failures + 1 if case.fault() else 0
        if not failures:
            yield case.evidence()


def draw_world(ranges: Mapping[str, Any], random: np.random.Generator) -> dict[str, Any]:
    return {
        name: random.uniform(*span) if isinstance(span, tuple) else span[random.integers(len(span))]
        for name, span in ranges.items()
    }


def by_distance(
    case: Case, distance: Callable[[int, int], float], radius: float, seed: int = 0
) -> Iterator[Evidence]:
    """Yields the evidence of other traces into the target that stay near that of a case.

    Args:
        case: What happened.
        distance: Between two states.
        radius: Each state is nearer than this to the same step of the case.
        seed: Of the draws.
    """
    mdp, trace, everywhere = case.mdp, case.trace, case.everywhere()
    near = [{s for s in range(mdp.state_count) if distance(trace[0], s) < radius}]
    onwards: dict[int, set[int]] = {}
    for state in trace[1:]:
        onwards |= {s: set(mdp.successors(s).tolist()) for s in near[-1] - onwards.keys()}
        reached = set[int]().union(*(onwards[s] for s in near[-1]))
        near.append({s for s in reached if distance(state, s) < radius})
    target = mdp.states(case.target)
    near = [
        {s for s in states if target[s] == target[own]}
        for states, own in zip(near, trace, strict=True)
    ]
    for step in reversed(range(len(near) - 1)):  # only those from which the end can be reached
        near[step] = {state for state in near[step] if onwards[state] & near[step + 1]}

    random, known, failures = np.random.default_rng(seed), {tuple(trace)}, 0
    while near[0] and failures < _MOST_FAILURES:
        drawn: list[int] = []
        for states in near:
            drawn.append(
                int(random.choice(sorted(states & onwards[drawn[-1]] if drawn else states)))
            )
        failures = failures + 1 if tuple(drawn) in known else 0
        if not failures:
            known.add(tuple(drawn))
            yield everywhere.at(drawn)
