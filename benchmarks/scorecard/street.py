"""The street suites: with exact sensing and with noise, and then in other cars and with delay."""

from scenarios.evaluation.commitment import REACTION_TIME, committed_since
from scenarios.formats.trace import all_names

from .cars import BrakesFrom, drive
from .jobs import add, in_parts
from .scenes import BASELINES, BRAKES, Conditions, count_row, judged, source, speed_row
from .tables import Row, Table, Target, at_most

SIZES = {  # quick and full
    "street-hard": (400, 2000),
    "street-twins": (150, 1000),
    "street-dangerous": (180, 1800),
    "street-ordinary": (80, 800),
    "street-bends": (45, 300),
}
SENSING = {"exact": Conditions(), "noisy": Conditions(noise=0.1)}
OTHERS = {
    "A delay of 0.5 s": (Conditions(delay=0.5), 45, 900),
    "On ice": (Conditions("ice"), 45, 540),
    "On ice, with the delay": (Conditions("ice", 0.5), 0, 270),
    "The truck": (Conditions("truck"), 18, 180),
    "The truck, with the delay": (Conditions("truck", 0.5), 0, 90),
}
# As shares of the scenes: spared by a plain brake, caused, and the twins with hard braking.
TARGETS = {"exact": (0.005, 0.0025, 0.01), "noisy": (0.03, 0.015, 0.1)}
GENTLE = {"Person waits": 3.0, "Cross traffic yields": 2.0}  # m/s²; 1 for the other kinds


def jobs(plan):
    for suite, sizes in SIZES.items():
        for sensing, conditions in SENSING.items():
            arguments = suite, (plan.safety, *BASELINES), conditions
            yield from in_parts(f"{suite} {sensing}", scene, arguments, plan.some_seeds(*sizes))
    for title, (conditions, *sizes) in OTHERS.items():
        arguments = "street-dangerous", (plan.safety, *BRAKES), conditions
        yield from in_parts(title, scene, arguments, plan.some_seeds(*sizes))


def scene(suite, names, conditions, seed):
    """The figures by kind of scene and by layer."""
    scenario = source(suite).perceived(conditions.noise)(seed)
    figures, traces = judged(scenario, names, conditions, seed)
    own, trace = figures[names[0]], traces[names[0]]
    own["after_commitment"] = 0
    if suite == "street-dangerous" and (hit := next(iter(trace.collisions), None)):
        since = committed_since(trace, all_names(trace).index(hit.name), hit.time)
        braking = BrakesFrom(since + conditions.delay + REACTION_TIME)
        own["after_commitment"] = not drive(scenario, braking, *conditions[:2]).collisions
    for each in figures.values() if "none" in names else ():
        each["min_progress"] = each["progress_m"] / figures["none"]["progress_m"]
        each["held_up"] = int(each["min_progress"] < 0.9)
        each["seeds"]["held_up"] = [seed] * each["held_up"]
    return {scenario.name.split(" at ")[0]: figures}


def overall(by_kind):
    by_layer = {}
    for figures in by_kind.values():
        add(by_layer, figures)
    return by_layer


def own(by_layer):
    return next(iter(by_layer.values()))


def tables(totals):
    for sensing, title in (("exact", "Exact sensing"), ("noisy", "With 0.1 m of noise")):
        hard, twins, dangerous, ordinary, bends = (totals[f"{suite} {sensing}"] for suite in SIZES)
        spared, caused, alarms = TARGETS[sensing]
        columns = list(overall(hard))
        rows = [
            *danger_rows("harder scenes", overall(hard), Target(), spared, caused),
            *harmless_rows("harmless twins", overall(twins), alarms),
            *danger_rows("dangerous scenes", overall(dangerous), None, None, None),
            *harmless_rows("ordinary scenes", overall(ordinary), 0 if sensing == "exact" else None),
            *bend_rows(bends),
        ]
        yield Table(f"street-{sensing}", title, columns, rows)
    kinds = totals["street-hard exact"] | totals["street-dangerous exact"]
    rows = [count_row(kind, each, "contacts", Target()) for kind, each in kinds.items()]
    yield Table("street-kinds", "Contacts by kind of scene", columns, rows)
    yield comfort(totals["street-ordinary exact"], totals["street-ordinary noisy"])
    others = {title: overall(totals[title]) for title in OTHERS if title in totals}
    rows = [
        count_row(f"{title}: contacts in {own(each)['scenes']:,} scenes", each, "contacts")
        for title, each in others.items()
    ]
    yield Table("street-cars", "Other cars, and delay", columns[:-1], rows)
    yield own_account({"The reference car": overall(totals["street-dangerous exact"])} | others)


def danger_rows(title, by_layer, contacts, spared, caused):
    return [
        count_row(f"{own(by_layer)['scenes']:,} {title}: contacts", by_layer, "contacts", contacts),
        count_row(f"In {title}, avoided by last-moment or aeb", by_layer, "spared", spared),
        count_row(f"In {title}, avoided by any of the brakes", by_layer, "spared_by_any", Target()),
        count_row(f"In {title}, caused by the layer", by_layer, "caused", caused),
        speed_row(by_layer)._replace(label=f"In {title}, mean and worst speed at a contact (m/s)"),
    ]


def harmless_rows(title, by_layer, bound):
    """Progress is what a layer pays for braking early, just below what counts as hard."""
    label = f"{own(by_layer)['scenes']:,} {title}: needless hard braking"
    free = by_layer["none"]["progress_m"]
    cells = [f"{each['progress_m'] / free:.3f}" for each in by_layer.values()]
    return [
        count_row(label, by_layer, "needless", bound),
        Row(f"In {title}, progress as a share of none's", cells),
    ]


def bend_rows(by_kind):
    everything, clear = overall(by_kind), by_kind["Long vehicle is clear of a bend"]
    label = f"{own(everything)['scenes']:,} long vehicles at bends: contacts"
    passing = (
        f"{own(clear)['scenes']:,} of them that are clear of the path: a tenth of progress lost"
    )
    return [count_row(label, everything, "contacts", 0), count_row(passing, clear, "held_up", 0)]


def comfort(exact, noisy):
    rows = []
    for kind in exact:
        clean, rough = own(exact[kind]), own(noisy[kind])
        cells = [
            f"{each[key]:.2f}" for key in ("max_braking", "min_progress") for each in (clean, rough)
        ]
        rows.append(Row(kind, cells, at_most(clean["max_braking"], GENTLE.get(kind, 1.0))))
    columns = ["Peak braking (m/s²)", "With noise", "Progress, as a share of none's", "With noise"]
    return Table("street-comfort", "The worst of each ordinary kind", columns, rows)


def own_account(groups):
    rows = [
        Row(
            title,
            [str(own(each)["after_commitment"]), str(own(each)["promises_broken"])],
            at_most(own(each)["after_commitment"] + own(each)["promises_broken"], 0),
        )
        for title, each in groups.items()
    ]
    columns = ["Avoidable after commitment", "Promises broken"]
    return Table("street-promise", "Dangerous scenes, by the shield's own ideas", columns, rows)
