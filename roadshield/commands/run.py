"""The command that drives one episode."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadshield.options import (
    Driving,
    FailOnCollision,
    Safety,
    ScenarioName,
    Seed,
    with_driving_options,
)
from roadshield.terminal import Json, note, print_json, print_table

if TYPE_CHECKING:
    from scenarios import Trace


@with_driving_options
def run(
    options: Driving,
    scenario: ScenarioName,
    safety: Safety = "shield",
    seed: Seed = 0,
    trace: Annotated[Path | None, typer.Option(help="Write every tick to this CSV file.")] = None,
    as_json: Json = False,
    fail_on_collision: FailOnCollision = False,
) -> None:
    """Drive one episode."""
    from scenarios import Scenario, body_in, find_driver, measure, run_episode
    from scenarios.evaluation.metrics import METRICS, collisions
    from shields.storage.files import check_outputs

    check_outputs([trace], inputs=[Path(scenario), options.car, options.shield])
    with options.prepare(scenario, [safety]) as ready:
        check_outputs([trace], ready.source.inputs)
        episode, size = ready.source(seed), ready.source.size or 1
        if ready.source.cases and size > 1:
            note(f"Case {seed % size} of 0 to {size - 1}; --seed picks one, and 'compare' runs all")
        if safety == "random-walk" and (
            not isinstance(episode, Scenario)
            or any(len(box.track) > 1 for box in (*episode.cars, *episode.cyclists))
        ):
            note(
                f"Warning: '{safety}' guards only pedestrians; for all others, use --safety shield"
            )
        with options.simulators().simulator(ready.car.vehicle) as simulator:
            layer = ready.layers.make(safety, body_in(episode, simulator))
            keep = partial(save_trace, path=trace)
            driver = find_driver(options.driver)
            record = run_episode(
                episode, simulator, layer, driver=driver, delay=options.delay, on_abort=keep
            )
            keep(record)
    if record.ending not in (None, "arrived"):
        note(f"The drive ended before its goal: {record.ending}")
    metrics, verdicts = measure(record), [each._asdict() for each in record.collisions or ()]
    if as_json:
        about = {"scenario": episode.name, "safety": safety, "seed": seed, "delay": options.delay}
        print_json({**about, "collisions": collisions(metrics), **metrics, "verdicts": verdicts})
    else:
        rows = [(metric.title, metric.show(metrics[key])) for key, metric in METRICS.items()]
        print_table(f"{episode.name}, seed {seed}", ("", safety), rows)
        if verdicts:
            print()
            print_table(
                "Collisions",
                ("With", "Time (s)", "Speed (m/s)", "Ran into them", "Cause"),
                map(_verdict_row, verdicts),
            )
    if fail_on_collision and collisions(metrics):
        raise typer.Exit(1)


def _verdict_row(verdict: dict[str, Any]) -> tuple[str, ...]:
    figures = (f"{verdict[key]:.2f}" for key in ("time", "speed"))
    return verdict["name"], *figures, "yes" if verdict["ran_into"] else "no", verdict["explanation"]


def save_trace(trace: "Trace", path: Path | None) -> None:
    if path:
        trace.save(path)
        note(f"Wrote {path}, up to {trace['t'][-1]:.2f} s")
