"""The units that a table of tracks may be in, as its header or the user names them."""

import math
from collections.abc import Collection

from shields.errors import InputError
from shields.storage.tables import Table

DEGREES = "deg"
"""As the unit of positions: x is the longitude and y the latitude."""
UNUSED = "none"
"""As the unit of headings or velocities: they are worked out from the positions instead."""

LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "km": 1000.0}
TIMES = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
"""How many make a second."""
SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "cm/s": 0.01, "mm/s": 0.001, "ft/s": 0.3048}
ANGLES = {
    "rad": (0.0, 1.0),
    "deg": (0.0, math.pi / 180),
    "compass-deg": (math.pi / 2, -math.pi / 180),
    "compass-rad": (math.pi / 2, -1.0),
    "clockwise-deg": (0.0, -math.pi / 180),
    "clockwise-rad": (0.0, -1.0),
}
"""Where 0 points, and how far one unit turns, in radians anticlockwise from x."""

_SPELLINGS = {
    "meter": "m", "metre": "m", "feet": "ft", "sec": "s", "second": "s", "millisecond": "ms",
    "µ": "us", "μ": "us", "microsecond": "us", "nanosecond": "ns", "radian": "rad",
    "degree": "deg", "°": "deg", "kph": "km/h", "kmh": "km/h", "mp": "m/s", "m/sec": "m/s",
}  # fmt: skip


def unit_of(
    table: Table, column: str, known: Collection[str], given: str | None = None
) -> str | None:
    """The unit that the header names for a column, or else the one that was `given`."""
    if column not in table.units:
        return given
    unit = table.units[column].lower()
    unit = _SPELLINGS.get(unit.removesuffix("s"), unit)
    if unit not in known:
        raise InputError(
            f"{table.path}: column '{column}': expected {' or '.join(known)}, not {unit}"
        )
    if given not in (None, unit):
        raise InputError(
            f"{table.path}: its header gives '{column}' in {unit}, but the unit is set to {given}"
        )
    return unit
