"""The README's table, which repeats a few rows of the others."""

import re

from .tables import Row, Table

ROWS = (  # the table, a pattern for the row's label, and the new label
    ("street-exact", r"(.+) harder scenes: contacts", r"\1 people and cyclists who cross: hit"),
    (
        "street-exact",
        r"In harder scenes, avoided by any.*",
        "Hit, although one of these brakes spares them",
    ),
    (
        "street-exact",
        r"In harder scenes, caused.*",
        "Hit, although the car misses them with no layer",
    ),
    ("street-exact", r"(.+) harmless twins: .*", r"\1 who halt at the kerb: hard braking"),
    ("street-exact", r"In harmless twins, progress.*", "There, progress over that with no layer"),
    ("street-exact", r"(.+) dangerous scenes: contacts", r"\1 other dangerous scenes: contacts"),
    ("street-exact", r"(.+) ordinary scenes: .*", r"\1 ordinary scenes: hard braking"),
    ("street-exact", r"(.+ at bends): contacts", r"\1: hit"),
    ("interaction", r"(\S+) lapses .*", r"\1 lapses of recorded drivers: crashes"),
    ("interaction", r"(.+ km) as recorded: (.*)", r"\1 of those drivers: \2"),
    ("interaction", r"All brakings.*", "There, all brakings above 2 m/s"),
    ("ncap", r"(.+) cases: those.*", r"Euro NCAP's \1 cases: impacts (no official rating)"),
    ("lot", r"Contacts in (.+)", r"\1 through a busy parking lot: contacts"),
    ("lot", r"Mean jerk \(.*", "There, the mean jerk (m/s³)"),
)


def headline(tables):
    rows = [
        Row(found.expand(label), row.cells[:4])
        for name, pattern, label in ROWS
        if name in tables
        for row in tables[name].rows
        if (found := re.fullmatch(pattern, row.label))
    ]
    return Table("headline", "Test", tables["street-exact"].columns[:4], rows)
