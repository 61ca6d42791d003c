"""The units that a car's ports may have."""

import math
from typing import Any, Literal

Dimension = Literal["speed", "length", "angle"]

UNITS: dict[Dimension, dict[str, float]] = {
    "speed": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048, "cm/s": 0.01},
    "length": {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "mi": 1609.344},
    "angle": {"rad": 1.0, "deg": math.pi / 180},
}
"""In SI units, of which each dimension's first is one."""

_SPELLINGS = {
    **dict.fromkeys(("m.s-1", "m*s^-1", "m/sec", "mps"), "m/s"),
    **dict.fromkeys(("kph", "kmh", "kmph", "km/hr", "km.h-1"), "km/h"),
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    "mi/h": "mph",
    "percent": "%",
}
_EXPONENTS: dict[Dimension, tuple[int, int, int]] = {
    "speed": (0, 1, -1),
    "length": (0, 1, 0),
    "angle": (0, 0, 0),
}


def usual_spelling(unit: str) -> str:
    """
    >>> usual_spelling("[KPH]")
    'km/h'
    """
    plain = unit.strip("[] ").lower()
    return _SPELLINGS.get(plain, plain)


def declared_unit(variable: Any) -> str:
    unit = variable.unit or getattr(variable.declaredType, "unit", None) or ""
    return "" if unit in ("1", "-") else unit


def declared_range(variable: Any) -> tuple[float, float]:
    """A variable's range, or else its type's. Exporters write a huge number for no limit."""
    low, high = (
        float(getattr(variable, end) or getattr(variable.declaredType, end, None) or "nan")
        for end in ("min", "max")
    )
    return low if low > -1e9 else -math.inf, high if high < 1e9 else math.inf


def size_of(unit: str, dimension: Dimension, description: Any) -> float | None:
    """One such unit in SI units, by its name or its definition; None for another dimension."""
    if size := UNITS[dimension].get(usual_spelling(unit)):
        return size
    for defined in description.unitDefinitions:
        base = defined.baseUnit
        if defined.name == unit and base and (base.kg, base.m, base.s) == _EXPONENTS[dimension]:
            return float(base.factor)
    return None
