"""The commands that drive scenarios."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadshield._cars import ChosenCar, open_car
from roadshield._models import Car
from roadshield._simulators import (
    Host,
    Map,
    Origin,
    Port,
    Sim,
    SimulatorChoice,
    Timeout,
    Twin,
    Vehicle,
)
from roadshield._terminal import Bars, note, print_json, print_table, progress_bars

if TYPE_CHECKING:
    from scenarios import Comparison, SafetyLayers, Trace

_LAYERS = "none, aeb, shield, shield+aeb, random-walk or game"
_DEFAULT_EPISODES = 20
_REPORT_FILES = ("report.html", "results.json", "episodes.csv")

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="valet, crossing, crosswalk or a TOML file.")
]
Driver = Annotated[
    str, typer.Option(help="path, CARLA's basic or behavior agent, or your own module:callable.")
]
Shield = Annotated[Path | None, typer.Option(metavar="FILE", help="A shield from 'build'.")]
Threshold = Annotated[
    float | None,
    typer.Option(help="From 0 to 1. [default: 0.9982 for shield, 0.99 for random-walk]"),
]
Absolute = Annotated[
    bool, typer.Option("--absolute", help="Take the threshold as absolute, not relative.")
]
Delay = Annotated[
    float, typer.Option(metavar="SECONDS", help="The safety layer sees the others this late.")
]
AssumeDelay = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Build the layer for this delay. [default: --delay]"),
]
Seed = Annotated[int, typer.Option(min=0, max=2**63, help="The (first) episode's seed.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
FailOnCollision = Annotated[
    bool, typer.Option("--fail-on-collision", help="Exit with status 1 after any collision.")
]


def demo(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the report.")
    ] = Path("roadshield-demo"),
) -> None:
    """Run the whole pipeline on the reference car, and write a report."""
    compare("valet", output=output)


def run(
    scenario: ScenarioName,
    safety: Annotated[str, typer.Option(help=f"One of {_LAYERS}.")] = "shield",
    sim: Sim = "headless",
    car: Car = None,
    shield: Shield = None,
    threshold: Threshold = None,
    absolute: Absolute = False,
    delay: Delay = 0.0,
    assume_delay: AssumeDelay = None,
    seed: Seed = 0,
    trace: Annotated[Path | None, typer.Option(help="Write every tick to this CSV file.")] = None,
    as_json: Json = False,
    fail_on_collision: FailOnCollision = False,
    driver: Driver = "path",
    host: Host = None,
    port: Port = None,
    timeout: Timeout = None,
    vehicle: Vehicle = None,
    map_name: Map = None,
    origin: Origin = None,
    twin: Twin = False,
) -> None:
    """Drive one episode."""
    from scenarios import find_driver, find_scenario, measure, run_episode
    from scenarios._metrics import METRICS, collisions
    from shields._files import check_outputs

    choice = SimulatorChoice(sim, host, port, timeout, vehicle, map_name, origin, twin)
    episode, drives = find_scenario(scenario)(seed), find_driver(driver)
    if episode.cars and safety not in ("game", "none"):
        note(f"Warning: '{safety}' guards only pedestrians; for other cars, use --safety game")
    check_outputs([trace], inputs=[Path(scenario), car, shield])
    with progress_bars() as bars, open_car(car) as ego:
        layers = _layers(
            [safety], ego, choice, shield, threshold, absolute, delay, assume_delay, bars
        )
        with choice.simulator(ego.vehicle) as simulator:
            layer, keep = layers.make(safety, simulator.body), partial(_keep, path=trace)
            record = run_episode(
                episode, simulator, layer, driver=drives, delay=delay, on_abort=keep
            )
            keep(record)
    metrics = measure(record)
    if as_json:
        about = {"scenario": episode.name, "safety": safety, "seed": seed, "delay": delay}
        print_json({**about, "collisions": collisions(metrics), **metrics})
    else:
        rows = [(metric.title, metric.show(metrics[key])) for key, metric in METRICS.items()]
        print_table(f"{episode.name}, seed {seed}", ("", safety), rows)
    if fail_on_collision and collisions(metrics):
        raise typer.Exit(1)


def compare(
    scenario: ScenarioName,
    safety: Annotated[
        list[str] | None,
        typer.Option(help=f"Any of {_LAYERS}; repeat it. [default: all that suit]"),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="[default: 20; 1 for a file]")
    ] = None,
    seed: Seed = 0,
    sim: Sim = "headless",
    car: Car = None,
    shield: Shield = None,
    threshold: Threshold = None,
    absolute: Absolute = False,
    delay: Delay = 0.0,
    assume_delay: AssumeDelay = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Write a report and the results here."),
    ] = None,
    as_json: Json = False,
    fail_on_collision: FailOnCollision = False,
    driver: Driver = "path",
    host: Host = None,
    port: Port = None,
    timeout: Timeout = None,
    vehicle: Vehicle = None,
    map_name: Map = None,
    origin: Origin = None,
    twin: Twin = False,
) -> None:
    """Drive the same episodes under several safety layers."""
    import scenarios
    from scenarios._catalogue import BUILT_IN
    from scenarios._layers import LAYER_NAMES
    from scenarios._table import comparison_rows
    from shields._files import check_outputs

    choice = SimulatorChoice(sim, host, port, timeout, vehicle, map_name, origin, twin)
    drives = scenarios.find_driver(driver)
    source = scenarios.find_scenario(scenario)
    # The game waits for anyone within its reach, which in a parking lot is nearly always.
    usual = [name for name in LAYER_NAMES if name != "game" or scenario != "valet"]
    names = safety or usual
    seeds = range(seed, seed + (episodes or (_DEFAULT_EPISODES if scenario in BUILT_IN else 1)))
    if output:
        check_outputs([output / name for name in _REPORT_FILES], [Path(scenario), car, shield])
    with progress_bars() as bars, open_car(car) as ego:
        layers = _layers(
            list(names), ego, choice, shield, threshold, absolute, delay, assume_delay, bars
        )
        with choice.simulator(ego.vehicle) as simulator:
            comparison = scenarios.compare(
                source,
                names,
                seeds,
                simulator,
                layers,
                driver=drives,
                delay=delay,
                progress=bars("Driving"),
                on_abort=partial(_keep, path=output and output / "interrupted.csv"),
            )
    summary = comparison.summary()
    if as_json:
        print_json(summary)
    else:
        results = summary["results"]
        rows = [(row.label, *map(" ".join, row.cells)) for row in comparison_rows(results)]
        basis = f"{len(seeds)} episodes, with 95% intervals" if len(seeds) > 1 else "one episode"
        print_table(f"{comparison.title}: {basis}", ("", *results), rows)
    if output:
        _write_report(comparison, layers, output, choice.is_reference_car and not ego.vehicle)
    if fail_on_collision and any(layer["collisions"] for layer in summary["results"].values()):
        raise typer.Exit(1)


def _layers(
    names: list[str],
    car: ChosenCar,
    choice: SimulatorChoice,
    shield: Path | None,
    threshold: float | None,
    absolute: bool,
    delay: float,
    assume_delay: float | None,
    bars: Bars,
) -> "SafetyLayers":
    from scenarios._layers import SafetyLayers, check_layer_names, model_of
    from shields import InputError
    from shields.layer import check_delay
    from shields.pedestrian import RiskTables

    check_layer_names(names)
    if threshold is not None and not 0 <= threshold <= 1:
        raise InputError(f"--threshold: expected a number from 0 to 1, got {threshold}")
    assumed = delay if assume_delay is None else assume_delay
    if check_delay(delay) > check_delay(assumed):
        note(f"Warning: a delay of {delay:g} s is above the layers' bound of {assumed:g} s")
    tables = RiskTables.load(shield) if shield else None
    if tables and (model := tables.settings.model) not in map(model_of, names):
        raise InputError(f"{shield}: no chosen layer would use it; it needs --safety {model}")
    if tables and (car.vehicle or not car.given):
        car.warn_if_foreign(tables.car, choice.is_reference_car)
    elif car.given:
        car.warn_if_foreign(car.given, choice.is_reference_car)
    car_model = car.given or partial(car.model, bars)
    layers = SafetyLayers(
        car_model, tables, threshold=threshold, relative=not absolute, delay=assumed, progress=bars
    )
    for needed in filter(None, map(model_of, names)):  # now, while no server is kept waiting
        layers.shield(needed)
    return layers


def _keep(trace: "Trace", path: Path | None) -> None:
    if path:
        trace.save(path)
        note(f"Wrote {path}, up to {trace['t'][-1]:.2f} s")


def _write_report(
    comparison: "Comparison", layers: "SafetyLayers", folder: Path, with_fmu: bool
) -> None:
    from fmu_abstraction import ReferenceCar, validate_car_model
    from scenarios.report import render_report
    from shields._files import write_text

    validation = None
    if with_fmu:
        with ReferenceCar() as vehicle:
            validation = validate_car_model(layers.car, vehicle)
    contents = (
        render_report(comparison, layers, validation),
        json.dumps(comparison.summary(), indent=2) + "\n",
        comparison.episodes_csv(),
    )
    for name, text in zip(_REPORT_FILES, contents, strict=True):
        write_text(folder / name, text)
    note(f"\nWrote {folder / _REPORT_FILES[0]}")
