"""The falsifier's search for one road user's course that the layer fails on."""

from scenarios.evaluation.falsifier import DEFAULT_SCENE, Trial, falsify

from .cars import layers, simulator
from .jobs import FIRST_SEEDS, in_parts
from .tables import Row, Table, at_most

KINDS = "adult", "child", "cyclist", "motorcycle", "car", "truck"
COURSES, SPEED = 200, 16.0


def jobs(plan):
    for delay in (0.0, 0.5) * plan.full:
        arguments = plan.safety, delay, FIRST_SEEDS[plan.seeds]
        yield from in_parts(f"A delay of {delay:g} s", search, arguments, KINDS, size=1)


def search(name, delay, seed, kind):
    ego = DEFAULT_SCENE.ego.model_copy(update={"speed": SPEED, "cruise_speed": SPEED})
    trial = Trial(
        simulator(), lambda: layers(delay=delay).make(name, simulator().body), delay=delay
    )
    scene = DEFAULT_SCENE.model_copy(update={"ego": ego})
    findings = falsify(trial, scene, kind=kind, budget=COURSES, seed=seed)
    return {
        "breaches": sum(each.is_breach for each in findings),
        "late": sum(each.verdict == "late" for each in findings),
        "collisions": len(findings),
        "courses": COURSES,
    }


def tables(totals):
    rows = [
        Row(title, [f"{count:,}" for count in each.values()], at_most(each["breaches"], 0))
        for title, each in totals.items()
    ]
    columns = ["Breaches", "Avoidable once on a collision course", "Collisions", "Courses"]
    yield Table("search", "The search for failures", columns, rows)
