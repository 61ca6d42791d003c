import numpy as np
import pytest

from scenarios.evaluation.search import minimise
from shields import InputError
from shields.arrays import no_progress


@pytest.mark.parametrize("budget", [1, 39, 333])
def test_it_spends_its_budget_exactly_even_on_a_plateau(budget):
    tried = []
    minimise(lambda genes: tried.append(genes) or 1.0, 3, budget, 0, no_progress)
    assert len(tried) == budget


def test_it_closes_in_on_a_minimum():
    scores = []
    minimise(lambda x: scores.append(np.abs(x - 0.3).max()) or scores[-1], 5, 1500, 0, no_progress)
    assert min(scores) < 0.01


def test_an_error_comes_through_as_it_is():
    def score(genes):
        raise InputError("the cause")

    with pytest.raises(InputError, match="the cause"):
        minimise(score, 2, 50, 0, no_progress)
