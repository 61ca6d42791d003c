"""CITR's recorded people: in the car's way, and beside it on a pavement."""

from functools import cache
from pathlib import Path

import numpy as np

from scenarios import Scenario, read_recordings
from scenarios.suites.encounters import make_encounters
from shields.storage.documents import write_toml

from .cars import scratch_folder
from .jobs import in_parts
from .scenes import BRAKES, Conditions, count_row, judged, mean_row
from .tables import Row, Table, at_most

SPEED, OFFSET, DURATION, WALKERS = 50 / 3.6, 3.0, 6.0, 6
_MOST_SWAY, _SLOWEST = 0.5, 0.7  # m and m/s; the others do not walk along a line


def jobs(plan):
    if folder := plan.folders.get("citr"):
        arguments = str(folder), plan.seeds, (plan.safety, *BRAKES)
        yield from in_parts("encounters", encounter, arguments, plan.some_seeds(25, 500))
        yield from in_parts("pavement", pavement, arguments, plan.some_seeds(25, 100))


@cache
def clips(folder, seeds):
    """The pedestrian model is fitted to the odd clips, by name, so the even ones are reported."""
    files = sorted(Path(folder).rglob("*_traj_ped*.csv"))
    return read_recordings(files[seeds == "reported" :: 2])


@cache
def scenario_file():
    return scratch_folder() / "encounter.toml"


def encounter(folder, seeds, names, seed):
    (document,) = make_encounters(clips(folder, seeds), 1, seed, scenario_file().parent)
    write_toml(scenario_file(), document)
    return judged(Scenario.load(scenario_file()), names, Conditions(), seed)[0]


@cache
def straight_walks(folder, seeds):
    """Each as times, and as places along and across the line that fits it best."""
    walks = []
    for track in (track for clip in clips(folder, seeds) for track in clip.tracks.values()):
        track = track[track[:, 0] <= track[0, 0] + DURATION + 0.5]
        times, places = track[:, 0] - track[0, 0], track[:, 1:] @ (1, 1j)
        velocity = np.polyfit(times, places, 1)[0]
        places = (places - places.mean()) * abs(velocity) / velocity
        if times[-1] > DURATION and abs(velocity) > _SLOWEST and max(abs(places.imag)) < _MOST_SWAY:
            walks.append((times, places))
    return walks


def pavement(folder, seeds, names, seed):
    random, walks, people = np.random.default_rng(seed), straight_walks(folder, seeds), []
    for index in random.choice(len(walks), WALKERS, replace=False):
        times, places = walks[index]
        places = places * random.choice([-1, 1]) + complex(SPEED * random.uniform(2, 5.5), -OFFSET)
        people.append({"track": np.column_stack([times, places.real, places.imag]).tolist()})
    ego = {"route": ((0, 0), (300, 0)), "speed": SPEED, "cruise_speed": SPEED}
    road = {"left": 5.25, "right": 1.75} if seed % 2 else None
    scenario = Scenario(name="Pavement", duration=DURATION, ego=ego, pedestrians=people, road=road)
    figures = judged(scenario, names, Conditions(), seed)[0]
    return {name: each | {"above_2": each["max_braking"] > 2} for name, each in figures.items()}


def tables(totals):
    met, beside = totals["encounters"], totals["pavement"]
    own = next(iter(beside.values()))
    rows = [
        count_row(f"{met['aeb']['scenes']} encounters: contacts", met, "contacts", 0),
        mean_row("Progress in them (m)", met, "progress_m", digits=1),
        mean_row("Mean jerk in them (m/s³)", met, "mean_abs_jerk"),
        Row(
            f"{own['scenes']} drives past a pavement: those with braking above 2 m/s²",
            [str(each["above_2"]) for each in beside.values()],
            at_most(own["above_2"], 0),
        ),
    ]
    yield Table("citr", "Recorded people", list(met), rows)
