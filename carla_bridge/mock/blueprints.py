"""The mock's catalogue. The names are CARLA's; every car has the reference car's dynamics."""

from dataclasses import dataclass
from typing import Any

from carla_bridge.mock.wire import VERSION

_BOOL, _INT, _FLOAT, _TEXT, _COLOUR = range(5) if VERSION == "0.9.15" else range(1, 6)
_PEDESTRIAN_TAG, _PROP_TAG = 12, 20
TAGS = {"car": 14, "van": 14, "truck": 15, "bus": 16, "motorcycle": 18, "bicycle": 19}
"""Of CARLA's semantic labels."""

Attribute = tuple[str, int, str, bool]
"""Its name, type and value, and whether it can be changed."""


@dataclass(frozen=True)
class Blueprint:
    name: str
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    extent: tuple[float, float, float] = (0.0, 0.0, 0.0)
    tags: bytes = b""
    attributes: tuple[Attribute, ...] = ()

    def definition(self, number: int) -> list[Any]:
        common = (("role_name", _TEXT, "default", True), ("ros_name", _TEXT, self.name, True))
        attributes = [
            [name, kind, value, [value] * changeable, changeable, False]
            for name, kind, value, changeable in (*common, *self.attributes)
        ]
        return [number, self.name, self.name.replace(".", ","), attributes]


def _vehicle(
    name: str, kind: str, size: tuple[float, float, float], offset: float = 0.0
) -> Blueprint:
    wheels, tag = 2 if kind.endswith("cycle") else 4, TAGS[kind]
    attributes = (
        ("number_of_wheels", _INT, str(wheels), False),
        ("base_type", _TEXT, kind, False),
        ("generation", _INT, "2", False),
        ("color", _COLOUR, "31,111,178", True),
        ("sticky_control", _BOOL, "true", True),
    )
    extent = (size[0] / 2, size[1] / 2, size[2] / 2)
    return Blueprint(f"vehicle.{name}", (offset, 0.0, extent[2]), extent, bytes([tag]), attributes)


def _walker(number: int, age: str, height: float) -> Blueprint:
    attributes = (
        ("age", _TEXT, age, False),
        ("generation", _INT, "2", False),
        ("is_invincible", _BOOL, "true", True),
        ("speed", _FLOAT, "1.4", True),
    )
    name, extent = f"walker.pedestrian.{number:04}", (0.25, 0.25, height / 2)
    return Blueprint(name, extent=extent, tags=bytes([_PEDESTRIAN_TAG]), attributes=attributes)


def _prop(name: str, *size: float) -> Blueprint:
    extent = (size[0] / 2, size[1] / 2, size[2] / 2)
    return Blueprint(f"static.prop.{name}", (0.0, 0.0, extent[2]), extent, bytes([_PROP_TAG]))


def _sensor(name: str, **numbers: float) -> Blueprint:
    attributes = (
        (key, _INT if isinstance(value, int) else _FLOAT, str(value), True)
        for key, value in {"sensor_tick": 0.0, **numbers}.items()
    )
    return Blueprint(f"sensor.{name}", attributes=tuple(attributes))


_LENS = {"image_size_x": 800, "image_size_y": 600, "fov": 90.0, "gamma": 2.2}
_LENS |= dict.fromkeys(("lens_circle_multiplier", "lens_circle_falloff"), 0.0)
_LENS |= dict.fromkeys(("chromatic_aberration_intensity", "chromatic_aberration_offset"), 0.0)
_GNSS_NOISE = [
    f"noise_{axis}_{kind}" for axis in ("alt", "lat", "lon") for kind in ("bias", "stddev")
]
_IMU_NOISE = [f"noise_{part}_stddev_{axis}" for part in ("accel", "gyro") for axis in "xyz"]

BLUEPRINTS = {
    blueprint.name: blueprint
    for blueprint in (
        _vehicle("tesla.model3", "car", (4.5, 1.8, 1.5), offset=0.03),
        _vehicle("lincoln.mkz_2020", "car", (4.9, 1.85, 1.5)),
        _vehicle("lincoln.mkz_2017", "car", (4.9, 2.1, 1.5)),
        _vehicle("audi.tt", "car", (4.2, 2.0, 1.4)),
        _vehicle("mercedes.sprinter", "van", (5.9, 2.0, 2.6), offset=0.5),
        _vehicle("carlamotors.carlacola", "truck", (5.2, 2.6, 2.5)),
        _vehicle("carlamotors.european_hgv", "truck", (7.9, 2.9, 3.5)),
        _vehicle("mitsubishi.fusorosa", "bus", (10.3, 3.9, 4.3)),
        _vehicle("yamaha.yzf", "motorcycle", (2.2, 0.9, 1.3)),
        _vehicle("bh.crossbike", "bicycle", (1.6, 0.6, 1.7)),
        _vehicle("diamondback.century", "bicycle", (1.7, 0.5, 1.7)),
        *(_walker(number, "adult", 1.86) for number in range(1, 9)),
        *(_walker(number, "child", 1.1) for number in range(9, 15)),
        *(_walker(number, "elderly", 1.8) for number in (16, 17)),
        _prop("streetbarrier", 1.2, 0.4, 1.1),
        _prop("trafficcone01", 0.9, 0.9, 1.1),
        _prop("vendingmachine", 1.1, 0.9, 2.1),
        _prop("container", 1.9, 1.1, 1.3),
        _prop("dirtdebris01", 1.8, 1.5, 0.1),
        Blueprint("controller.ai.walker"),
        _sensor("lidar.ray_cast", range=10.0),
        _sensor("other.collision"),
        _sensor("other.lane_invasion"),
        _sensor("other.gnss", **dict.fromkeys(_GNSS_NOISE, 0.0)),
        _sensor("other.imu", **dict.fromkeys(_IMU_NOISE, 0.0)),
        *(
            _sensor(f"camera.{kind}", **_LENS)
            for kind in ("rgb", "depth", "semantic_segmentation", "instance_segmentation")
        ),
    )
}
LISTED_ONLY = ("controller.ai.walker", "sensor.lidar.ray_cast")
"""Scripts look these up before they know whether they need them."""
SPECTATOR = Blueprint("spectator")
