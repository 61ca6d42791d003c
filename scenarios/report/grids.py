"""The tests of a standard's suite as coloured grids, with the layers side by side."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from scenarios.formats.xml_tree import to_number

_BANDS = (10, 20, 40)  # km/h


class Cell(NamedTuple):
    text: str = ""
    share: str = ""
    """How many of its cases have an impact, if it has several."""
    band: str = "untested"


class Grid(NamedTuple):
    columns: list[str]
    rows: dict[str, list[Cell]]


def impact_maps(results: dict[str, Any]) -> list[tuple[str, str, str, dict[str, Grid]]]:
    """For each test: its name, what its columns and rows stand for, and each layer's grid."""
    tests = next(iter(results.values())).get("tests", {})
    return [
        (
            name,
            test["columns"],
            test["rows"],
            {layer: _grid(result["tests"][name]["grid"]) for layer, result in results.items()},
        )
        for name, test in tests.items()
    ]


def _grid(cells: dict[str, dict[str, Any]]) -> Grid:
    columns = _in_order({column for row in cells.values() for column in row})
    return Grid(
        columns,
        {row: [_cell(cells[row].get(column)) for column in columns] for row in _in_order(cells)},
    )


def _in_order(values: Iterable[str]) -> list[str]:
    return sorted(
        values,
        key=lambda text: (math.inf if math.isnan(number := to_number(text)) else number, text),
    )


def _cell(found: dict[str, Any] | None) -> Cell:
    if not found:
        return Cell()
    if not found["collisions"]:
        return Cell("·", band="avoided")
    speed, share = found["closing_speed_kmh"], f"{found['collisions']}/{found['episodes']}"
    return Cell(
        f"{speed:.0f}",
        share * (found["episodes"] > 1),
        f"impact{sum(round(speed) > limit for limit in _BANDS)}",
    )
