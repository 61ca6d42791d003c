"""A table of requests, and what a shield makes of it."""

import csv
import io
import unicodedata
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from shields.arrays import Flags, Floats, Progress, no_progress
from shields.errors import InputError
from shields.fairness.inputs import MAX_COST, Inputs
from shields.fairness.shield import FairnessShield
from shields.storage.columns import number
from shields.storage.documents import suggest
from shields.storage.files import StrPath, csv_cell
from shields.storage.tables import NoTableError, Only, Table, plain_heading, read_table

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
    others: Sequence[tuple[str, list[str]]] = ()
    """The table's other columns, with their headings."""

    def inputs(self) -> Inputs:
        return Inputs.estimate(self.in_b, self.recommendations, self.costs, self.labels)


@dataclass(frozen=True)
class Layout:
    """How to read a table that was not written for roadshield."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The table's own heading for any of "group", "recommendation", "score", "cost" and "label"."""
    cut: float | None = None
    """The lowest score that recommends, on the table's own scale."""
    encoding: str | None = None
    skips_other_groups: bool = False

    def headings(self) -> dict[str, tuple[str, ...]]:
        for role in self.columns.keys() - _COLUMNS.keys():
            raise InputError(f"--column {role}: expected one of {', '.join(_COLUMNS)}")
        if self.cut is not None and not np.isfinite(self.cut):
            raise InputError(f"--cut: expected a number, got {self.cut}")
        taken = set(map(plain_heading, self.columns.values()))
        usual = {
            role: tuple(name for name in (role, *others) if plain_heading(name) not in taken)
            for role, others in _COLUMNS.items()
        }
        if "score" in self.columns or self.cut is not None:
            usual["recommendation"] = ()
        given = {role: (heading,) for role, heading in self.columns.items()}
        return {role: Only(names) for role, names in (usual | given).items()}


def read_requests(
    path: StrPath,
    needs_labels: bool,
    groups: tuple[str, str] | None = None,
    layout: Layout | None = None,
) -> Requests:
    """A score recommends from the cut on. By default, it costs its distance from the cut, as a
    share of the largest."""
    layout = layout or Layout()
    required: list[str | tuple[str, ...]] = ["group", ("recommendation", "score"), *layout.columns]
    required += (["label"] if needs_labels else []) + (["score"] if layout.cut is not None else [])
    try:
        table = read_table(
            path,
            layout.headings(),
            dict.fromkeys(required),
            encoding=layout.encoding,
            keeps_others=True,
        )
    except NoTableError as error:
        raise InputError(f"{error}. --column ROLE=HEADING names another") from None
    if table.is_encoding_guessed:
        warnings.warn(
            f"{path}: is not UTF-8, so its encoding is guessed to be Windows-1252; if names come "
            "out garbled, give --encoding, such as cp1251",
            stacklevel=2,
        )
    names = [unicodedata.normalize("NFC", name) for name in table.cells["group"]]
    first, second = _two_groups(table, names, groups, layout.skips_other_groups)
    kept = np.isin(names, (first, second))
    flags, costs = _recommended(table, layout.cut)
    labels = _flags(table, "label") if needs_labels or _is_labelled(table) else None
    scores = (
        [(layout.columns.get("score", "score"), table.cells["score"])]
        if "score" in layout.columns or layout.cut is not None
        else []
    )
    return Requests(
        (first, second),
        np.equal(names, second)[kept],
        flags[kept],
        (_within(table, "cost", MAX_COST) if "cost" in table else costs)[kept],
        None if labels is None else labels[kept],
        [(heading, list(compress(column, kept))) for heading, column in (*table.others, *scores)],
    )


def _two_groups(
    table: Table, names: list[str], given: tuple[str, str] | None, skips_others: bool
) -> tuple[str, str]:
    counts = Counter(names)
    known = given or tuple(name for name, _ in counts.most_common(2))
    if given and skips_others:
        for name in sorted(set(given) - counts.keys()):
            raise InputError(f"{table.path}: has no group {name!r}; {suggest(name, list(counts))}")
        if skipped := len(names) - sum(counts[name] for name in given):
            warnings.warn(
                f"{table.path}: {skipped:,} rows of other groups are left out", stacklevel=2
            )
        return given
    if "" in counts:
        raise table.fault(names.index(""), "group", "a name")
    for row, name in enumerate(names):
        if name not in known:
            expected = f"only the two groups {known[0]!r} and {known[1]!r}"
            raise InputError(f"{table.fault(row, 'group', expected)}; --groups picks two")
    if len(known) < 2:
        raise InputError(
            f"{table.path}: has only the group {known[0]!r}; "
            "expected two, or a shield that names them"
        )
    first, second = given or sorted(known)
    return first, second


def _recommended(table: Table, cut: float | None) -> tuple[Flags, Floats]:
    """Each request's recommendation, and what it costs to overrule it."""
    if cut is not None:
        scores = table.numbers("score")
        furthest = max(float(np.abs(scores - cut).max()), 1e-300)
        return scores >= cut, np.abs(scores - cut) / furthest
    hint = "; --cut gives the lowest that recommends on another scale"
    scores = _within(table, "score", 1, hint) if "score" in table else np.ones(len(table.lines))
    flags = _flags(table, "recommendation") if "recommendation" in table else scores >= 0.5
    return flags, np.abs(2 * scores - 1)


def _is_labelled(table: Table) -> bool:
    labels = list(table.cells.get("label", [""]))
    if any(labels) and not all(labels):
        line = table.lines[labels.index("")]
        warnings.warn(
            f"{table.path}: line {line} has no label, so no accuracy is given", stacklevel=2
        )
    return all(labels)


def _within(table: Table, column: str, most: float, hint: str = "") -> Floats:
    values = table.numbers(column)
    if len(bad := np.flatnonzero((values < 0) | (values > most))):
        raise table.fault(int(bad[0]), column, f"0 to {most:g}{hint}")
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
        columns: dict[str, list[Any]] = {
            "group": [requests.groups[in_b] for in_b in requests.in_b.tolist()],
            "recommendation": requests.recommendations.astype(int).tolist(),
            "cost": requests.costs.tolist(),
            **({} if requests.labels is None else {"label": requests.labels.astype(int).tolist()}),
            "decision": self.decisions.astype(int).tolist(),
            "bias": self.bias.tolist(),
            "unshielded_bias": self.unshielded_bias.tolist(),
        }
        for heading, cells in requests.others:
            name = heading
            while name in columns:
                name += " (given)"
            columns[name] = [
                cell if np.isfinite(number(cell)) else csv_cell(cell) for cell in cells
            ]
        own = len(columns) - len(requests.others)
        writer = csv.writer(text)
        writer.writerow(map(csv_cell, columns))
        writer.writerows(
            (*map(csv_cell, row[:own]), *row[own:]) for row in zip(*columns.values(), strict=True)
        )
        return text.getvalue()


def apply_shield(
    shield: FairnessShield, requests: Requests, progress: Progress = no_progress
) -> Shielded:
    requirement, count = shield.requirement, len(requests.costs)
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
        biases = (
            float(requirement.bias(each)) for each in (shield.counts, shield.unshielded_counts)
        )
        rows.append((decision, *biases, shield.time))
        progress(len(rows), count)
    decisions, bias, unshielded_bias, times = np.array(rows).T
    return Shielded(requests, shield, decisions > 0, bias, unshielded_bias, times == 0)
