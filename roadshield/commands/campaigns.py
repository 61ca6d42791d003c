"""The commands that drive many episodes."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadshield.commands.models import Workers
from roadshield.commands.run import save_trace
from roadshield.options import (
    LAYERS,
    Driving,
    FailOnCollision,
    Prepared,
    ScenarioName,
    Seed,
    with_driving_options,
)
from roadshield.terminal import Json, note, print_json, print_line, print_table

if TYPE_CHECKING:
    from scenarios import Comparison

_USUAL_LAYERS = ("none", "aeb", "shield", "shield+aeb", "random-walk")
_STREET_LAYERS = ("none", "aeb", "graded-aeb", "last-moment", "shield")
_OWN_LAYERS = {
    "r157": ("careful", "fsm", "shield"),
    "swerves": ("shield", "shield+steer"),
    "crossing": (*_USUAL_LAYERS, "game"),
    "crosswalk": (*_USUAL_LAYERS, "game"),
    "ncap": (*_USUAL_LAYERS, "brake"),
}
_DEMO_EPISODES, _DEMO_SEED = 34, 10  # two scenes of each kind, from a cut-in on
_DEFAULT_EPISODES, _SHOWN_FAILURES = 20, 3
_REPORT_FILES = ("report.html", "results.json", "episodes.csv")
_STREET_RESULTS, _INTERRUPTED_TRACE = "street.json", "interrupted.csv"
_THRESHOLDS = (0.5, 0.9, 0.97, 0.99, 0.995, 0.9982, 0.9995)

Episodes = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=1_000_000,
        help="Of a standard's suite, a sample by --seed. [default: 20; all of a suite or file]",
    ),
]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]


@dataclass(frozen=True)
class _Plan:
    """Which episodes to drive, where to drive them, and where their results go."""

    scenario: str
    layers: list[str]
    episodes: int | None = None
    seed: int = 0
    workers: int | None = None
    cluster: str | None = None
    folder: Path | None = None
    junit: Path | None = None


def demo(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the report.")
    ] = Path("roadshield-demo"),
) -> None:
    """Run the whole pipeline on the reference car, in a parking lot and on a street."""
    from shields.storage.files import check_outputs

    options = Driving()
    check_outputs([output / name for name in (*_REPORT_FILES, _STREET_RESULTS)])
    with options.prepare("street", _STREET_LAYERS) as ready:
        plan = _Plan("street", list(_STREET_LAYERS), _DEMO_EPISODES, _DEMO_SEED)
        street = _campaign(options, ready, plan)
    _print_comparison(street.summary())
    print()
    _compare(options, _Plan("valet", _usual_layers("valet"), folder=output), beside=street)


@with_driving_options
def compare(
    options: Driving,
    scenario: ScenarioName,
    safety: Annotated[
        list[str] | None,
        typer.Option(
            help=f"Any of {LAYERS}; repeat it. [default: a few that suit the scenario, such as "
            f"{', '.join(_STREET_LAYERS)} in a street]"
        ),
    ] = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="For the results and a report; resumes."
        ),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    as_json: Json = False,
    fail_on_collision: FailOnCollision = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Drive the same episodes under several safety layers."""
    layers = safety or _usual_layers(scenario)
    plan = _Plan(scenario, layers, episodes, seed, workers, cluster, output, junit)
    summary = _compare(options, plan, as_json)
    if fail_on_collision and any(layer["collisions"] for layer in summary["results"].values()):
        raise typer.Exit(1)


def _usual_layers(scenario: str) -> list[str]:
    from scenarios.formats.sumo_files import is_config
    from scenarios.suites.catalogue import STREETS, is_openscenario

    if scenario in _OWN_LAYERS:
        return list(_OWN_LAYERS[scenario])
    is_street = scenario in STREETS or is_config(scenario) or is_openscenario(scenario)
    return list(_STREET_LAYERS if is_street else _USUAL_LAYERS)


def _compare(
    options: Driving, plan: _Plan, as_json: bool = False, beside: "Comparison | None" = None
) -> dict[str, Any]:
    from scenarios.evaluation.junit import junit_xml
    from shields.storage.documents import write_json
    from shields.storage.files import check_outputs, write_text

    scenario, output, junit = plan.scenario, plan.folder, plan.junit
    files = [output / name for name in _REPORT_FILES] if output else []
    check_outputs([*files, junit], [Path(scenario), options.car, options.shield])
    with options.prepare(scenario, plan.layers) as ready:
        check_outputs([*files, junit], ready.source.inputs)

        def write(comparison: "Comparison") -> None:
            if junit:
                write_text(junit, junit_xml(comparison))
            if output and beside:
                write_json(output / _STREET_RESULTS, beside.summary())
            if output:
                write_json(files[1], comparison.summary())
                _write_report(comparison, options, ready, files[0], beside)

        summary = _campaign(options, ready, plan, write).summary()
    if as_json:
        print_json(summary)
    else:
        _print_comparison(summary)
    if output:
        note(f"\nWrote {files[0]}")
    return summary


@with_driving_options
def sweep(
    options: Driving,
    scenario: ScenarioName,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The plot to write, as PNG.")
    ] = Path("sweep.png"),
    thresholds: Annotated[str, typer.Option(help="Between commas.")] = ",".join(
        map(str, _THRESHOLDS)
    ),
    safety: Annotated[str, typer.Option(help="shield, shield+aeb or random-walk.")] = "shield",
    episodes: Episodes = None,
    seed: Seed = 0,
    as_json: Json = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Plot a shield's safety against its progress, over a range of thresholds."""
    from roadshield.terminal import parse_numbers
    from scenarios.report.plots import save_figure, sweep_figure
    from shields import InputError
    from shields.driving.assembly import model_of
    from shields.storage.files import check_outputs

    chosen = parse_numbers("--thresholds", thresholds, 0, 1)
    if not model_of(safety) or options.threshold is not None:
        raise InputError("expected --safety shield, shield+aeb or random-walk, and no --threshold")
    check_outputs([output], [Path(scenario), options.car, options.shield])
    plan, results = _Plan(scenario, [safety], episodes, seed, workers, cluster), {}
    for threshold in chosen:
        each = replace(options, threshold=threshold)
        with each.prepare(scenario, [safety]) as ready:
            comparison = _campaign(each, ready, plan)
        results[threshold] = comparison.summary()["results"][safety]
    save_figure(sweep_figure(results), output)
    if as_json:
        print_json({"results": [{"threshold": key, **result} for key, result in results.items()]})
    else:
        rows = [
            (
                f"{key:g}",
                f"{each['collisions']}/{each['episodes']}",
                f"{each['progress_m']['mean']:.1f}",
            )
            for key, each in results.items()
        ]
        print_table(comparison.title, ("Threshold", "Collisions", "Progress (m)"), rows)
    note(f"\nWrote {output}")


def _campaign(
    options: Driving,
    ready: Prepared,
    plan: _Plan,
    on_complete: Callable[["Comparison"], None] | None = None,
) -> "Comparison":
    import scenarios
    from shields import InputError

    if options.sim == "carla" and (plan.cluster or (plan.workers or 1) > 1):
        raise InputError("--sim carla: one server drives one episode at a time, so use one worker")
    size, perception = ready.source.size, ready.source(plan.seed).perception
    if size and (plan.episodes or 0) > size and not (perception.noise or perception.dropout):
        note(f"Warning: the episodes repeat after {size}, so the intervals may be too narrow")
    car_file = options.car.absolute() if options.car and ready.car.vehicle else None

    cases = ready.source.cases

    def replay_command(layer: str, seed: int) -> str:
        if files := ready.source.files:  # by name, as a file's number changes with its folder
            round_number, index = divmod(seed, len(files))
            return options.command(
                str(Path(plan.scenario) / files[index].name), layer, round_number
            )
        if cases and (own := cases.arguments(seed % len(cases))):
            return replace(options, param=list(own[1])).command(
                os.path.relpath(own[0]), layer, seed // len(cases)
            )
        return options.command(plan.scenario, layer, seed)

    others = [*_REPORT_FILES[:2], _STREET_RESULTS, _INTERRUPTED_TRACE]
    if plan.folder and plan.junit and plan.junit.parent.resolve() == plan.folder.resolve():
        others.append(plan.junit.name)
    car_files = (car_file, ready.car.vehicle.fmu) if car_file and ready.car.vehicle else ()
    return scenarios.compare(
        replace(ready.source, inputs=(*ready.source.inputs, *car_files)),
        plan.layers,
        ready.source.seeds(plan.seed, plan.episodes or size or _DEFAULT_EPISODES),
        partial(options.simulators().simulator_with, car_file),
        ready.layers,
        driver=options.driver,
        delay=options.delay,
        workers=1 if plan.workers is None and options.sim != "headless" else plan.workers,
        cluster=plan.cluster,
        log=plan.folder and plan.folder / _REPORT_FILES[2],
        beside_log=[plan.folder / name for name in others] if plan.folder else (),
        replay_command=replay_command,
        progress=ready.bars("Driving"),
        on_abort=partial(save_trace, path=plan.folder and plan.folder / _INTERRUPTED_TRACE),
        on_complete=on_complete,
    )


def _print_comparison(summary: dict[str, Any]) -> None:
    from scenarios.evaluation.table import comparison_rows, impact_grids, tests_table

    results = summary["results"]
    count = next(iter(results.values()))["episodes"]
    rows = [(row.label, *map(" ".join, row.cells)) for row in comparison_rows(results)]
    basis = f"{count} episodes, with 95% intervals" if count > 1 else "one episode"
    print_table(f"{summary['scenario']}: {basis}", ("", *results), rows)
    if len(tests := tests_table(results)) > 2:
        print()
        print_table("Cases with a collision; this is no official rating", tests[0], tests[1:])
    for layer, (header, *grid) in impact_grids(results).items():
        print()
        print_table(f"Impact speeds in km/h under '{layer}'; · is no impact", header, grid)
    for layer, result in results.items():
        if layer != "none" or len(results) == 1:
            _print_replays(layer, result)


def _print_replays(layer: str, result: dict[str, Any]) -> None:
    from scenarios.evaluation.table import COUNTS, finding_in_words, nonzero_counts

    def show(title: str, count: int, lines: list[tuple[str, str]]) -> None:
        more = f" ({_SHOWN_FAILURES} of {count} episodes)" if count > _SHOWN_FAILURES else ""
        print(f"\n{title} under '{layer}'{more}:")
        for command, remark in lines[:_SHOWN_FAILURES]:
            print_line(f"  {command}   # {remark}")

    if result["failures"]:
        causes = [
            (
                each["replay"],
                "; ".join(dict.fromkeys(hit["explanation"] for hit in each["verdicts"])),
            )
            for each in result["failures"]
        ]
        show("To replay collisions", result["collisions"], causes)
    for key, count in nonzero_counts(result).items():
        if key != "contacts":
            lines = [(each["replay"], finding_in_words(each)) for each in count["listed"]]
            show(COUNTS[key], count["episodes"], lines)


def _write_report(
    comparison: "Comparison",
    options: Driving,
    ready: Prepared,
    path: Path,
    beside: "Comparison | None",
) -> None:
    from fmu_abstraction import ReferenceCar, validate_car_model
    from scenarios.report import render_report
    from shields.storage.files import write_text

    validation = None
    if ready.car.vehicle:
        validation = validate_car_model(ready.layers.car, ready.car.vehicle)
    elif options.simulators().is_reference_car:
        with ReferenceCar() as vehicle:
            validation = validate_car_model(ready.layers.car, vehicle)
    write_text(path, render_report(comparison, ready.layers, validation, beside=beside))
