"""A blind driver's trips through SUMO's traffic. Nothing is tuned in Braunschweig."""

import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from scenarios import find_driver, find_scenario
from scenarios.episodes.recorded_drive import CRAWL
from scenarios.evaluation.judge import HARD_BRAKING, contacts_of
from shields.layer import TICK

from .cars import drive, scratch_folder
from .jobs import in_parts
from .scenes import BRAKES
from .tables import Row, Table, Target, no_worse

NETWORKS = {  # SUMO's game, and the trips of the quick form and of the full one
    "Berlin": (None, 4, 60),
    "Ingolstadt": ("fkk_in", 12, 200),
    "Motorway": ("A10KW", 0, 12),
    "Braunschweig": ("fokr_bs_demo", 0, 12),
}
_BASELINES_SHARE = 4  # they drive the first of so many parts of the trips
_PAUSE = 20  # ticks between two brakings


@cache
def trips(network):
    """Two of these are games, whose signals wait for a player. They get fixed cycles instead."""
    if not (name := NETWORKS[network][0]):
        return find_scenario("city")
    games = Path(find_spec("sumo").origin).parent / "tools" / "game"
    if network == "Braunschweig":
        return find_scenario(str(games / f"{name}.sumocfg"))
    folder = scratch_folder()
    shutil.copytree(games / name, folder / name)
    for file in (f"{name}.sumocfg", "input_additional.add.xml"):
        shutil.copy(games / file, folder)
    for file in folder.glob("*/*.xml"):
        file.write_text(file.read_text().replace('duration="10000"', 'duration="30"'))
    return find_scenario(str(folder / f"{name}.sumocfg"))


def jobs(plan):
    if not find_spec("sumo"):
        return
    for network, (_, *sizes) in NETWORKS.items():
        seeds = plan.some_seeds(*sizes)
        if network == "Braunschweig" and plan.seeds == "tuning":
            continue
        yield from in_parts(network, trip, (network, plan.safety, "path"), seeds, size=1)
        others = [*((name, "path") for name in (*BRAKES, "none")), ("none", "sumo")]
        for name, driver in others * plan.full:
            some = seeds[: len(seeds) // _BASELINES_SHARE]
            yield from in_parts(network, trip, (network, name, driver), some, size=1)


def trip(network, name, driver, seed):
    trace = drive(trips(network)(seed), name, driver=find_driver(driver))
    contacts, speeds = contacts_of(trace), trace["speed"]
    hard = np.flatnonzero((-np.diff(speeds) / TICK > HARD_BRAKING) & (speeds[1:] > CRAWL))
    ran_into = sum(each.ran_into for each in contacts)
    figures = {
        "trips": 1,
        "km": trace["progress"][-1] / 1000,
        "seconds": trace["t"][-1],
        "ran_into": ran_into,
        "others": len(contacts) - ran_into,
        "at_rest": len(trace.collisions) - len(contacts),
        "hard": np.sum(np.diff(hard, prepend=-2 * _PAUSE) > _PAUSE),
        "stuck": int(trace.ending == "stuck"),
        "seeds": [seed] * bool(ran_into),
    }
    return {name if driver == "path" else "SUMO's driver": figures}


def tables(totals):
    rows = [row for network, by_layer in totals.items() for row in rows_of(network, by_layer)]
    yield Table("sumo", "A blind driver in SUMO", list(next(iter(totals.values()))), rows)


def rows_of(network, by_layer):
    own, *_ = figures = list(by_layer.values())

    def per_km(label, key, target=Target()):  # noqa: B008
        cells = [f"{each[key]} ({each[key] / each['km']:.2f})" for each in figures]
        return Row(f"{network}: {label} (per km)", cells, target)

    yield Row(f"{network}: km", [f"{each['km']:.1f}" for each in figures])
    yield per_km("ran into someone", "ran_into", no_worse(own["ran_into"]))._replace(
        seeds=own["seeds"]
    )
    yield per_km("hit on the rear half", "others")
    yield per_km("hit at rest", "at_rest")
    yield per_km("hard brakings", "hard")
    speeds = [round(1000 * each["km"] / each["seconds"], 1) for each in figures]
    yield Row(f"{network}: mean speed (m/s)", list(map(str, speeds)), no_worse(-speeds[0]))
    stuck = [f"{each['stuck']} of {each['trips']}" for each in figures]
    yield Row(f"{network}: stuck trips", stuck, no_worse(own["stuck"]))
