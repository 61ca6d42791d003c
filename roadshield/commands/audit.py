"""The command that weighs a driver's intent."""

from pathlib import Path
from typing import Annotated

import typer

from roadshield.cars import Car, open_car
from roadshield.commands.pedestrians import KindName, parse_kind
from roadshield.options import Seed
from roadshield.terminal import Json, note, print_json, print_table, progress_bars

_SAME_DRIVER = 0.15  # in pedal


def audit(
    trace: Annotated[Path, typer.Argument(metavar="TRACE.csv", help="From 'run --trace'.")],
    driver: Annotated[str, typer.Option(help="Who drove: path, or your module:callable.")] = "path",
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="For the plots and the result.")
    ] = Path("roadshield-audit"),
    car: Car = None,
    kind: KindName = "adult",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Weigh the evidence that a driver meant to hit someone, within the driving model."""
    from scenarios.episodes.drivers import queried_driver
    from scenarios.evaluation.audit import CAVEAT, SHORTEST_LEAD, audit_episode
    from scenarios.formats.recorded_episode import read_episode
    from scenarios.report.plots import intention_figure, save_figure
    from shields.storage.documents import write_json
    from shields.storage.files import check_outputs

    plot, result, chosen_kind = output / "audit.png", output / "audit.json", parse_kind(kind)
    check_outputs([plot, result], [trace, car])
    episode = read_episode(trace)
    policy = queried_driver(driver, episode.speeds, episode.requested)
    with progress_bars() as bars, open_car(car) as chosen:
        found = audit_episode(
            episode,
            policy,
            chosen.model(bars),
            chosen_kind,
            seed=seed,
            progress=bars("Querying the driver"),
        )
    summary = found.summary()
    named = {driver.replace("$", ""): found.investigation}
    save_figure(intention_figure(found.times, named, "time (s)", summary["verdict"]), plot)
    write_json(result, summary)
    if found.policy_error > _SAME_DRIVER:
        note(
            f"Warning: '{driver}' asks for other pedals than the trace has, by "
            f"{found.policy_error:.2f} on average. Is it the one who drove? Has it memory?"
        )
    if found.is_too_short:
        note(
            f"Warning: the trace starts under {SHORTEST_LEAD:g} s before the encounter. Any "
            "driver looks intent then, so the verdict cannot be 'intentional'"
        )
    if as_json:
        print_json(summary)
    else:
        rows = [
            ("Collision at (s)", "collision_time"),
            ("Could still be avoided at (s)", "avoidable_until"),
            ("Control (agency) in the trace", "trace_agency"),
            ("Intention quotient in the trace", "trace_intention_quotient"),
            ("Agency with counterfactuals", "agency"),
            ("Quotient with counterfactuals", "intention_quotient"),
        ]
        shown = [
            (label, "none" if summary[key] is None else f"{summary[key]:.3f}")
            for label, key in rows
        ]
        print_table(
            f"'{driver}' and pedestrian {found.person}", ("Verdict", summary["verdict"]), shown
        )
        print(f"\n{CAVEAT}")
    note(f"\nWrote {plot}")
