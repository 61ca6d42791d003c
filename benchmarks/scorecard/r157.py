"""Crash rates on the JRC's grids, on a car whose brakes have the limits of their driver models.

"limit" is the best that any use of those brakes can do with no reaction time. It is the better of
two drivers who know what is coming: one never brakes, and one brakes fully from the first moment.
"""

from .cars import BrakesFrom, drive
from .jobs import FIRST_SEEDS, in_parts
from .scenes import source
from .tables import Row, Table, at_most, no_worse

# The JRC's own results for its RSS, in the order of the grids.
RSS = 0.0552, 0.1062, 0.0187
DELAY = 0.75


def jobs(plan):
    runs = [(plan.safety, 0.0, 500, 6000), (plan.safety, DELAY, 500, 6000)]
    runs += [(name, 0.0, 0, 3000) for name in ("careful", "fsm", "limit")]
    for name, delay, *sizes in runs:
        seeds = source("r157").seeds(FIRST_SEEDS[plan.seeds], plan.size(*sizes))
        group = name + f", {DELAY} s late" * bool(delay)
        yield from in_parts(group, case, (name, delay), seeds, size=100)


def case(name, delay, seed):
    grids = source("r157")
    # Our two driver models have the JRC's limits built in, and need a car that can exceed them.
    car = "reference" if name in ("careful", "fsm") else "point mass"
    tried = (BrakesFrom(0.0), "none") if name == "limit" else (name,)
    crashes = all(drive(grids(seed), layer, car, delay).collisions for layer in tried)
    return {grids.cases.label(seed).test: {"cases": 1, "crashes": int(crashes)}}


def tables(totals):
    (name, prompt), (_, late), *others = totals.items()
    rows = []
    for test, rss in zip(prompt, RSS, strict=True):
        rates = [each[test]["crashes"] / each[test]["cases"] for each in totals.values()]
        cells = [f"{rate:.1%}" for rate in (rates[0], *rates[2:], rss)]
        rows.append(Row(f"{test}: {prompt[test]['cases']:,} cases", cells, no_worse(rates[0])))
        rate = late[test]["crashes"] / late[test]["cases"]
        rows.append(
            Row(f"{test}, seen {DELAY} s late", [f"{rate:.1%}"], at_most(rate, rss, "{:.1%}"))
        )
    columns = [name, *(each for each, _ in others), "the JRC's RSS"]
    yield Table("r157", "UN R157: cases with a collision", columns, rows)
