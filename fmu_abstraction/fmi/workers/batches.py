"""Spreads an experiment's runs over worker processes, and keeps the finished ones on disk."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

import numpy as np

from fmu_abstraction.fmi.wired_car import Handling, WiredCar
from fmu_abstraction.fmi.workers.process import Worker
from fmu_abstraction.fmi.workers.program import HangError
from fmu_abstraction.vehicle import BATCH, Experiment
from shields.arrays import Floats, Ints, Progress
from shields.errors import SimulationError

_RECORD = np.dtype([("row", "<i8"), ("results", "<f8", 3), ("negated_row", "<i8")])
_FEWEST_BATCHES = 32


class Batches:
    """Runs an experiment in batches, each in a fresh process, whatever the number of workers.

    So the results are the same for any number, and what an FMU leaks is soon given back.
    """

    def __init__(
        self, experiment: Experiment, inputs: Floats, handling: Handling, journal: Path
    ) -> None:
        self._experiment, self._inputs, self._handling = experiment, inputs, handling
        self._journal, self._results = journal, np.full((len(inputs), 3), np.nan)
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._failures: list[tuple[int, SimulationError]] = []
        self._read_journal()
        self.finished = int(np.sum(~np.isnan(self._results[:, 0])))

    def run(self, workers: Sequence[Worker], progress: Progress) -> Floats:
        batches = self._batches()
        self._journal.parent.mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor(len(workers)) as threads:
            jobs = [threads.submit(self._work, worker, batches) for worker in workers]
            try:
                while wait(jobs, 0.1).not_done:
                    progress(self.finished, len(self._inputs))
            except BaseException:
                self._stopping.set()
                while wait(jobs, 0.02).not_done:
                    for worker in workers:
                        worker.kill()
                raise
        for job in jobs:
            job.result()
        if self._failures:
            row, error = min(self._failures, key=lambda failure: failure[0])
            raise SimulationError(
                f"{error}, in {self._experiment.title.format(*self._inputs[row])}. "
                f"{self.finished:,} of {len(self._inputs):,} are finished and kept in the cache; "
                "the same command resumes from them"
            )
        progress(self.finished, len(self._inputs))
        self._journal.unlink(missing_ok=True)
        return self._results

    def _batches(self) -> Iterator[Ints]:
        size = min(max(len(self._inputs) // _FEWEST_BATCHES, 1), 5 * BATCH)
        for first in range(0, len(self._inputs), size):
            if len(rows := np.flatnonzero(np.isnan(self._results[first : first + size, 0]))):
                yield first + rows

    def _work(self, worker: Worker, batches: Iterator[Ints]) -> None:
        while not self._stopping.is_set():
            with self._lock:
                rows = next(batches, None)
            if rows is None:
                return
            self._finish(worker, rows, len(rows) if self._handling.renewal == "process" else 1)

    def _finish(self, worker: Worker, rows: Ints, parts: int) -> None:
        """What fails is split up, which finds the run at fault, or shows that none is."""
        for part in np.array_split(rows, min(parts, len(rows))):
            if self._stopping.is_set():
                return
            error = self._attempt(worker, part, self._handling)
            if error and len(part) > 1:
                self._finish(worker, part, len(part) if isinstance(error, HangError) else 4)
            elif error:
                if not isinstance(error, HangError):  # many FMUs say why only with logging on
                    error = self._attempt(worker, part, replace(self._handling, logs=True)) or error
                self._failures.append((int(part[0]), error))
                self._stopping.set()

    def _attempt(self, worker: Worker, rows: Ints, handling: Handling) -> SimulationError | None:
        records = np.empty(len(rows), _RECORD)
        records["row"], records["negated_row"] = rows, ~rows
        try:
            worker.begin(handling)
            records["results"] = worker.call(_repeat, self._experiment, self._inputs[rows])
        except SimulationError as error:
            return error
        with self._lock, self._journal.open("ab", buffering=0) as journal:
            self._results[rows] = records["results"]
            self.finished += len(rows)
            journal.write(records.tobytes())
        return None

    def _read_journal(self) -> None:
        try:
            data = self._journal.read_bytes()
        except OSError:
            return
        records = np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)
        rows = records["row"]
        whole = records[
            (rows == ~records["negated_row"]) & (rows >= 0) & (rows < len(self._inputs))
        ]
        self._results[whole["row"]] = whole["results"]
        if whole.nbytes != len(data):  # a write was cut short
            self._journal.write_bytes(whole.tobytes())


def _repeat(car: WiredCar, experiment: Experiment, inputs: Floats) -> Floats:
    return car.repeat(experiment, inputs)
