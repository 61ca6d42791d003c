"""Reads Argoverse 2's motion forecasting scenarios and sensor logs."""

import math
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.formats.recordings.agents import Agent
from scenarios.formats.recordings.drive_log import OWN_CAR, SIZES
from scenarios.formats.recordings.labels import PERSON
from shields.arrays import Floats, Ints
from shields.errors import InputError
from shields.storage.tables import NoTableError

POSES = "city_SE3_egovehicle.feather"
_ANNOTATIONS = ("annotations.feather", "annotations_with_ego.feather")

_OBSTACLES = (
    "static", "background", "construction", "riderless_bicycle", "unknown", "animal", "dog",
    "bicycle", "motorcycle", "wheeled_device", "bollard", "construction_barrel",
    "construction_cone", "sign", "stop_sign", "mobile_pedestrian_crossing_sign",
    "message_board_trailer", "traffic_light_trailer",
)  # fmt: skip
_TRUCKS = (
    "bus", "articulated_bus", "school_bus", "box_truck", "truck", "truck_cab", "large_vehicle",
    "vehicular_trailer", "railed_vehicle",
)  # fmt: skip
_KINDS = {
    **dict.fromkeys(("pedestrian", "official_signaler", "stroller", "wheelchair"), PERSON),
    **dict.fromkeys(("cyclist", "bicyclist", "wheeled_rider"), "cyclist"),
    "motorcyclist": "motorcycle",
    **dict.fromkeys(("vehicle", "regular_vehicle"), "car"),
    **dict.fromkeys(_TRUCKS, "truck"),
    **dict.fromkeys(_OBSTACLES, "obstacle"),
}
_MOUNTS = ("bicycle", "motorcycle", "wheeled_device", "riderless_bicycle")
_SIGNS = ("sign", "stop_sign")
_USUAL_SIZES = {"riderless_bicycle": SIZES["cyclist"], "construction": (0.4, 0.4)}

_SCENARIO_RATE = 10  # Hz
_OWN_SIZE = 4.877, 2.0  # as the data set annotates its own car
_AXLE_TO_CENTRE, _AXLE_HEIGHT = 1.42, 0.35  # m; the poses are of the rear axle
_SAME_TIME = 0.05  # s
_HEADROOM = 2.0  # m
_IN_THE_SADDLE = 1.0  # m, between the centres of a rider and what they ride
_JITTER, _DRIFT = 1.0, 0.5  # m from its middle and m/s, for the box of something that stands

_PLACE, _TURN = ("tx_m", "ty_m", "tz_m"), ("qx", "qy", "qz", "qw")


def is_argoverse(file: Path) -> bool:
    """Whether the name is that of a log, as its folders have other Feather files too."""
    return file.name in _ANNOTATIONS or fnmatch(file.name, "scenario_*.parquet")


def annotations_of(file: Path) -> Path:
    """The one file that stands for a sensor log, whichever of its files is named."""
    if file.name not in (POSES, *_ANNOTATIONS) or not file.is_file():
        return file
    return next((each for each in map(file.with_name, _ANNOTATIONS) if each.is_file()), file)


def read_scenario(path: Path, sizes: dict[str, tuple[float, float]]) -> list[Agent]:
    """It has headings and velocities, but no sizes, so each kind gets one of `sizes`."""
    numbers = ("timestep", "position_x", "position_y", "heading", "velocity_x", "velocity_y")
    columns = _read_columns(path, numbers, ("track_id", "object_type"))
    rows = np.column_stack([columns[name] for name in numbers])
    rows[:, 0] /= _SCENARIO_RATE
    agents = []
    for name, label, own in _tracks(path, columns["track_id"], columns["object_type"], rows[:, 0]):
        kind = _KINDS.get(label)
        size = _USUAL_SIZES.get(label) or sizes.get(kind or "", sizes["obstacle"])
        if name == "AV":
            label, name, size = "", OWN_CAR, _OWN_SIZE
        agents.append(Agent("", label, name, kind, rows[own], size))
    return _mounted(agents)


def read_sensor_log(path: Path) -> list[Agent]:
    """Its boxes are in the frame of the recording vehicle, whose poses lie beside them."""
    from scipy.spatial.transform import Rotation

    if path.name == POSES and path.is_file():
        raise InputError(f"{path}: has no {_ANNOTATIONS[0]} beside it, as in the test split")
    sides = ("length_m", "width_m", "height_m")
    boxes = _read_columns(
        path, ("timestamp_ns", *_PLACE, *_TURN, *sides), ("track_uuid", "category")
    )
    poses = _read_columns(path.with_name(POSES), ("timestamp_ns", *_PLACE, *_TURN))
    start = boxes["timestamp_ns"].min()
    times = (boxes["timestamp_ns"] - start) / 1e9
    pose_times, order = np.unique((poses["timestamp_ns"] - start) / 1e9, return_index=True)
    nearest = np.interp(times, pose_times, np.arange(len(order))).round().astype(int)
    if (offset := np.abs(pose_times[nearest] - times).max()) > _SAME_TIME:
        raise InputError(f"{path}: has boxes {offset:.3g} s away from any pose in {POSES}")
    try:
        own_turns = Rotation.from_quat(_stacked(poses, _TURN)[order])
        turns = own_turns[nearest] * Rotation.from_quat(_stacked(boxes, _TURN))
    except ValueError:
        raise InputError(f"{path.parent}: has a rotation whose quaternion is zero") from None
    axles = _stacked(poses, _PLACE)[order]
    centres = axles[nearest] + own_turns[nearest].apply(_stacked(boxes, _PLACE))

    own_rows = _rows(pose_times, axles + own_turns.apply([_AXLE_TO_CENTRE, 0, 0]), own_turns)
    agents = [Agent("", "", OWN_CAR, "car", own_rows[nearest.min() : nearest.max() + 1], _OWN_SIZE)]
    rows, sizes = _rows(times, centres, turns), _stacked(boxes, sides)
    feet = centres - sizes[:, 2:] * (0, 0, 0.5)
    is_on_ground = ~np.isin(boxes["category"], (*_SIGNS, "ego_vehicle"))
    ground = np.vstack([feet[is_on_ground], axles - (0, 0, _AXLE_HEIGHT)])
    for name, label, own in _tracks(path, boxes["track_uuid"], boxes["category"], times):
        # The recording vehicle's own box, where there is one, is wrongly centred on its axle.
        if label != "ego_vehicle" and not (label in _SIGNS and _is_overhead(feet[own], ground)):
            length, width, _ = np.median(sizes[own], axis=0).tolist()
            agent = Agent("", label, name, _KINDS.get(label), rows[own], (length, width))
            agents.append(_stilled(agent))
    return _mounted(agents)


def _rows(times: Floats, centres: Floats, turns: Any) -> Floats:
    ahead = turns.apply([1.0, 0, 0])
    headings = np.arctan2(ahead[:, 1], ahead[:, 0])
    return np.column_stack([times, centres[:, :2], headings, np.full((len(times), 2), math.nan)])


def _is_overhead(feet: Floats, ground: Floats) -> bool:
    """Roads slope, so the height counts from whatever stands nearest."""
    foot = np.median(feet, axis=0)
    return bool(foot[2] - ground[np.hypot(*(ground - foot)[:, :2].T).argmin(), 2] > _HEADROOM)


def _stilled(agent: Agent) -> Agent:
    """The box of a parked car wanders as the view of it changes, which is no velocity."""
    places = agent.places
    is_near = np.abs(places - places.mean()).max() < _JITTER
    is_slow = abs(places[-1] - places[0]) < _DRIFT * np.ptp(agent.times)
    if agent.kind != PERSON and is_near and is_slow:
        agent.rows[:, 4:] = 0
    return agent


def _mounted(agents: list[Agent]) -> list[Agent]:
    """A rider and what they ride have a box each. While they go together, they are one."""
    riders = [index for index, each in enumerate(agents) if each.kind in ("cyclist", "motorcycle")]
    for index in (index for index, each in enumerate(agents) if each.label in _MOUNTS):
        for other in riders:
            mount, rider = agents[index], agents[other]
            _, its, theirs = np.intersect1d(mount.times, rider.times, return_indices=True)
            ridden = its[np.abs(mount.places[its] - rider.places[theirs]) < _IN_THE_SADDLE]
            if len(ridden) > min(len(mount.rows), len(rider.rows)) / 2:
                length, width = np.maximum(rider.size, mount.size).tolist()
                agents[other] = rider._replace(size=(length, width))
                agents[index] = mount._replace(rows=np.delete(mount.rows, ridden, axis=0))
    return agents


def _tracks(path: Path, ids: Any, labels: Any, times: Floats) -> Iterator[tuple[str, str, Ints]]:
    """Each track's id, its usual label, and its rows in order of time."""
    names, codes = np.unique(ids, return_inverse=True)
    order = np.lexsort((times, codes))
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        name = str(names[codes[rows[0]]])
        if np.any(np.diff(times[rows]) == 0):
            raise InputError(f"{path}: has '{name}' twice at one time")
        found, counts = np.unique(labels[rows], return_counts=True)
        yield name, str(found[counts.argmax()]), rows


def _stacked(columns: dict[str, Any], names: Sequence[str]) -> Floats:
    return np.column_stack([columns[name] for name in names]).astype(float)


def _read_columns(path: Path, numbers: Sequence[str], texts: Sequence[str] = ()) -> dict[str, Any]:
    """`texts` are the id and the label, which comes in lower case."""
    try:
        import pyarrow as pa
        from pyarrow import feather, parquet
    except ImportError as error:
        raise InputError(
            f"{path}: Argoverse 2 needs pyarrow ({error}). Install roadshield's 'argoverse' extra"
        ) from None
    try:
        with path.open("rb") as file:
            is_parquet = path.suffix.lower() == ".parquet"
            table = parquet.ParquetFile(file).read() if is_parquet else feather.read_table(file)
        if missing := [name for name in (*texts, *numbers) if name not in table.column_names]:
            raise NoTableError(
                f"{path}: lacks Argoverse 2's columns {', '.join(missing)}; "
                f"found: {', '.join(table.column_names)[:200]}"
            )
        columns = {name: np.array(table[name].to_pylist(), str) for name in texts}
        columns |= {name: table[name].cast(pa.float64(), safe=False).to_numpy() for name in numbers}
    except (OSError, KeyError, UnicodeError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it: {reason}") from None
    if not table.num_rows:
        raise InputError(f"{path}: has no rows")
    for name in numbers:
        if not (is_number := np.isfinite(columns[name])).all():
            row = is_number.argmin() + 1
            raise InputError(f"{path}: row {row}, column '{name}': expected a number")
    return columns | {name: np.char.lower(columns[name]) for name in texts[1:]}
