"""The commands for fairness shields."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from unicodedata import normalize

import typer

from roadshield.tasks import example
from roadshield.terminal import Json, note, parse_numbers, print_json, print_table, progress_bars

if TYPE_CHECKING:
    from shields.fairness import Requirement
    from shields.fairness.requests import Layout

app = typer.Typer(
    help="Keep a stream of yes/no decisions fair to two groups.", no_args_is_help=True
)

Horizon = Annotated[int | None, typer.Option(help="Decisions per period.")]
Threshold = Annotated[
    float | None,
    typer.Option(help="The largest gap in rates; for disparate impact, the least ratio."),
]
Criterion = Annotated[
    str | None,
    typer.Option(help="demographic-parity (default), equal-opportunity or disparate-impact."),
]
Method = Annotated[
    str | None, typer.Option(help="static-fair (default), bounded-welfare or dynamic.")
]
Welfare = Annotated[
    str | None, typer.Option(metavar="LOW,HIGH", help="For bounded-welfare: the rates.")
]
Costs = Annotated[str | None, typer.Option(help="Take inputs as uniform, with these costs.")]
Groups = Annotated[
    str | None,
    typer.Option(
        metavar="ONE,OTHER", help="Rows of others are left out. [default: the table's two]"
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROLE=HEADING",
        help="The table's own heading for group, recommendation, score, cost or label; repeat it.",
    ),
]
Cut = Annotated[
    float | None,
    typer.Option(help="The lowest score that recommends. [default: 0.5, of scores from 0 to 1]"),
]
Encoding = Annotated[str | None, typer.Option(help="The table's, such as cp1251.")]


@app.command(epilog=example("fair build"))
def build(
    horizon: Horizon = None,
    threshold: Threshold = None,
    criterion: Criterion = None,
    method: Method = None,
    welfare: Welfare = None,
    costs: Costs = None,
    data: Annotated[
        Path | None, typer.Option(help="Or estimate the inputs from these requests.")
    ] = None,
    groups: Groups = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="Save the shield.")] = None,
    as_json: Json = False,
    column: Columns = None,
    cut: Cut = None,
    encoding: Encoding = None,
) -> None:
    """Solve a fairness shield, and tell its expected cost per period."""
    from shields import InputError
    from shields.fairness import FairnessShield, Inputs
    from shields.fairness.requests import read_requests
    from shields.storage.files import check_outputs

    requirement = _requirement(horizon, threshold, criterion, method, welfare)
    check_outputs([output], [data])
    if data and costs is not None:
        raise InputError("expected --costs or --data, not both")
    chosen, layout = _layout(groups, column, cut, encoding)
    if data:
        requests = read_requests(data, requirement.needs_labels, chosen, layout)
        shield = FairnessShield(requirement, requests.inputs(), requests.groups)
    else:
        inputs = Inputs.uniform(parse_numbers("--costs", "1" if costs is None else costs, 0, 1e12))
        shield = FairnessShield(requirement, inputs, chosen or ("a", "b"))
    results = {
        "expected_cost": shield.expected_cost,
        "states": requirement.states,
        "assumption_chance": shield.assumption_chance,
    }
    if output:
        shield.save(output)
        note(f"Wrote {output}")
    if as_json:
        print_json(requirement.model_dump() | results)
    else:
        _print(requirement, results)


@app.command(epilog=example("fair apply"))
def apply(
    requests: Annotated[
        Path, typer.Argument(help="Group, recommendation or score, cost and label.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The decisions, as CSV; the plot goes beside it.")
    ] = Path("decisions.csv"),
    shield: Annotated[
        Path | None, typer.Option(help="From 'fair build' or --save, in place of the rest.")
    ] = None,
    horizon: Horizon = None,
    threshold: Threshold = None,
    criterion: Criterion = None,
    method: Method = None,
    welfare: Welfare = None,
    costs: Costs = None,
    save: Annotated[
        Path | None, typer.Option(help="Save the shield and its counters afterwards.")
    ] = None,
    as_json: Json = False,
    groups: Groups = None,
    column: Columns = None,
    cut: Cut = None,
    encoding: Encoding = None,
) -> None:
    """Shield a table of requests, in its order. By default the inputs are estimated from it."""
    from scenarios.report.plots import bias_figure, save_figure
    from shields import InputError
    from shields.fairness import FairnessShield, Inputs
    from shields.fairness.requests import apply_shield, read_requests
    from shields.storage.files import check_outputs, write_text

    plot = output.parent / f"{output.stem}.png"
    settings = (horizon, threshold, criterion, method, welfare)
    check_outputs([output, plot, save], [requests])
    check_outputs([output, plot], [shield])
    chosen, layout = _layout(groups, column, cut, encoding)
    if shield:
        if any(each is not None for each in (*settings, costs)):
            raise InputError(
                "--shield holds the requirement and the costs; leave those options out"
            )
        fairness_shield = FairnessShield.load(shield)
        # A shield from uniform inputs takes its groups' names from its first table.
        is_unnamed = fairness_shield.groups == ("a", "b") and not any(fairness_shield.counts)
        if chosen and not is_unnamed and set(chosen) != set(fairness_shield.groups):
            raise InputError(
                f"--groups: the shield is for {' and '.join(map(repr, fairness_shield.groups))}"
            )
        named = chosen if is_unnamed else fairness_shield.groups
        table = read_requests(requests, fairness_shield.requirement.needs_labels, named, layout)
        fairness_shield.groups = table.groups
    else:
        requirement = _requirement(*settings)
        table = read_requests(requests, requirement.needs_labels, chosen, layout)
        inputs = (
            table.inputs()
            if costs is None
            else Inputs.uniform(parse_numbers("--costs", costs, 0, 1e12))
        )
        fairness_shield = FairnessShield(requirement, inputs, table.groups)
    with progress_bars() as bars:
        shielded = apply_shield(fairness_shield, table, bars("Deciding"))
    write_text(output, shielded.csv_text())
    save_figure(bias_figure(shielded), plot)
    if save:
        fairness_shield.save(save)
    summary = shielded.summary()
    if as_json:
        print_json(summary)
    else:
        periods = summary.pop("periods")
        fair, held = (
            sum(period[key] for period in periods) for key in ("is_fair", "assumption_held")
        )
        counted = {
            "complete_periods": len(periods),
            "fair_at_their_end": fair,
            "assumption_held": held,
        }
        _print(fairness_shield.requirement, summary | counted)
    note(f"\nWrote {output} and {plot}")


def _layout(
    groups: str | None, columns: list[str] | None, cut: float | None, encoding: str | None
) -> tuple[tuple[str, str] | None, "Layout"]:
    from shields import InputError
    from shields.fairness.requests import Layout

    one, _, other = (normalize("NFC", name.strip()) for name in (groups or "").partition(","))
    if groups is not None and (not (one and other) or "," in other or one == other):
        raise InputError(f"--groups: expected two names with a comma between, got '{groups}'")
    headings = {}
    for role, _, heading in (each.partition("=") for each in columns or ()):
        if not heading.strip() or role.strip() in headings:
            raise InputError(f"--column {role}: expected ROLE=HEADING, once for each role")
        headings[role.strip()] = heading
    return (one, other) if groups else None, Layout(headings, cut, encoding, bool(groups))


def _requirement(
    horizon: int | None,
    threshold: float | None,
    criterion: str | None,
    method: str | None,
    welfare: str | None,
) -> "Requirement":
    from shields import InputError
    from shields.fairness import Requirement
    from shields.storage.documents import validate

    bounds = None if welfare is None else parse_numbers("--welfare", welfare, 0, 1)
    given = zip(
        Requirement.model_fields, (horizon, threshold, criterion, method, bounds), strict=True
    )
    requirement = validate(
        Requirement, {key: value for key, value in given if value is not None}, "options"
    )
    if requirement.welfare and 2 * requirement.fewest_per_group > requirement.horizon:
        raise InputError(
            f"--welfare: these bounds need {requirement.fewest_per_group} of each group in a "
            f"period, and so a horizon of {2 * requirement.fewest_per_group} or more"
        )
    return requirement


def _print(requirement: "Requirement", results: dict[str, float | None]) -> None:
    bias = "ratio of rates" if requirement.criterion == "disparate-impact" else "bias"
    rows = [
        (
            key.replace("_", " ").replace("bias", bias).capitalize(),
            f"{value:,}" if isinstance(value, int) else f"{value:.4g}",
        )
        for key, value in results.items()
        if value is not None
    ]
    print_table(
        f"{requirement.criterion}, {requirement.threshold:g} every {requirement.horizon}",
        ("", requirement.method),
        rows,
    )
