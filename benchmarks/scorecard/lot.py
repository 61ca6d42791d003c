"""The thesis's parking lot."""

from .jobs import in_parts
from .scenes import BASELINES, Conditions, count_row, in_suite, mean, mean_row
from .tables import Row, Table, at_least, at_most

VARIANTS = {
    "With 0.1 m of noise and 5% lost": (Conditions(noise=0.1, dropout=0.05), 40, 500),
    "With a delay of 0.5 s": (Conditions(delay=0.5), 0, 300),
    "In the truck": (Conditions("truck"), 0, 50),
}


def jobs(plan):
    names = plan.safety, *BASELINES, *["shield+aeb"] * plan.full
    yield from in_parts("lot", in_suite, ("valet", names, Conditions()), plan.some_seeds(80, 1000))
    for title, (conditions, *sizes) in VARIANTS.items():
        arguments = "valet", names[:4], conditions
        yield from in_parts(title, in_suite, arguments, plan.some_seeds(*sizes))


def tables(totals):
    lot = totals["lot"]
    own, aeb = next(iter(lot.values())), lot["aeb"]
    rows = [count_row(f"Contacts in {own['scenes']:,} drives", lot, "contacts", 0)]
    for label, key, digits, target, bound in (
        ("Progress (m)", "progress_m", 1, at_least, 1),
        ("Mean acceleration (m/s²)", "mean_abs_acceleration", 2, at_most, 0.7),
        ("Mean jerk (m/s³)", "mean_abs_jerk", 2, at_most, 0.5),
    ):
        ratio = mean(own, key) / mean(aeb, key)
        rows.append(mean_row(label, lot, key, digits=digits))
        rows.append(
            Row(f"{label.split(' (')[0]} over aeb's", [f"{ratio:.2f}"], target(ratio, bound))
        )
    for title in filter(totals.get, VARIANTS):
        count = totals[title]["aeb"]["scenes"]
        rows.append(count_row(f"{title}: contacts in {count:,}", totals[title], "contacts", 0))
        rows.append(mean_row(f"{title}: progress (m)", totals[title], "progress_m", digits=1))
    yield Table("lot", "The parking lot", list(lot), rows)
