"""Reads SUMO's floating car data, as `--fcd-output` writes it."""

import gzip
import math
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from xml.parsers import expat

import numpy as np

from scenarios.formats.recordings.drive_log import DISC, DriveLog, check_size, resampled
from scenarios.formats.sumo_files import is_config, kind_of, read_config, seconds
from shields.arrays import Floats
from shields.errors import InputError

MAX_RECORDS = 10_000_000
XML_SUFFIXES = (".xml", ".xml.gz")

Shape = tuple[str, float, float]
"""A kind, a length and a width."""

# SUMO's default length and width for each class of vehicle.
_CLASS_SIZES = {
    "passenger": (5.0, 1.8),
    "bicycle": (1.6, 0.65),
    "scooter": (1.2, 0.5),
    "moped": (2.1, 0.78),
    "motorcycle": (2.2, 0.9),
    "delivery": (6.5, 2.16),
    "emergency": (6.5, 2.16),
    "trailer": (16.5, 2.55),
    "truck": (7.1, 2.4),
    "bus": (12.0, 2.5),
    "coach": (14.0, 2.6),
    "tram": (22.0, 2.4),
}
_OTHER_WORDS = {
    "motorbike": "motorcycle",
    "bike": "bicycle",
    "cyclist": "bicycle",
    "lorry": "truck",
}
_SAME_DISTANCE = (0.5, 2.0)  # of what the speeds add up to


def read_types(paths: Iterable[Path]) -> dict[str, Shape]:
    """The `vType`s in route files, additional files, and those that a `.sumocfg` names."""
    found: dict[str, Shape] = {}

    def take(tag: str, attributes: dict[str, str]) -> None:
        if tag == "vType":
            kind, length, width = _shape(attributes.get("vClass", "passenger"))
            size = float(attributes.get("length", length)), float(attributes.get("width", width))
            found[attributes["id"]] = kind, *size

    for path in paths:
        for file in read_config(path).inputs if is_config(path) else [path]:
            _parse(file, take)
    return found


def is_fcd(file: Path) -> bool:
    """Whether the name is that of FCD output, as a folder of SUMO's has other XML files too."""
    return "fcd" in file.name.lower() and file.name.lower().endswith(XML_SUFFIXES)


def read_records(path: Path) -> tuple[dict[tuple[str, str], Floats], dict[str, str]]:
    """By tag and id, rows of time, x, y, angle and speed; and the type of each vehicle."""
    records: dict[tuple[str, str], list[float]] = defaultdict(list)
    type_of: dict[str, str] = {}
    time, count = math.nan, 0

    def take(tag: str, attributes: dict[str, str]) -> None:
        nonlocal time, count
        if tag == "timestep":
            time = seconds(attributes["time"], f"{path}: time")
        elif tag in ("vehicle", "person") and time == time and not attributes.get("vehicle"):
            if (count := count + 1) > MAX_RECORDS:
                raise InputError(f"{path}: has over {MAX_RECORDS:,} records; cut it into parts")
            numbers = (float(attributes[key]) for key in ("x", "y", "angle", "speed"))
            records[tag, attributes["id"]] += (time, *numbers)
            if tag == "vehicle":
                type_of[attributes["id"]] = attributes.get("type", "DEFAULT_VEHTYPE")

    _parse(path, take)
    tables = {key: np.reshape(numbers, (-1, 5)) for key, numbers in records.items()}
    _check(path, tables)
    return tables, type_of


def read_fcd(path: Path, types: dict[str, Shape]) -> DriveLog:
    tables, type_of = read_records(path)
    if not type_of:
        raise InputError(f"{path}: has no <vehicle> in a <timestep>; expected SUMO's --fcd-output")
    check_size(path, sum(np.ptp(table[:, 0]) for table in tables.values()))
    shapes, tracks = _shapes(path, set(type_of.values()), types), {}
    for (tag, name), table in tables.items():
        times, x, y, angles, speeds = table.T
        headings, places = np.radians(90 - angles), x + 1j * y
        if tag == "person":
            label = f"{name} (on foot)" if name in type_of else name
            tracks[label] = resampled("adult", DISC, times, places, headings, speeds)
        else:  # SUMO gives the middle of the front
            kind, length, width = shapes[type_of[name]]
            places -= np.exp(1j * headings) * length / 2
            tracks[name] = resampled(kind, (length, width), times, places, headings, speeds)
    return DriveLog(path, tracks)


def _check(path: Path, tables: dict[tuple[str, str], Floats]) -> None:
    moved = driven = 0.0
    for (_, name), table in tables.items():
        legs = np.diff(table, axis=0)
        if not (np.isfinite(table).all() and np.all(legs[:, 0] > 0)):
            raise InputError(f"{path}: '{name}': expected finite numbers and rising times")
        moved += np.hypot(legs[:, 1], legs[:, 2]).sum()
        driven += float(legs[:, 0] @ table[1:, 4])
    if driven > 1 and not _SAME_DISTANCE[0] < moved / driven < _SAME_DISTANCE[1]:
        raise InputError(
            f"{path}: its positions move {moved:.3g} while its speeds add up to {driven:.3g} m; "
            "expected metres, so write it without --fcd-output.geo"
        )


def _shapes(path: Path, names: set[str], types: dict[str, Shape]) -> dict[str, Shape]:
    """The file has no sizes. A type that `types` lacks is judged by its name."""
    words, shapes = _OTHER_WORDS | {name: name for name in _CLASS_SIZES}, dict(types)
    for name in (unknown := sorted(names - types.keys())):
        shapes[name] = _shape(next((words[w] for w in words if w in name.lower()), "passenger"))
    if guessed := [name for name in unknown if not name.startswith("DEFAULT_")]:
        sizes = ", ".join(f"'{n}' as {shapes[n][1]:g} × {shapes[n][2]:g} m" for n in guessed[:8])
        warnings.warn(f"{path}: taking {sizes}; --types gives the true sizes", stacklevel=2)
    return shapes


def _shape(vehicle_class: str) -> Shape:
    return kind_of(vehicle_class), *_CLASS_SIZES.get(vehicle_class, _CLASS_SIZES["passenger"])


def _parse(path: Path, take: Callable[[str, dict[str, str]], None]) -> None:
    def refuse_entities(*declaration: object) -> None:
        raise InputError(f"{path}: declares XML entities, which SUMO never writes")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = take, refuse_entities
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            parser.ParseFile(file)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path}: cannot read it: {getattr(error, 'strerror', 0) or error}"
        ) from None
    except expat.ExpatError as error:
        raise InputError(f"{path}: not valid XML, or cut short: {error}") from None
    except (LookupError, ValueError) as error:
        problem = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: {problem}") from None
