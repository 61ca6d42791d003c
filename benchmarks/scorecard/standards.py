"""Folders of OpenSCENARIO tests, from Euro NCAP and ALKS, and the built-in NCAP tests."""

from scenarios.evaluation.judge import contacts_of, needs_no_hard_braking, peak_braking

from .cars import drive
from .jobs import FIRST_SEEDS, in_parts
from .scenes import BRAKES, Conditions, in_suite, source
from .tables import Row, Table, no_worse

SUITES = {
    "ncap": ("Euro NCAP", "OpenSCENARIO/NCAP", 80, 1183),
    "alks": ("ALKS", "logical_scenarios", 60, 600),
}


def jobs(plan):
    names = plan.safety, *BRAKES, "none"
    yield from in_parts("built in", in_suite, ("ncap", names, Conditions()), range(60))
    for key, (title, inner, *sizes) in SUITES.items():
        if folder := plan.folders.get(key):
            path = str(folder / inner if (folder / inner).is_dir() else folder)
            count = min(plan.size(*sizes), source(path).size)
            seeds = [
                s % source(path).size for s in source(path).seeds(FIRST_SEEDS[plan.seeds], count)
            ]
            yield from in_parts(title, case, (path, names), seeds, size=10)


def case(path, names, seed):
    """A standard counts any impact, on the standing car too."""
    traces = {name: drive(source(path)(seed), name) for name in names}
    is_quiet = needs_no_hard_braking(traces["none"])
    is_spared = not all(traces[name].collisions for name in BRAKES)
    return {
        name: {
            "cases": 1,
            "impacts": int(bool(trace.collisions)),
            "moving": int(bool(contacts_of(trace))),
            "spared": int(bool(trace.collisions) and is_spared),
            "by_test": {
                source(path).cases.label(seed).test.rpartition("/")[2]: int(bool(trace.collisions))
            },
            "quiet": int(is_quiet),
            "bothered": int(
                is_quiet and peak_braking(trace) > max(1, peak_braking(traces["none"]))
            ),
        }
        for name, trace in traces.items()
    }


def tables(totals):
    built_in = totals["built in"]
    cells = [str(each["contacts"]) for each in built_in.values()]
    rows = [Row("The 60 built-in pedestrian tests: contacts", cells, no_worse(int(cells[0])))]
    yield Table("ncap-built-in", "The scenario ncap", list(built_in), rows)
    for key, (title, *_) in SUITES.items():
        if title in totals:
            yield Table(key, title, list(totals[title]), list(suite_rows(totals[title])))


def suite_rows(by_layer):
    own, *_ = figures = list(by_layer.values())

    def row(label, key):
        return Row(label, [f"{each[key]:,}" for each in figures], no_worse(own[key]))

    yield row(f"{own['cases']:,} cases: those with an impact", "impacts")
    yield row("Of those, while the car moved", "moving")
    yield row("Of those with an impact, avoided by any of the brakes", "spared")
    for test in filter(own["by_test"].get, sorted(own["by_test"])):
        yield Row(f"Impacts in {test}", [str(each["by_test"][test]) for each in figures])
    if own["quiet"]:
        yield row(f"{own['quiet']} that are clear with no layer: braking above 1 m/s²", "bothered")
