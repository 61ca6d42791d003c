"""The CSV file that a campaign's results stream to, and that it resumes from."""

import csv
import json
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import Self

from scenarios.evaluation.comparison import ReplayCommand
from scenarios.evaluation.judge import Contact, Finding
from scenarios.evaluation.metrics import METRICS, collisions
from scenarios.formats.trace import Trace
from shields.arrays import Floats
from shields.errors import InputError
from shields.storage.files import check_writable, csv_cell, write_text

# The first release ended with "replay", so later metrics follow it.
_FIRST = list(METRICS).index("ran_into")
HEADER = (
    "scenario",
    "safety",
    "seed",
    "collisions",
    *list(METRICS)[:_FIRST],
    "replay",
    *list(METRICS)[_FIRST:],
    "verdicts",
    "contacts",
    "avoided_by_another",
    "caused",
    "needless_hard_braking",
    "contact_details",
)
_SHOWN = 6
_METRIC_CELLS = [HEADER.index(metric) for metric in METRICS]


class Outcome(NamedTuple):
    seed: int
    name: str
    values: Floats
    """By layer and metric."""
    traces: dict[str, Trace]
    """Empty, unless the episode is kept for a replay."""
    verdicts: list[list[dict[str, Any]]]
    """By layer, each collision with its cause."""
    findings: list[Finding]
    """By layer."""


class EpisodeLog:
    """The results file. Until the campaign is complete, a marker file holds its identity."""

    def __init__(
        self,
        path: Path,
        identity: dict[str, str],
        layers: Sequence[str],
        replay_command: ReplayCommand,
    ) -> None:
        self._path, self._layers, self._replay_command = path, layers, replay_command
        self._marker = path.with_name(f"{path.name}.unfinished")
        self._identity, self._whole_bytes = identity, 0
        check_writable(path)
        self.resumes = self._marker.is_file() and path.is_file()
        if self.resumes and (changes := self._changes()):
            raise InputError(
                f"{path}: holds an unfinished campaign with other settings. This has changed: "
                f"{changes}. Undo that, choose another folder, or delete {self._marker.name} to "
                "start afresh"
            )

    def _changes(self) -> str:
        try:
            before = dict(json.loads(self._marker.read_bytes()))
        except (ValueError, TypeError):
            return "roadshield's version"
        now = self._identity
        names = [name for name in now | before if before.get(name) != now.get(name)]
        shown = [os.path.normpath(self._path.parent / n) if "." in n else n for n in names[:_SHOWN]]
        return ", ".join(shown) + (
            f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
        )

    def resume(self, seeds: Sequence[int]) -> Iterator[Outcome]:
        """The episodes that are there whole. What follows them is written anew."""
        if not self.resumes:
            return
        read, count = 0, 0

        def lines() -> Iterator[str]:
            nonlocal read
            with self._path.open("rb") as file:
                for line in file:
                    if line.endswith(b"\n"):
                        read += len(line)
                        yield line.decode()

        reader = csv.reader(lines())
        with suppress(StopIteration, ValueError, csv.Error):
            if tuple(next(reader)) != HEADER:
                return
            for seed in seeds:
                rows = [next(reader) for _ in self._layers]
                expected = [[layer, str(seed), len(HEADER)] for layer in self._layers]
                if [[*row[1:3], len(row)] for row in rows] != expected:
                    break
                values = np.array(
                    [[float(row[cell] or "nan") for cell in _METRIC_CELLS] for row in rows]
                )
                verdicts = [json.loads(row[HEADER.index("verdicts")] or "[]") for row in rows]
                findings = [_finding(dict(zip(HEADER, row, strict=True))) for row in rows]
                self._whole_bytes, count = read, count + 1
                yield Outcome(seed, rows[0][0], values, {}, verdicts, findings)
        warnings.warn(f"resuming after the {count:,} episodes in {self._path}", stacklevel=2)

    def append(self, outcome: Outcome) -> None:
        if not self._whole_bytes:
            write_text(self._path, ",".join(HEADER) + "\r\n")
            write_text(self._marker, json.dumps(self._identity, indent=1))
            self._whole_bytes = self._path.stat().st_size
        try:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.truncate(self._whole_bytes)
                for layer, row, verdicts, finding in zip(
                    self._layers,
                    outcome.values.tolist(),
                    outcome.verdicts,
                    outcome.findings,
                    strict=True,
                ):
                    hits = int(collisions(dict(zip(METRICS, row, strict=True))))
                    numbers = [None if math.isnan(value) else value for value in row]
                    replay = self._replay_command(layer, outcome.seed) if hits else ""
                    cells = (
                        outcome.name,
                        layer,
                        outcome.seed,
                        hits,
                        *numbers[:_FIRST],
                        replay,
                        *numbers[_FIRST:],
                        json.dumps(verdicts) if verdicts else None,
                        *_cells(finding),
                    )
                    csv.writer(file).writerow(map(csv_cell, cells))
            self._whole_bytes = self._path.stat().st_size
        except OSError as error:
            raise InputError(f"{self._path}: cannot write it: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if not failure:
            self._marker.unlink(missing_ok=True)


def _cells(finding: Finding) -> tuple[Any, ...]:
    contacts = finding.contacts
    is_paired = all(each.caused is not None for each in contacts)
    return (
        len(contacts),
        sum(bool(each.avoided_by) for each in contacts) if is_paired else None,
        sum(bool(each.caused) for each in contacts) if is_paired else None,
        finding.needless_braking,
        json.dumps([each._asdict() for each in contacts]) if contacts else None,
    )


def _finding(row: dict[str, str]) -> Finding:
    contacts = (Contact(**each) for each in json.loads(row["contact_details"] or "[]"))
    peak = row["needless_hard_braking"]
    return Finding(tuple(contacts), float(peak) if peak else None)
