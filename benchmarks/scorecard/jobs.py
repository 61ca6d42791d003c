"""What to measure, and how it is run, added up and resumed."""

import hashlib
import json
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from scenarios.evaluation.pools import open_pool
from shields.user_code import source_files

ROOT = Path(__file__).parents[2]
FIRST_SEEDS = {"tuning": 100_000, "reported": 5_000_000}
_MEASURED = "shields", "fmu_abstraction", "carla_bridge", "scenarios", "benchmarks", "tests/fmus"
_EXAMPLES = 10


@dataclass(frozen=True)
class Plan:
    full: bool = False
    seeds: str = "tuning"
    safety: str = "shield"
    """The layer that is scored."""
    folders: dict[str, Path] = field(default_factory=dict)

    def size(self, quick, full):
        return full if self.full else quick

    def some_seeds(self, quick, full):
        return range(FIRST_SEEDS[self.seeds], FIRST_SEEDS[self.seeds] + self.size(quick, full))


class Job(NamedTuple):
    """Calls `work(*arguments, item)` for each item, and adds up the results under `group`."""

    group: str
    work: Callable
    arguments: tuple
    items: tuple
    alone: bool = False
    """Whether it needs the machine to itself, as a timing does."""

    def key(self):
        return repr((self.group, self.work.__name__, self.arguments, self.items))


def in_parts(group, work, arguments, items, size=25):
    for start in range(0, len(items), size):
        yield Job(group, work, arguments, tuple(items[start : start + size]))


def add(totals, result):
    """Numbers add up, unless their key begins with max_ or min_. Lists keep their first items."""
    for key, value in result.items():
        if isinstance(value, dict):
            add(totals.setdefault(key, {}), value)
        elif isinstance(value, list):
            totals[key] = [*totals.get(key, []), *value][:_EXAMPLES]
        elif key[:4] in ("max_", "min_") and key in totals:
            totals[key] = (max if key[:4] == "max_" else min)(totals[key], value)
        else:
            totals[key] = totals.get(key, 0) + value
    return totals


def do(job):
    totals = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for item in job.items:
            add(totals, job.work(*job.arguments, item))
    return json.loads(json.dumps(totals, default=lambda number: number.item()))


def code_digest(layer):
    """Of all that the results rest on, apart from the folders of data."""
    files = {file for folder in _MEASURED for file in (ROOT / folder).rglob("*") if file.is_file()}
    files = {
        file for file in files if not {"__pycache__", "saved"} & set(file.relative_to(ROOT).parts)
    }
    files |= source_files(layer.partition(":")[0]) if ":" in layer else set()
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:16]


def run(jobs, journal, workers):
    """The totals by group. Each result goes to the file `journal`, from which a rerun resumes."""
    done = {}
    if journal.exists():
        whole = journal.read_text().rpartition("\n")[0]
        done = dict(map(json.loads, whole.splitlines()))
        journal.write_text(whole + "\n" * bool(whole))
    journal.parent.mkdir(parents=True, exist_ok=True)
    waiting = [job for job in jobs if job.key() not in done]

    def keep(job, result):
        done[job.key()] = result
        with journal.open("a") as file:
            file.write(json.dumps([job.key(), result]) + "\n")
        if sys.stderr.isatty():
            print(f"\r{len(done)} jobs done: {job.group}\033[K", end="", file=sys.stderr)

    if shared := [job for job in waiting if not job.alone]:
        with open_pool(workers) as pool:
            for job, result in zip(shared, pool.map(do, shared), strict=True):
                keep(job, result)
    for job in waiting:
        if job.alone:
            keep(job, do(job))
    totals = {}
    for job in jobs:
        add(totals, {job.group: done[job.key()]})
    return totals
