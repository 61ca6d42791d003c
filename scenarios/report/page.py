"""Fills in the report's template."""

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fmu_abstraction import Validation
from scenarios.episodes.layers import SafetyLayers
from scenarios.evaluation.comparison import Comparison
from scenarios.evaluation.shadow_result import ShadowResult
from scenarios.evaluation.table import (
    COUNTS,
    comparison_rows,
    finding_in_words,
    impact_grids,
    nonzero_counts,
    shadow_table,
    tests_table,
)
from scenarios.report.figures import shield_map, validation_figure
from scenarios.report.grids import impact_maps
from scenarios.report.replay import replay_data, shadow_replay_data
from shields.driving.assembly import model_of, threshold_of


def render_report(
    comparison: Comparison,
    layers: SafetyLayers,
    validation: Validation | None = None,
    *,
    beside: Comparison | None = None,
) -> str:
    """Make the HTML report of a comparison.

    Args:
        comparison: What `compare` gives.
        layers: Those that it was run with, for the maps of the shields.
        validation: For the part on the car model, which is otherwise left out.
        beside: Another comparison, which gets its own table and comes first in the replay.

    Returns:
        The whole page, which needs no other file.
    """
    models = dict.fromkeys(filter(None, map(model_of, comparison.values)))
    shown = [each for each in (beside, comparison) if each]
    results = [each.summary()["results"] for each in shown]
    return _template("report.html").render(
        episode_label="Case" if comparison.cases else "Seed",
        title=" and ".join(each.title for each in shown),
        tables=[
            (each, result, comparison_rows(result))
            for each, result in zip(shown, results, strict=True)
        ],
        counts=COUNTS,
        nonzero_counts=nonzero_counts,
        in_words=finding_in_words,
        grids=impact_grids(results[-1]),
        tests=tests_table(results[-1]),
        impact_maps=impact_maps(results[-1]),
        replays=[
            episode for each in shown for episode in replay_data(each, is_titled=bool(beside))
        ],
        maps=[
            (model, layers.shield(model), threshold_of(layers, model), shield_map(layers, model))
            for model in models
        ],
        validation=validation,
        validation_figure=validation and validation_figure(validation),
        car=validation and layers.car,
    )


def render_shadow_report(result: ShadowResult) -> str:
    return _template("shadow.html").render(
        title="Shadow mode",
        episode_label="Event",
        result=result,
        table=shadow_table(result.summary()),
        replays=shadow_replay_data(result),
    )


def _template(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader("scenarios.report"), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template(name)
