"""The figures that commands write as files of their own."""

import io
from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from scenarios.evaluation.pedestrian_fit import EDGES, PedestrianFit
from shields.arrays import Floats
from shields.storage.files import StrPath, atomic_writer

if TYPE_CHECKING:  # a report needs neither
    from shields.fairness.requests import Shielded
    from shields.intention import Investigation

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#777777"


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def save_figure(figure: Figure, path: StrPath) -> None:
    with atomic_writer(path) as file:
        file.write(png(figure))


def fit_figure(fit: PedestrianFit) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    by_size, against = figure.subplots(1, 2)
    middles, seen = (EDGES[:-1] + EDGES[1:]) / 2, fit.observed > 0
    by_size.bar(middles, fit.observed, 0.09, color="#c9d6e2", label="observed")
    for shares, colour, label in (
        (fit.predicted, BLUE, "the model"),
        (fit.gaussian, ORANGE, "a Gaussian"),
    ):
        by_size.plot(middles, shares, color=colour, label=label)
        against.plot(shares[seen].clip(1e-5), fit.observed[seen], "o", color=colour, label=label)
    by_size.set(xlabel="change of velocity in 1 s, along one axis (m/s)", ylabel="frequency")
    by_size.set(yscale="log", ylim=(1e-5, 1), title=f"{fit.kept_tracks} tracks kept aside")
    by_size.legend(frameon=False)
    against.plot([1e-5, 1], [1e-5, 1], color=GREY, lw=0.8)
    against.set(
        xscale="log", yscale="log", xlabel="predicted frequency", ylabel="observed frequency"
    )
    return figure


def sweep_figure(results: Mapping[float, Mapping[str, Any]]) -> Figure:
    """`results` has a layer's summary for each threshold."""
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes, points = figure.subplots(), []
    for threshold, result in sorted(results.items()):
        point = result["progress_m"]["mean"], 100 * result["collisions"] / result["episodes"]
        low, high = (100 * bound for bound in result["collision_rate_ci95"])
        axes.plot([point[0]] * 2, [low, high], color=GREY, lw=0.8)
        axes.annotate(
            f"{threshold:g}", point, xytext=(3, 7), textcoords="offset points", rotation=75
        )
        points.append(point)
    axes.plot(*zip(*points, strict=True), "o-", color=BLUE, clip_on=False)
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="mean progress (m)", ylabel="episodes with a collision (%), with 95% intervals")
    axes.set(title="Safety against progress, by threshold", ylim=(0, 200))
    return figure


def intention_figure(
    times: Floats, investigations: Mapping[str, "Investigation"], clock: str, verdict: str = ""
) -> Figure:
    """Chapter 7's band along the reference trace, and its scatter plot of all traces."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    band, scatter = figure.subplots(1, 2)
    first = next(iter(investigations.values()))
    band.fill_between(
        times, first.traces[0].least, first.traces[0].greatest, color="#c9d6e2", label="any driver"
    )
    for (name, found), colour in zip(investigations.items(), cycle((ORANGE, BLUE, "#2e8b57"))):
        band.plot(times, found.traces[0].actual, color=colour, label=name, clip_on=False)
        points = [(trace.agency, trace.quotient) for trace in found.traces]
        scatter.plot(
            *zip(*points, strict=True),
            ".",
            color=colour,
            alpha=0.5,
            label=f"{name}: {verdict or found.verdict}",
        )
        scatter.plot(*points[0], "o", color=colour, mec="k")
        scatter.plot(found.agency, found.quotient, "*", color=colour, mec="k", ms=14)
    standard = first.standard
    for low, high in ((0, standard.low_quotient), (standard.high_quotient, 1)):
        scatter.fill_between([standard.agency, 1], low, high, color="#eeeeee", zorder=0)
    band.set(xlabel=clock, ylabel="chance of a collision, in the model", ylim=(0, 1))
    scatter.set(xlabel="agency", ylabel="intention quotient", xlim=(0, 1.02), ylim=(-0.02, 1.02))
    scatter.set_title("Ring: the recorded trace. Star: all traces. Grey: a verdict.", fontsize=10)
    for axes in (band, scatter):
        axes.legend(fontsize=9)
    figure.suptitle("Evidence within a model, not proof", fontsize=11)
    return figure


def bias_figure(shielded: "Shielded") -> Figure:
    requirement, count = shielded.shield.requirement, len(shielded.bias)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes, numbers = figure.subplots(), np.arange(1, count + 1)
    axes.plot(numbers, shielded.unshielded_bias, color=ORANGE, label="recommendations")
    axes.plot(numbers, shielded.bias, color=BLUE, label="decisions")
    axes.plot(
        numbers[shielded.period_ends],
        shielded.bias[shielded.period_ends],
        "o",
        color=BLUE,
        ms=4,
        label="end of a period",
    )
    axes.axhline(requirement.threshold, color=GREY, ls="--", label="threshold")
    what = (
        "smaller rate over larger"
        if requirement.criterion == "disparate-impact"
        else "gap between the rates"
    )
    axes.set(
        xlabel="requests",
        ylabel=what,
        title=f"{requirement.criterion}, {requirement.method}",
        ylim=(0, None),
    )
    axes.legend()
    return figure
