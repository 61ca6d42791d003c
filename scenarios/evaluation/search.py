"""SciPy's differential evolution, held to an exact number of trials."""

from collections.abc import Callable
from itertools import count

import numpy as np

from shields.arrays import Floats, Progress

_POPULATION = 40


class _Stop(BaseException):
    """Carries an ending past SciPy, which would turn a `ValueError` into its own."""


def minimise(
    score: Callable[[Floats], float], genes: int, budget: int, seed: int, progress: Progress
) -> None:
    """Calls `score` exactly `budget` times, with so many numbers from 0 to 1."""
    from scipy.optimize import differential_evolution

    random, trials = np.random.default_rng(seed), count(1)

    def counted(candidate: Floats) -> float:
        try:
            value = score(candidate)
        except Exception as error:
            raise _Stop from error
        progress(done := next(trials), budget)
        if done == budget:
            raise _Stop
        return value

    try:
        differential_evolution(
            counted,
            [(0, 1)] * genes,
            strategy="currenttobest1bin",
            maxiter=budget,
            mutation=(0.4, 0.9),
            recombination=0.8,
            seed=random,
            init=random.random((_POPULATION, genes)),
            atol=-np.inf,  # equal scores are no reason to give up
        )
    except _Stop as stop:
        if stop.__cause__:
            raise stop.__cause__ from None
