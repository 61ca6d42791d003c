"""Runs the same episodes under several safety layers: here, on all cores, or on a cluster."""

import hashlib
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from carla_bridge.simulator import Simulator
from scenarios.episodes.drivers import DriverMaker, find_driver
from scenarios.episodes.layers import SafetyLayers
from scenarios.episodes.loop import body_in, run_episode
from scenarios.evaluation.comparison import Comparison, ReplayCommand
from scenarios.evaluation.episode_log import HEADER, EpisodeLog, Outcome
from scenarios.evaluation.judge import NO_LAYER, judge
from scenarios.evaluation.metrics import METRICS, collisions, measure
from scenarios.evaluation.pools import open_pool
from scenarios.evaluation.tally import LISTED_FAILURES, Tally
from scenarios.formats.cases import AnyScenario
from scenarios.formats.references import with_references
from scenarios.formats.trace import Trace
from scenarios.formats.trip import Trip
from scenarios.suites.catalogue import ScenarioSource
from shields.arrays import Progress, no_progress
from shields.cores import worker_count
from shields.driving.assembly import check_layer_names
from shields.errors import InputError
from shields.storage.earlier import keeping_earlier
from shields.storage.files import StrPath, file_digest
from shields.user_code import UserCode, source_files

MAX_EPISODES = 1_000_000
_REPLAYS = 3
_EPISODES_WORTH_A_PROCESS, _RSS_COST, _TRIP_COST = 100, 100, 100
_LARGEST_TASK = 100  # episodes under one layer

SimulatorMaker = Callable[[], AbstractContextManager[Simulator]]


@dataclass(frozen=True)
class _Campaign:
    source: ScenarioSource
    names: tuple[str, ...]
    simulator: SimulatorMaker
    layers: SafetyLayers
    driver: str | DriverMaker
    delay: float
    replayed: tuple[int, ...]
    are_trips: bool
    """SUMO's traffic reacts to all that the car does, so the judge cannot pair those runs."""

    def play(
        self,
        seeds: Sequence[int],
        keep_all: bool = False,
        on_abort: Callable[[Trace], None] | None = None,
    ) -> Iterator[Outcome]:
        driver = find_driver(self.driver) if isinstance(self.driver, str) else self.driver
        has_failed = False
        with self.simulator() as simulator:

            def drive(scenario: AnyScenario, name: str) -> Trace:
                layer = self.layers.make(name, body_in(scenario, simulator))
                return run_episode(
                    scenario, simulator, layer, driver=driver, delay=self.delay, on_abort=on_abort
                )

            for seed in seeds:
                scenario = self.source(seed)
                traces = {name: drive(scenario, name) for name in self.names}
                unprotected = None if self.are_trips else partial(drive, scenario, NO_LAYER)
                findings = judge(traces, unprotected)
                rows = [list(measure(trace).values()) for trace in traces.values()]
                verdicts = [
                    [each._asdict() for each in trace.collisions or ()] for trace in traces.values()
                ]
                values = np.array(rows, float).round(9)
                outcome = Outcome(seed, scenario.name, values, {}, verdicts, [*findings.values()])
                is_first_failure = not has_failed and self.has_failure(outcome)
                has_failed |= is_first_failure
                if keep_all or is_first_failure or seed in self.replayed:
                    outcome.traces.update(traces)
                yield outcome

    def play_all(self, seeds: Sequence[int]) -> list[Outcome]:
        return list(self.play(seeds))

    def has_failure(self, outcome: Outcome) -> bool:
        hits = collisions(dict(zip(METRICS, outcome.values.T, strict=True)))
        return any(hit and name != NO_LAYER for name, hit in zip(self.names, hits, strict=True))


def compare(
    source: ScenarioSource,
    names: Sequence[str],
    seeds: Sequence[int],
    simulator: Simulator | SimulatorMaker,
    layers: SafetyLayers,
    *,
    driver: str | DriverMaker = "path",
    delay: float = 0.0,
    workers: int | None = 1,
    cluster: str | None = None,
    log: StrPath | None = None,
    beside_log: Sequence[StrPath] = (),
    replay_command: ReplayCommand = lambda layer, seed: "",
    progress: Progress = no_progress,
    on_abort: Callable[[Trace], None] | None = None,
    on_complete: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Run the scenario of each seed under each named safety layer.

    After a contact or hard braking, the judge also drives that scene with no layer.

    Args:
        source: What `find_scenario` gives.
        names: The layers, as for `--safety`.
        seeds: One for each episode.
        simulator: An open one. With other workers or a cluster, a function that opens one.
        layers: Makes the layers.
        driver: A name as for `--driver`, or what `find_driver` gives.
        delay: How many seconds late the layers see the others.
        workers: How many processes; None takes as many cores as pay. With more than one, all
            arguments must pickle. The results are the same in any case.
        cluster: The address of a Dask scheduler.
        log: A CSV file that the results stream to, and that an interrupted campaign resumes from.
        beside_log: The campaign's other files. An earlier campaign's move to a subfolder.
        replay_command: Gives the command that replays a layer's episode with a seed.
        progress: Is told how many episodes are done, and of how many.
        on_abort: Is given the trace so far of an episode that is cut short.
        on_complete: Is given the result. Until it returns, the campaign counts as interrupted.

    Returns:
        Each layer's metrics by episode, with their statistics and some traces to replay.

    Raises:
        InputError: A layer is unknown, or the log is that of another unfinished campaign.
        SimulationError: An episode, a worker or the cluster failed.
    """
    check_layer_names(names)
    if not names or not 1 <= len(seeds) <= MAX_EPISODES:
        raise InputError(f"expected a safety layer, and 1 to {MAX_EPISODES:,} episodes")
    maker: SimulatorMaker = simulator if callable(simulator) else lambda: nullcontext(simulator)
    unique, first = tuple(dict.fromkeys(names)), tuple(seeds[:_REPLAYS])
    are_trips = isinstance(source(seeds[0]), Trip)
    campaign = _Campaign(source, unique, maker, layers, driver, delay, first, are_trips)
    tallies = {name: Tally(unique, name, paired=not are_trips) for name in unique}
    values = np.empty((len(unique), len(seeds), len(METRICS)))
    replays: dict[int, dict[str, Trace]] = {}
    verdicts: dict[str, dict[int, list[dict[str, Any]]]] = {name: {} for name in unique}
    done, has_failed = 0, False

    def take(outcome: Outcome) -> None:
        nonlocal done, has_failed
        values[:, done], done = outcome.values, done + 1
        is_first_failure = not has_failed and campaign.has_failure(outcome)
        has_failed |= is_first_failure
        if is_first_failure or outcome.seed in first:
            replays[outcome.seed] = outcome.traces
        for listed, found in zip(verdicts.values(), outcome.verdicts, strict=True):
            if found and len(listed) < LISTED_FAILURES:
                listed[outcome.seed] = found
        for tally, finding in zip(tallies.values(), outcome.findings, strict=True):
            tally.add(outcome.seed, finding)
        progress(done, len(seeds))

    with ExitStack() as stack:
        record = None
        if log:
            identity = _identity(
                campaign, replay_command(unique[0], seeds[0]), seeds[0], Path(log).parent
            )
            record = EpisodeLog(Path(log), identity, unique, replay_command)
            if not record.resumes:
                stack.enter_context(keeping_earlier([Path(log), *map(Path, beside_log)]))
            stack.enter_context(record)
            for outcome in record.resume(seeds):
                take(outcome)
        outcomes = _spread(campaign, seeds[done:], workers, cluster, on_abort)
        for outcome in stack.enter_context(closing(outcomes)):
            if record:
                record.append(outcome)
            take(outcome)
        if untraced := [seed for seed, traces in replays.items() if not traces]:
            replays |= {
                again.seed: again.traces for again in campaign.play(untraced, keep_all=True)
            }
        by_layer = dict(zip(unique, values, strict=True))
        comparison = Comparison(
            source.title,
            seeds,
            delay,
            by_layer,
            replays,
            replay_command,
            verdicts,
            source.cases,
            tallies,
        )
        if on_complete:
            on_complete(comparison)
    return comparison


def _spread(
    campaign: _Campaign,
    seeds: Sequence[int],
    workers: int | None,
    cluster: str | None,
    on_abort: Callable[[Trace], None] | None,
) -> Generator[Outcome, None, None]:
    cost = sum(_RSS_COST if name == "rss" else 1 for name in campaign.names)
    cost *= _TRIP_COST if campaign.are_trips else 1
    count = min(worker_count(workers), len(seeds))
    if workers is None:
        count = min(count, len(seeds) * cost // _EPISODES_WORTH_A_PROCESS)
    if not seeds or (count <= 1 and not cluster):
        yield from campaign.play(seeds, on_abort=on_abort)
        return
    with open_pool(count, cluster) as pool:
        size = max(min(_LARGEST_TASK // cost, len(seeds) // (8 * pool.size)), 1)
        parts = (seeds[start : start + size] for start in range(0, len(seeds), size))
        for outcomes in pool.map(campaign.play_all, parts):
            yield from outcomes


def _identity(campaign: _Campaign, command: str, first_seed: int, folder: Path) -> dict[str, str]:
    """A digest of everything that the results rest on, by what a message calls it."""
    source, driver = campaign.source, campaign.driver
    parts = {
        "the options": (campaign.names, campaign.delay, first_seed, command),
        "the car model or the shield": campaign.layers.identity(),
        "the first scenario": source(first_seed).model_dump_json(),
        "roadshield's version": (version("roadshield"), HEADER),
    }
    digests = {
        name: hashlib.sha256(repr(part).encode()).hexdigest() for name, part in parts.items()
    }
    files = with_references([*source.files, *source.inputs])
    for name in (*campaign.names, driver):
        if not isinstance(name, str):
            files |= source_files(getattr(getattr(name, "func", name), "__module__", ""))
        elif ":" in name:
            UserCode("module", name).load()
            files |= source_files(name.partition(":")[0])
    return digests | {
        os.path.relpath(file, folder.resolve()): file_digest(file) for file in sorted(files)
    }
