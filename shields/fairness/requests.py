"""A table of requests, and what a shield makes of it."""

import csv
import io
import unicodedata
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from shields.arrays import Flags, Floats, Progress, no_progress
from shields.errors import InputError
from shields.fairness.inputs import MAX_COST, Inputs
from shields.fairness.shield import FairnessShield
from shields.storage.files import StrPath, csv_cell
from shields.storage.tables import Table, number, read_table

_COLUMNS = {
    "group": ("groups", "district"),
    "recommendation": ("recommendations", "recommended", "prediction"),
    "score": ("scores", "probability"),
    "cost": ("costs",),
    "label": ("labels", "ground_truth", "truth"),
}
_WORDS = dict.fromkeys(("yes", "y", "true", "accept"), 1.0) | dict.fromkeys(
    ("no", "n", "false", "reject"), 0.0
)


@dataclass(frozen=True, eq=False)
class Requests:
    groups: tuple[str, str]
    in_b: Flags
    recommendations: Flags
    costs: Floats
    labels: Flags | None

    def inputs(self) -> Inputs:
        return Inputs.estimate(self.in_b, self.recommendations, self.costs, self.labels)


def read_requests(
    path: StrPath, needs_labels: bool, groups: tuple[str, str] | None = None
) -> Requests:
    """A score recommends from 0.5 on, and by default costs twice its distance from that."""
    required: list[str | tuple[str, ...]] = [
        "group",
        ("recommendation", "score"),
        *["label"] * needs_labels,
    ]
    table = read_table(path, _COLUMNS, required)
    names = [unicodedata.normalize("NFC", name) for name in table.cells["group"]]
    if "" in names:
        raise table.fault(names.index(""), "group", "a name")
    known = groups or tuple(name for name, _ in Counter(names).most_common(2))
    for row, name in enumerate(names):
        if name not in known:
            raise table.fault(row, "group", f"only the two groups {known[0]!r} and {known[1]!r}")
    if len(known) < 2:
        raise InputError(
            f"{path}: has only the group {known[0]!r}; expected two, or a shield that names them"
        )
    first, second = groups or sorted(known)
    scores = _within(table, "score", 1) if "score" in table else np.ones(len(names))
    return Requests(
        (first, second),
        np.array([name == second for name in names]),
        _flags(table, "recommendation") if "recommendation" in table else scores >= 0.5,
        _within(table, "cost", MAX_COST) if "cost" in table else np.abs(2 * scores - 1),
        _flags(table, "label") if needs_labels or _is_labelled(table) else None,
    )


def _is_labelled(table: Table) -> bool:
    labels = table.cells.get("label", [""])
    if any(labels) and not all(labels):
        line = table.lines[labels.index("")]
        warnings.warn(
            f"{table.path}: line {line} has no label, so no accuracy is given", stacklevel=2
        )
    return all(labels)


def _within(table: Table, column: str, most: float) -> Floats:
    values = table.numbers(column)
    if len(bad := np.flatnonzero((values < 0) | (values > most))):
        raise table.fault(int(bad[0]), column, f"0 to {most:g}")
    return values


def _flags(table: Table, column: str) -> Flags:
    values = np.array([_WORDS.get(cell.lower(), number(cell)) for cell in table.cells[column]])
    if len(bad := np.flatnonzero(~np.isin(values, (0, 1)))):
        raise table.fault(int(bad[0]), column, "1 or 0, yes or no, true or false")
    return values.astype(bool)


@dataclass(frozen=True, eq=False)
class Shielded:
    requests: Requests
    shield: FairnessShield
    decisions: Flags
    bias: Floats
    """After each request."""
    unshielded_bias: Floats
    period_ends: Flags

    def summary(self) -> dict[str, Any]:
        requests, changed = self.requests, self.decisions != self.requests.recommendations
        before = after = None
        if requests.labels is not None:
            before, after = (
                float(np.mean(each == requests.labels))
                for each in (requests.recommendations, self.decisions)
            )
        return {
            "requests": len(changed),
            "interventions": int(changed.sum()),
            "cost": float(requests.costs[changed].sum()),
            "bias": float(self.bias[-1]),
            "unshielded_bias": float(self.unshielded_bias[-1]),
            "accuracy": after,
            "lost_accuracy": None if before is None or after is None else before - after,
            "assumption_chance": self.shield.assumption_chance,
            "periods": [period._asdict() for period in self.shield.periods],
        }

    def csv_text(self) -> str:
        requests, text = self.requests, io.StringIO()
        columns = {
            "group": [requests.groups[in_b] for in_b in requests.in_b.tolist()],
            "recommendation": requests.recommendations.astype(int).tolist(),
            "cost": requests.costs.tolist(),
            **({} if requests.labels is None else {"label": requests.labels.astype(int).tolist()}),
            "decision": self.decisions.astype(int).tolist(),
            "bias": self.bias.tolist(),
            "unshielded_bias": self.unshielded_bias.tolist(),
        }
        writer = csv.writer(text)
        writer.writerow(columns)
        writer.writerows(map(csv_cell, row) for row in zip(*columns.values(), strict=True))
        return text.getvalue()


def apply_shield(
    shield: FairnessShield, requests: Requests, progress: Progress = no_progress
) -> Shielded:
    need, count = shield.requirement, len(requests.costs)
    labels = [True] * count if requests.labels is None else requests.labels.tolist()
    columns = (
        requests.in_b.tolist(),
        requests.recommendations.tolist(),
        requests.costs.tolist(),
        labels,
    )
    rows = []
    for in_b, recommendation, cost, label in zip(*columns, strict=True):
        decision = shield.decide(requests.groups[in_b], recommendation, cost)
        shield.reveal(label)
        biases = (float(need.bias(each)) for each in (shield.counts, shield.unshielded_counts))
        rows.append((decision, *biases, shield.time))
        progress(len(rows), count)
    decisions, bias, unshielded_bias, times = np.array(rows).T
    return Shielded(requests, shield, decisions > 0, bias, unshielded_bias, times == 0)
