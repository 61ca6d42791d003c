"""What roadshield needs to know of SUMO's configurations, classes and times."""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from shields.errors import InputError
from shields.road_users import BoxKind
from shields.storage.files import StrPath, read_text

_CLASSES: dict[BoxKind, tuple[str, ...]] = {
    "cyclist": ("bicycle", "scooter", "wheelchair", "pedestrian"),
    "motorcycle": ("motorcycle", "moped"),
    "truck": (
        *("truck", "trailer", "bus", "coach", "ship"),
        *("tram", "subway", "rail", "rail_urban", "rail_electric", "rail_fast"),
    ),
}
_INPUTS = {"net-file", "net", "n", "route-files", "routes", "r"}
_INPUTS |= {"additional-files", "additional", "a"}
_TIME_UNITS = (1, 60, 3600, 86400)


class SumoConfig(NamedTuple):
    inputs: tuple[Path, ...]
    """The network, the routes and the additional files."""
    begin: float
    end: float
    """Infinite if it has none."""


def kind_of(vehicle_class: str) -> BoxKind:
    return next((kind for kind, names in _CLASSES.items() if vehicle_class in names), "car")


def is_config(path: StrPath) -> bool:
    return Path(path).name.lower().endswith((".sumocfg", ".sumo.cfg"))


def read_config(path: StrPath) -> SumoConfig:
    text = read_text(path, legacy=True)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares XML entities, which no SUMO configuration needs")
    try:
        elements = list(ElementTree.fromstring(text).iter())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    options = {each.tag: each.get("value", each.get("v", each.text or "")) for each in elements}
    if not options.keys() & {"net-file", "net", "n"}:
        raise InputError(f'{path}: names no network; expected <net-file value="…"/>')
    inputs = tuple(
        Path(path).absolute().parent / name.strip()
        for option, names in options.items()
        for name in names.split(",")
        if option in _INPUTS and name.strip()
    )
    begin, end = (
        seconds(options.get(name, options.get(name[0], usual)), f"{path}: {name}")
        for name, usual in (("begin", "0"), ("end", "-1"))
    )
    # SUMO fills in variables and escapes itself, and names any such file that it misses.
    for file in inputs:
        if not (file.is_file() or set("$%~") & set(str(file))):
            raise InputError(f"{path}: names {file}, which is not a file")
    return SumoConfig(tuple(filter(Path.is_file, inputs)), begin, end if end > begin else math.inf)


def seconds(text: str, where: str) -> float:
    """One of SUMO's times.

    >>> seconds("15:0:30", "begin"), seconds("2.5", "begin")
    (54030.0, 2.5)
    """
    try:
        parts = [float(part) for part in reversed(text.split(":"))]
        time = sum(part * _TIME_UNITS[index] for index, part in enumerate(parts))
    except (ValueError, IndexError):
        time = math.nan
    if not math.isfinite(time):
        raise InputError(f"{where}: expected seconds or hours:minutes:seconds, got {text[:40]!r}")
    return time
