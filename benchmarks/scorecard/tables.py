"""Tables of figures, for the terminal and for the manual."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Target(NamedTuple):
    text: str = ""
    is_met: bool | None = None
    cost: float | None = None
    """Of a figure that may not rise above the last run's."""

    def after(self, last):
        if self.cost is None or last.cost is None:
            return self
        return self._replace(is_met=self.cost <= last.cost + 1e-9)

    def __str__(self):
        return self.text + {True: ": met", False: ": MISSED", None: ""}[self.is_met]


def no_worse(cost):
    return Target("no worse", cost=cost)


def at_most(value, bound, form="{:g}"):
    return Target(f"at most {form.format(bound)}" if bound else "none", value <= bound)


def at_least(value, bound, form="{:g}"):
    return Target(f"at least {form.format(bound)}", value >= bound)


def share(count, total):
    return f"{count:,} ({count / total:.1%})" if 0 < count <= total else f"{count:,}"


class Row(NamedTuple):
    label: str
    cells: list[str]
    """The first is that of the layer that is scored, and `target` is for it."""
    target: Target = Target()
    seeds: Sequence[int] = ()
    """Of some of the scenes that it counts."""


class Table(NamedTuple):
    name: str
    """That of its place in the manual."""
    title: str
    columns: list[str]
    rows: list[Row]

    def lines(self):
        for row in self.rows:
            yield row, [*row.cells, *[""] * (len(self.columns) - len(row.cells))]


def for_terminal(table, last):
    """`last` is the same table of the last saved run, or None."""
    before = {row.label: row for row in last.rows} if last else {}
    lines, notes = [["", table.columns[0], "last run", "target", *table.columns[1:]]], []
    for row, cells in table.lines():
        earlier = before.get(row.label, Row(row.label, ["-"]))
        target = row.target.after(earlier.target)
        lines.append([row.label, cells[0], earlier.cells[0], str(target), *cells[1:]])
        if target.is_met is False and row.seeds:
            notes.append(f"  {row.label}: seeds {' '.join(map(str, row.seeds))}")
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([f"== {table.title}", *text, *notes, ""])


def markdown(table, stamp):
    has_targets = any(row.target.text for row in table.rows)
    header = [table.title, *table.columns, *["Target"] * has_targets]
    lines = [header, ["---"] * len(header)]
    for row, cells in table.lines():
        target = str(row.target).replace("MISSED", "**missed**")
        lines.append([row.label, *cells, *[target] * has_targets])
    text = "".join(f"| {' | '.join(line)} |\n".replace("  ", " ") for line in lines)
    return f"\n{text}\n*Measured at {stamp}.*\n\n"


def filled(page, texts):
    """The page with each of `texts` between the comments that bear its name."""
    return re.sub(
        r"(<!-- scorecard: (.+?) -->\n).*?(<!-- end -->)",
        lambda found: found[1] + texts[found[2]] + found[3] if found[2] in texts else found[0],
        page,
        flags=re.DOTALL,
    )
