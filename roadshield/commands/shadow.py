"""The command that replays recorded drives past a safety layer."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from roadshield.cars import Car, open_car
from roadshield.commands.campaigns import Cluster
from roadshield.commands.models import Workers
from roadshield.commands.pedestrians import Fps, People, Unit
from roadshield.options import LAYERS
from roadshield.simulators import SimulatorChoice
from roadshield.terminal import (
    Json,
    note,
    parse_numbers,
    print_json,
    print_line,
    print_table,
    progress_bars,
)

TimeUnit = Annotated[str | None, typer.Option(help="Of a table's times: s, ms, us or ns.")]
SizeUnit = Annotated[str | None, typer.Option(help="Of a table's sizes: m, cm, mm or ft.")]
SpeedUnit = Annotated[
    str | None,
    typer.Option(
        help="Of a table's velocities: m/s, km/h, mph, cm/s, mm/s, ft/s; none skips them."
    ),
]
HeadingUnit = Annotated[
    str | None,
    typer.Option(
        help="Of a table's headings: rad or deg, anticlockwise from x; the same after compass- or "
        "clockwise-; none skips them."
    ),
]


def shadow(
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG…",
            help="Traces, SUMO's FCD output, INTERACTION, Argoverse 2, track tables, or folders.",
        ),
    ],
    safety: Annotated[
        list[str] | None, typer.Option(help=f"Any of {LAYERS}; repeat it. [default: shield]")
    ] = None,
    ego: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The vehicles to ride in, with * and ?; repeat it. "
            "[default: a trace's own car, or else every car that drives]",
        ),
    ] = None,
    lapses: Annotated[
        bool,
        typer.Option(
            "--lapses", help="Also let each driver fail to slow down, and count the crashes."
        ),
    ] = False,
    car: Car = None,
    size: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH,WIDTH",
            help="Of a trace's own car, and of cars that have none in a table. [default: --car's]",
        ),
    ] = None,
    types: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A .sumocfg or XML file with the vTypes of FCD output."),
    ] = None,
    fps: Fps = None,
    unit: Unit = None,
    time_unit: TimeUnit = None,
    size_unit: SizeUnit = None,
    speed_unit: SpeedUnit = None,
    heading_unit: HeadingUnit = None,
    people: People = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="For the results and a report."),
    ] = None,
    as_json: Json = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Replay recorded drives past safety layers, and count what they would have done."""
    from scenarios import SafetyLayers
    from scenarios.evaluation import shadow as shadow_mode
    from scenarios.evaluation.table import shadow_table
    from scenarios.formats.recordings.log_files import read_logs
    from scenarios.formats.recordings.track_files import Reading
    from scenarios.report.page import render_shadow_report
    from shields import CarBody, InputError
    from shields.driving.assembly import check_layer_names
    from shields.storage.documents import write_json
    from shields.storage.earlier import keeping_earlier
    from shields.storage.files import check_outputs, write_text

    names = list(dict.fromkeys(safety or ["shield"]))
    check_layer_names(names)
    if len(sides := parse_numbers("--size", size, 0.3, 30) if size else []) not in (0, 2):
        raise InputError(f"--size: expected LENGTH,WIDTH in metres, got '{size}'")
    reading = Reading(
        fps,
        unit,
        people or (),
        time_unit=time_unit,
        size_unit=size_unit,
        speed_unit=speed_unit,
        heading_unit=heading_unit,
    )
    files = [output / name for name in ("shadow.html", "shadow.json")] if output else []
    check_outputs(files, [*logs, car])
    with progress_bars() as bars, open_car(car) as chosen:
        layers = SafetyLayers(chosen.given or partial(chosen.model, bars), progress=bars)
        body = CarBody(*sides) if sides else layers.car.body
        recorded = read_logs(
            logs, body, reading=reading, types=types or (), tell=note, progress=bars("Reading")
        )
        if lapses and chosen.given:
            chosen.warn_if_foreign(chosen.given, reference_drives=True)
        car_file = car.absolute() if car and chosen.vehicle else None
        simulator = partial(SimulatorChoice("headless").simulator_with, car_file)
        result = shadow_mode.shadow(
            recorded,
            names,
            layers,
            egos=ego or (),
            lapses=simulator if lapses else None,
            workers=workers,
            cluster=cluster,
            progress=bars("Replaying"),
        )
    summary = result.summary()
    if files:
        with keeping_earlier(files[::-1]):
            write_text(files[0], render_shadow_report(result))
            write_json(files[1], summary)
    if as_json:
        print_json(summary)
    else:
        header, *rows = shadow_table(summary)
        print_table(f"Drives: {result.drives}, over {result.kilometres:.2f} km", header, rows)
        if result.worst_crashes:
            print("\nThe hardest crashes that remain:")
        for layer, crash, _ in result.worst_crashes:
            print_line(f"  {crash.describe(layer)}")
        if result.worst:
            print("\nThe worst brakings:")
        for layer, each, _ in result.worst:
            print_line(f"  {each.describe(layer)}")
    if files:
        note(f"\nWrote {files[0]}")
