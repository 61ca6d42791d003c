"""Argoverse 2, on made-up files of its layouts."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from scenarios.formats.recordings.argoverse import POSES
from scenarios.formats.recordings.log_files import read_logs
from shields import CarBody, InputError

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder

TIMES = np.arange(31) / 10


def save(path, tracks):
    """Each track is a dict of columns, of which one value stands for all its rows."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pa.table(
        {
            key: np.concatenate([np.broadcast_to(each[key], TIMES.shape) for each in tracks])
            for key in tracks[0]
        }
    )
    (parquet.write_table if path.suffix == ".parquet" else feather.write_feather)(table, path)


def forecast(name, label, y, speed=0.0, heading=0.0):
    return {
        "track_id": name,
        "object_type": label,
        "timestep": np.arange(31),
        "position_x": speed * TIMES,
        "position_y": y,
        "heading": heading,
        "velocity_x": speed,
        "velocity_y": 0.0,
    }


def pose(place, heading, z=0.0):
    return {
        "timestamp_ns": 300_000_000_123_456_789 + np.arange(31) * 10**8,
        **dict(zip(("tx_m", "ty_m", "tz_m"), (place.real, place.imag, z), strict=True)),
        **{"qw": np.cos(heading / 2), "qx": 0.0, "qy": 0.0, "qz": np.sin(heading / 2)},
    }


# The rear axle goes round a circle of 20 m at 6 m/s, 70 m above the sea.
OWN_HEADINGS = 1 + 0.3 * TIMES
AXLE = 500 + 300j - 20j * np.exp(1j * OWN_HEADINGS)


def box(name, category, place, heading=0.0, size=(4.0, 1.9, 1.5), above=0.0):
    """`place` and `heading` are in the city's frame."""
    seen = (place - AXLE) / np.exp(1j * OWN_HEADINGS)
    return {
        "track_uuid": name,
        "category": category,
        **dict(zip(("length_m", "width_m", "height_m"), size, strict=True)),
        **pose(seen, heading - OWN_HEADINGS, above + size[2] / 2 - 0.35),
    }


def sensor_log(*boxes, name="annotations.feather"):
    save(f"val/log/{name}", boxes)
    save(f"val/log/{POSES}", [pose(AXLE, OWN_HEADINGS, 70.0)])
    save("val/log/sensors/lidar/1.feather", [{"x": 0.0}])
    (log,) = read_logs(["val"], CarBody())
    assert log.path.name == "log"
    return log.tracks


def test_a_split_of_scenarios_is_read_with_one_warning():
    tracks = [
        forecast("AV", "vehicle", 0.0, 8.0),
        forecast("1", "vehicle", 4.0, -2.0),
        forecast("2", "bus", 20.0, heading=1.5),
        forecast("3", "riderless_bicycle", 9.0),
        forecast("4", "pedestrian", -5.0, 1.0),
    ]
    for name in "abc":
        save(f"val/{name}/scenario_{name}.parquet", tracks)
        Path(f"val/{name}/log_map_archive_{name}.json").write_text("{}")
    told = []
    with pytest.warns(UserWarning, match="no sizes") as caught:
        logs = list(read_logs(["val"], CarBody(4.0, 1.7), tell=told.append))
    assert (len(logs), len(caught), told) == (3, 1, [])
    assert {name: (each.kind, *each.states[40, :7]) for name, each in logs[0].tracks.items()} == {
        "ego": ("car", 16, 0, 8, 0, 0, 4.877, 2),
        "vehicle 1": ("car", -4, 4, -2, 0, 0, 4, 1.7),
        "bus 2": ("truck", 0, 20, 0, 0, 1.5, 12, 2.5),
        "riderless_bicycle 3": ("obstacle", 0, 9, 0, 0, 0, 1.8, 0.6),
        "pedestrian 4": ("adult", 2, -5, 1, 0, 0, 0.6, 0.6),
    }


def test_a_sensor_logs_boxes_come_into_the_citys_frame():
    tracks = sensor_log(
        box("a", "REGULAR_VEHICLE", 520 + 310j + 0.2 * np.sin(9 * TIMES), 2.0),
        box("b", "BOX_TRUCK", 530 + 300j + 5j * TIMES, np.pi / 2, (9.0, 2.5, 3.0)),
        box("c", "EGO_VEHICLE", AXLE, OWN_HEADINGS),
        name="annotations_with_ego.feather",
    )
    assert list(tracks) == ["ego", "regular_vehicle a", "box_truck b"]
    own, parked, truck = (each.states for each in tracks.values())
    assert own[::2, :2] @ (1, 1j) == pytest.approx(AXLE + 1.42 * np.exp(1j * OWN_HEADINGS))
    assert own[::2, 4] == pytest.approx(OWN_HEADINGS)
    assert parked[0, :7] == pytest.approx([520, 310, 0, 0, 2, 4, 1.9])
    assert not parked[:, 2:4].any()
    assert truck[40, :7] == pytest.approx([530, 310, 0, 5, np.pi / 2, 9, 2.5], abs=1e-6)


def test_a_rider_and_their_bicycle_are_one_and_a_sign_overhead_is_nothing():
    way, bicycle = 510 + 290j + 4 * TIMES, (1.7, 0.5, 1.1)
    tracks = sensor_log(
        box("a", "BICYCLIST", way + 0.2, size=(0.8, 0.7, 1.7)),
        box("b", "BICYCLE", way, size=bicycle),
        box("c", "BICYCLE", 516 + 290.8j, size=bicycle),
        box("d", "SIGN", 515 + 285j, size=(0.3, 3.0, 1.0), above=4.5),
        box("e", "STOP_SIGN", 525 + 285j, size=(0.3, 0.8, 3.0)),
        box("f", "STROLLER", 525 + 280j),
    )
    assert {name: each.kind for name, each in tracks.items()} == {
        "ego": "car",
        "bicyclist a": "cyclist",
        "bicycle c": "obstacle",
        "stop_sign e": "obstacle",
        "stroller f": "adult",
    }
    assert tracks["bicyclist a"].states[0, 5:7] == pytest.approx([1.7, 0.7])


CAR = forecast("1", "vehicle", 0.0)


@pytest.mark.parametrize(
    ("name", "tracks", "message"),
    [
        ("a.parquet", [{"east": 0.0}], "lacks Argoverse 2's columns.*found: east. Shadow mode"),
        ("a.parquet", [CAR | {"heading": np.nan}], "row 1, column 'heading'"),
        ("a.parquet", [CAR, CAR], "'1' twice at one time"),
        ("a.parquet", None, "cannot read it"),
        ("annotations.feather", [box("a", "BUS", 0j)], f"{POSES}: cannot read it"),
        (POSES, [pose(AXLE, 0.0)], "has no annotations.feather beside it"),
    ],
)
def test_a_broken_file_is_named(name, tracks, message):
    if tracks:
        save(name, tracks)
    else:
        Path(name).write_text("PAR1 cut short")
    with pytest.raises(InputError, match=message):
        list(read_logs([name], CarBody()))


def test_the_missing_extra_is_named(cli, monkeypatch):
    save("scenario_a.parquet", [CAR])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    result = cli("shadow . --safety none")
    assert (result.status, "'argoverse' extra" in result.err) == (2, True)
