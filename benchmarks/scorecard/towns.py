"""Blind drivers in a town of CARLA's, on the mock. `benchmarks/town.py` drives them."""

from importlib.util import find_spec

from .jobs import FIRST_SEEDS
from .scripts import script_job
from .tables import Row, Table, no_worse


def jobs(plan):
    if not (plan.full and plan.safety == "shield" and (town := plan.folders.get("town"))):
        return
    drivers = {"The Traffic Manager": "manager"}
    drivers |= {"BasicAgent": "basic"} if find_spec("agents") else {}
    for title, driver in drivers.items():
        options = f"--driver={driver}", f"--seed={FIRST_SEEDS[plan.seeds]}", "--km=5", "--blind"
        yield script_job(title, "town.py", str(town), *options)


def tables(totals):
    rows = [
        Row(
            title,
            [
                f"{each.get('ran_into', 0):g}",
                f"{each['km']:.1f}",
                f"{each['stuck']:g} of {each['trips']:g}",
                f"{each['shield_us']:.0f}, {each['read_us']:.0f}",
            ],
            no_worse(each.get("ran_into", 0)),
        )
        for title, each in totals.items()
    ]
    columns = ["Ran into", "km", "Stuck trips", "The shield's tick, and reading the actors (µs)"]
    yield Table("town", "A blind driver in a town", columns, rows)
