"""A robotaxi service accepts ride requests from two districts (thesis, chapter 6).

The requests are generated here: fares from the outskirts are lower, so a dispatcher who scores by
profit favours the centre. Writes rides.csv for `roadshield fair apply`, and prints the chapter's
two result tables for such data.
"""

import argparse
from itertools import product

import numpy as np

from shields.fairness import Counts, FairnessShield, Inputs, Requirement

DISTRICTS = ("centre", "outskirts")
THRESHOLDS = (0.05, 0.1, 0.15, 0.2)
HORIZONS = {"demographic-parity": 100, "equal-opportunity": 75}


def rides(random, count):
    """Whether each is from the outskirts, the dispatcher's score, and whether it would pay."""
    outskirts = random.random(count) < 0.35
    scores = 1 / (1 + np.exp(-random.normal(0.8 - 0.8 * outskirts, 1.5)))
    return outskirts, scores, random.random(count) < scores


def drive(shield, outskirts, scores, labels):
    """Feeds the rides to the shield, and returns the recommendations' counts."""
    plain = Counts()
    for group, score, label in zip(
        outskirts.tolist(), scores.tolist(), labels.tolist(), strict=True
    ):
        shield.decide(DISTRICTS[group], score >= 0.5, abs(2 * score - 1))
        shield.reveal(label)
        if label or not shield.requirement.needs_labels:
            plain = plain.plus(Counts.one(group, score >= 0.5))
    return plain


def finite_table(random, inputs, runs):
    print("Bias over threshold, after one period\n" + " " * 31 + "Q1    median  Q3    mean  above")
    for criterion, horizon in HORIZONS.items():
        biases = []
        for threshold in THRESHOLDS:
            need = Requirement(horizon=horizon, threshold=threshold, criterion=criterion)
            shield = FairnessShield(need, inputs, DISTRICTS)
            for _ in range(runs):  # each period of a static-fair shield starts afresh
                both = drive(shield, *rides(random, horizon)), shield.periods[-1].counts
                biases.append(
                    [(float(need.bias(c)) / threshold, not need.is_fair(c)) for c in both]
                )
        for name, (bias, above) in zip(
            ("no shield", "shield"), np.transpose(biases, (1, 2, 0)), strict=True
        ):
            low, median, high = np.quantile(bias, (0.25, 0.5, 0.75))
            print(
                f"{criterion:20}{name:11}{low:<6.2f}{median:<8.2f}{high:<6.2f}{bias.mean():<6.2f}{above.mean():.0%}"
            )


def periodic_table(random, inputs, runs):
    print("\nOf ten periods of 50\n" + " " * 37 + "assumption  fair")
    for method, criterion in product(("static-fair", "bounded-welfare", "dynamic"), HORIZONS):
        periods = []
        for threshold, _ in product(THRESHOLDS, range(runs)):
            usual = 0.8 if criterion == "equal-opportunity" else 0.6
            welfare = (
                (usual - threshold / 2, usual + threshold / 2)
                if method == "bounded-welfare"
                else None
            )
            need = Requirement(
                horizon=50, threshold=threshold, criterion=criterion, method=method, welfare=welfare
            )
            shield = FairnessShield(need, inputs, DISTRICTS)
            drive(shield, *rides(random, 500))
            periods += [(period.assumption_held, period.is_fair) for period in shield.periods[1:]]
        held, fair = np.mean(periods, axis=0)
        print(f"{method:17}{criterion:20}{held:<12.0%}{fair:.0%}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="for each threshold; 0 for no tables")
    runs, random = parser.parse_args().runs, np.random.default_rng(0)
    outskirts, scores, labels = rides(random, 1000)
    rows = np.column_stack([np.take(DISTRICTS, outskirts), scores.round(3), labels.astype(int)])
    np.savetxt("rides.csv", rows, "%s", ",", header="group,score,label", comments="")
    if runs:
        inputs = Inputs.estimate(outskirts, scores >= 0.5, np.abs(2 * scores - 1), labels)
        finite_table(random, inputs, 3 * runs)
        periodic_table(random, inputs, runs)


if __name__ == "__main__":
    main()
