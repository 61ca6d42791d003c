"""Fills in the report's template."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from fmu_abstraction import Validation
from scenarios.episodes.layers import SafetyLayers
from scenarios.evaluation.comparison import Comparison
from scenarios.evaluation.table import comparison_rows, impact_grids
from scenarios.report.figures import shield_map, validation_figure
from scenarios.report.replay import replay_data
from shields.driving.assembly import model_of


def render_report(
    comparison: Comparison, layers: SafetyLayers, validation: Validation | None = None
) -> str:
    """The page as text. Its part on the car model needs a `validation`."""
    templates = Environment(
        loader=PackageLoader("scenarios.report"), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    models = dict.fromkeys(filter(None, map(model_of, comparison.values)))
    shields = {model: layers.shield(model) for model in models}
    results = comparison.summary()["results"]
    return templates.get_template("report.html").render(
        comparison=comparison,
        results=results,
        rows=comparison_rows(results),
        grids=impact_grids(results),
        replays=replay_data(comparison),
        maps=[(model, shield, shield_map(shield)) for model, shield in shields.items()],
        validation=validation,
        validation_figure=validation and validation_figure(validation),
        car=validation and layers.car,
    )
