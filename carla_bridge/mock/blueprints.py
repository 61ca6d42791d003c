"""The mock's catalogue. The names are CARLA's; every car has the reference car's dynamics."""

from dataclasses import dataclass
from typing import Any

_BOOL, _INT, _FLOAT, _TEXT, _COLOUR = range(1, 6)
_PEDESTRIAN_TAG, _CAR_TAG, _BICYCLE_TAG = 12, 14, 19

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
    wheels, tag = (2, _BICYCLE_TAG) if kind == "bicycle" else (4, _CAR_TAG)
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


BLUEPRINTS = {
    blueprint.name: blueprint
    for blueprint in (
        _vehicle("tesla.model3", "car", (4.5, 1.8, 1.5), offset=0.03),
        _vehicle("lincoln.mkz_2020", "car", (4.9, 1.85, 1.5)),
        _vehicle("audi.tt", "car", (4.2, 2.0, 1.4)),
        _vehicle("mercedes.sprinter", "van", (5.9, 2.0, 2.6), offset=0.5),
        _vehicle("bh.crossbike", "bicycle", (1.6, 0.6, 1.7)),
        _vehicle("diamondback.century", "bicycle", (1.7, 0.5, 1.7)),
        *(_walker(number, "adult", 1.86) for number in range(1, 9)),
        *(_walker(number, "child", 1.1) for number in range(9, 15)),
        *(_walker(number, "elderly", 1.8) for number in (16, 17)),
        Blueprint("sensor.other.collision"),
    )
}
SPECTATOR = Blueprint("spectator")
