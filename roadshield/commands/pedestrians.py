"""The commands that are about how people move: recorded ones, and the worst ones."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadshield.options import Driving, FailOnCollision, Safety, Seed, with_driving_options
from roadshield.terminal import Json, note, print_json, print_table

if TYPE_CHECKING:
    from shields.layer import Kind

Tracks = Annotated[list[Path], typer.Argument(help="Track files, or folders of them.")]
Fps = Annotated[
    float | None, typer.Option(help="For files that count frames, unless their data shows it.")
]
Unit = Annotated[
    str | None,
    typer.Option(
        help="Of the positions: m, cm, mm, ft, km, or deg for longitude and latitude. [default: m]"
    ),
]
People = Annotated[
    list[str] | None, typer.Option(metavar="LABEL", help="A further label of people; repeat it.")
]
KindName = Annotated[str, typer.Option(help="adult, elder or child.")]
Folder = Annotated[
    Path, typer.Option("-o", "--output", metavar="DIR", help="For the scenario files.")
]


def encounters(
    tracks: Tracks,
    output: Folder,
    count: Annotated[int, typer.Option(min=1, max=100_000, help="How many.")] = 100,
    seed: Seed = 0,
    fps: Fps = None,
    unit: Unit = None,
    people: People = None,
) -> None:
    """Make scenario files by sending the car through recorded people."""
    from scenarios import read_recordings
    from scenarios.suites.encounters import make_encounters
    from shields.storage.documents import write_toml

    _check_unused(output)
    recordings = read_recordings(tracks, fps, unit=unit, people=people or (), tell=note)
    documents = list(
        make_encounters(recordings, count, seed, output, fps=fps, unit=unit, people=people)
    )
    for index, document in enumerate(documents):
        write_toml(output / f"encounter-{index:05}.toml", document)
    print(f"Wrote {count:,} scenario files. Drive them with: roadshield compare {output}")


def fit_pedestrians(
    tracks: Tracks,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The model to write; its plot goes beside it.")
    ] = Path("pedestrians.json"),
    kind: KindName = "adult",
    fps: Fps = None,
    unit: Unit = None,
    people: People = None,
    as_json: Json = False,
) -> None:
    """Fit the pedestrian model to recorded tracks, and test it on tracks kept aside."""
    from scenarios import read_recordings
    from scenarios.evaluation import pedestrian_fit
    from scenarios.report.plots import fit_figure, save_figure
    from shields.storage.files import check_outputs

    plot = output.with_name(f"{output.stem}.png")
    recordings = read_recordings(tracks, fps, unit=unit, people=people or (), tell=note)
    check_outputs([output, plot], [recording.path for recording in recordings])
    fit = pedestrian_fit.fit_pedestrians(recordings, parse_kind(kind))
    fit.motions.save(output)
    save_figure(fit_figure(fit), plot)
    if as_json:
        shares = {name: getattr(fit, name).tolist() for name in ("observed", "predicted")}
        counts = {"fitted_tracks": fit.fitted_tracks, "kept_tracks": fit.kept_tracks}
        print_json({**fit.motion.model_dump(), **counts, **shares})
    else:
        rows = [(name, f"{value:g}") for name, value in fit.motion]
        print_table(f"Fitted to {fit.fitted_tracks} tracks", ("", kind), rows)
    note(f"\nWrote {output} and {plot}. Use it with: roadshield build --pedestrians {output}")


@with_driving_options
def falsify(
    options: Driving,
    scenario: Annotated[
        str | None,
        typer.Argument(help="Gives the route, the speed and the cars. [default: a straight road]"),
    ] = None,
    output: Folder = Path("falsified"),
    safety: Safety = "shield",
    kind: Annotated[
        str, typer.Option(help="adult, elder, child, cyclist, motorcycle, car, truck or obstacle.")
    ] = "adult",
    budget: Annotated[
        int, typer.Option(min=1, max=100_000, help="How many courses to try.")
    ] = 1000,
    keep: Annotated[int, typer.Option(min=1, help="Scenario files to save per verdict.")] = 5,
    seed: Seed = 0,
    as_json: Json = False,
    fail_on_collision: FailOnCollision = False,
) -> None:
    """Search for a plausible course of one road user that makes a safety layer fail."""
    from scenarios import Scenario, find_driver
    from scenarios.evaluation import falsifier
    from scenarios.suites.catalogue import single
    from shields import ROAD_USER_KINDS, InputError
    from shields.storage.documents import suggest

    if kind not in ROAD_USER_KINDS:
        raise InputError(f"--kind: unknown kind '{kind}'; {suggest(kind, ROAD_USER_KINDS)}")
    _check_unused(output)
    with options.prepare(scenario or "valet", [safety]) as ready:
        straight = single(falsifier.DEFAULT_SCENE).perceived(options.noise, options.dropout)
        with options.simulators().simulator(ready.car.vehicle) as simulator:
            trial = falsifier.Trial(
                simulator,
                partial(ready.layers.make, safety, simulator.body),
                find_driver(options.driver),
                options.delay,
            )
            scene = (ready.source if scenario else straight)(0)
            if not isinstance(scene, Scenario):
                raise InputError(f"{scenario}: the search needs a scenario with a route")
            findings = falsifier.falsify(
                trial,
                scene,
                kind=kind,
                budget=budget,
                seed=seed,
                progress=ready.bars("Searching"),
            )
    breaches = sum(found.is_breach for found in findings)
    counts, saved = Counter[str](), []
    for found in findings:
        counts[found.verdict] += 1
        if counts[found.verdict] <= keep:
            path = output / f"{found.verdict}-{counts[found.verdict]}.toml"
            meaning = falsifier.VERDICTS[found.verdict]
            name = f"'{safety}' hits at {found.impact_speed:.1f} m/s; {meaning}"
            found.scenario.model_copy(update={"name": name}).save(path)
            about = {
                "verdict": found.verdict,
                "avoidable_at_first_sight": found.verdict != "unavoidable",
                "breach": found.is_breach,
            }
            replay = options.command(str(path), safety, 0)
            saved.append(
                {"file": str(path), **about, "impact_speed": found.impact_speed, "replay": replay}
            )
    if as_json:
        print_json(
            {
                "walks": budget,
                **{str(v): counts[v] for v in falsifier.VERDICTS},
                "breaches": breaches,
                "saved": saved,
            }
        )
    else:
        rows: list[tuple[str, ...]] = [
            (verdict, str(counts[verdict]), text) for verdict, text in falsifier.VERDICTS.items()
        ]
        rows.append(
            ("breaches", str(breaches), "of these: avoidable by full braking once committed")
        )
        print_table(
            f"'{safety}' against {budget:,} courses", ("Verdict", "Collisions", "Meaning"), rows
        )
        print("", *(each["replay"] for each in saved), sep="\n")
    if fail_on_collision and findings:
        raise typer.Exit(1)


def parse_kind(name: str) -> "Kind":
    from shields import KINDS, InputError
    from shields.storage.documents import suggest

    if name not in KINDS:
        raise InputError(f"--kind: unknown kind '{name}'; {suggest(name, KINDS)}")
    return name


def _check_unused(folder: Path) -> None:
    """`compare` would take a folder's old scenario files along with the new."""
    from shields import InputError
    from shields.storage.files import check_writable

    check_writable(folder / "scenario.toml")
    if any(folder.glob("*.toml")):
        raise InputError(f"{folder}: already holds scenario files; choose another folder")
