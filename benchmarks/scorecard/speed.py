"""The time of a decision, of an episode and of a step in SUMO."""

from importlib.util import find_spec

from .scripts import script_job
from .sumo import NETWORKS
from .tables import Row, Table, at_least, at_most


def jobs(plan):
    if plan.safety != "shield":
        return
    runs = "--json", "--runs", str(plan.size(1, 3))
    if find_spec("ad_rss"):
        yield script_job("decision", "decision.py", *runs)
    yield script_job("episodes", "episodes.py", *runs, "--campaign", str(plan.size(0, 1000)))
    if plan.full and find_spec("sumo"):
        yield script_job("sumo", "sumo_step.py", *runs)


def tables(totals):
    yield Table("speed", "Speed", ["shield"], list(rows(totals)))


def rows(totals):
    if times := totals.get("decision"):
        ratio = times["rss_one_over_mixed"]
        yield Row(
            "A decision among 100 of all kinds (µs)", [f"{1e6 * times['mixed_seconds_100']:.0f}"]
        )
        yield Row("ad-rss for one pedestrian, over that", [f"{ratio:.0f}"], at_least(ratio, 100))
        yield Row("shield+steer there, over shield", [f"{times['steering_over_mixed']:.1f}"])
        alone = (f"{1e6 * times[f'median_seconds_{count}']:.0f}" for count in (1, 100))
        yield Row("The pedestrian shield alone, for 1 and for 100 (µs)", [", ".join(alone)])
    times = totals["episodes"]
    for title, key in (("parking lot", "ratio"), ("street", "street_ratio")):
        label = f"Real time over an episode's in the {title}, on one core"
        yield Row(label, [f"{times[key]:.0f}"], at_least(times[key], 300))
    if "two_workers_over_one" in times:
        yield Row("A campaign on one worker, over two", [f"{times['two_workers_over_one']:.1f}"])
    for network in NETWORKS if "sumo" in totals else ():
        factor = totals["sumo"][f"{network.lower()}_factor"]
        label = f"{network}: a step with SumoShield, over SUMO's own"
        yield Row(label, [f"{factor:.1f}"], at_most(factor, 1.5))
