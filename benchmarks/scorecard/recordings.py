"""Recorded traffic: needless braking for real drivers, and crashes made of their lapses."""

from contextlib import nullcontext

from scenarios.evaluation.shadow import shadow
from scenarios.formats.recordings.log_files import read_logs
from shields import CarBody, InputError

from .cars import layers, simulator
from .jobs import in_parts
from .scenes import BRAKES, PLAIN_BRAKES
from .tables import Row, Table, Target, at_most, share

SITES = {
    "tuning": ["DR_USA_Intersection_EP0"],
    "reported": ["DR_USA_Intersection_EP1", "DR_USA_Roundabout_EP"],
}
TITLES = {"interaction": "INTERACTION", "argoverse": "Argoverse 2"}


def jobs(plan):
    names = plan.safety, *BRAKES
    if root := plan.folders.get("interaction"):
        for site in SITES[plan.seeds]:
            if not (files := sorted(root.glob(f"**/{site}/vehicle_tracks_*.csv"))):
                raise InputError(f"{root}: has no {site}/vehicle_tracks_*.csv")
            chosen = [str(file) for file in files[: plan.size(3, None)]]
            yield from in_parts("interaction", watched, (names,), chosen, size=1)
    if folder := plan.folders.get("argoverse"):
        yield from in_parts("argoverse", watched, (names,), [str(folder)])


def watched(names, path):
    logs = read_logs([path], CarBody())
    result = shadow(logs, names, layers(), lapses=lambda: nullcontext(simulator()))
    return {
        name: {
            "km": result.kilometres,
            "needless": each["needless_hard_brakings"]["count"],
            "hard": each["at_speed"]["hard"]["count"],
            "brakings": sum(rate["count"] for rate in each["at_speed"].values()),
            "holds": each["holds"]["count"],
            "dangers": result.dangers,
            "crashes": len(result.crashes[name]),
            "spared": sum(
                not set(crash.avoided_by).isdisjoint(PLAIN_BRAKES) for crash in result.crashes[name]
            ),
        }
        for name, each in result.summary()["results"].items()
    }


def tables(totals):
    for key, by_layer in totals.items():
        yield Table(key, TITLES[key], list(by_layer), list(rows(list(by_layer.values()))))


def rows(figures):
    own = figures[0]
    if dangers := own["dangers"]:
        yield Row(
            f"{dangers:,} lapses that crash with no layer: crashes that remain",
            [share(each["crashes"], dangers) for each in figures],
            at_most(own["crashes"] / dangers, 0.005, "{:.1%}"),
        )
        cells = [str(each["spared"]) for each in figures]
        yield Row("Of those, avoided by last-moment or aeb", cells, at_most(own["spared"], 0))
    for label, key, bound in (
        (f"{own['km']:.1f} km as recorded: needless hard brakings", "needless", 0.1),
        ("Hard brakings above 2 m/s", "hard", None),
        ("All brakings above 2 m/s", "brakings", 3),
        ("Holds at a crawl", "holds", None),
    ):
        cells = [f"{each[key]} ({each[key] / each['km']:.2f} per km)" for each in figures]
        target = at_most(own[key] / own["km"], bound, "{:g} per km") if bound else Target()
        yield Row(label, cells, target)
