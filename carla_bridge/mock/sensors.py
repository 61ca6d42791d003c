"""The mock's sensors. Each gives the bodies of the messages that it sends in a tick."""

import math
import struct
from collections.abc import Iterable, Iterator
from functools import cached_property

import msgpack

from carla_bridge.mock.actors import Actor
from carla_bridge.mock.terrain import Terrain
from carla_bridge.mock.wire import RefusalError

_MOST_PIXELS = 4096 * 2160
_GRAVITY = 9.81


class Sensor(Actor):
    """This kind sends nothing, as the lane-invasion sensor works in the client."""

    number = 0
    """Its place in CARLA's registry of sensors."""
    mounting: tuple[float, ...] = ()
    """Its pose on its parent."""
    _due = 0.0

    def check(self) -> None:
        """Refuses attributes that it cannot work with."""

    def ride(self, parent: Actor) -> None:
        x, y, z, pitch, yaw, roll = self.mounting
        place = parent.place + complex(x, y) * parent.ahead
        self.put(
            (
                (place.real, place.imag, parent.height + z),
                (parent.pitch + pitch, parent.yaw + yaw, roll),
            )
        )

    def is_due(self, time: float) -> bool:
        if time < self._due - 1e-6:
            return False
        period = float(self.attribute("sensor_tick") or 0)
        self._due = max(self._due + period, time) if self._due else time + period
        return True

    def readings(self, parent: Actor, others: Iterable[Actor], terrain: Terrain) -> Iterator[bytes]:
        yield from ()


class CollisionSensor(Sensor):
    misses_invincible = False

    def readings(self, parent: Actor, others: Iterable[Actor], terrain: Terrain) -> Iterator[bytes]:
        for other in others:
            is_missed = (
                self.misses_invincible and other.attribute("is_invincible").lower() == "true"
            )
            if other is not parent and not is_missed and parent.overlaps(other):
                impulse = 80 * (other.velocity - parent.velocity)  # nothing bounces; a guessed mass
                yield msgpack.packb(
                    [parent.record(), other.record(), (impulse.real, impulse.imag, 0.0)]
                )


class Gnss(Sensor):
    number = 4

    def readings(self, parent: Actor, others: Iterable[Actor], terrain: Terrain) -> Iterator[bytes]:
        yield msgpack.packb(terrain.on_earth(self))


class Imu(Sensor):
    number = 5

    def readings(self, parent: Actor, others: Iterable[Actor], terrain: Terrain) -> Iterator[bytes]:
        felt, compass = parent.acceleration / self.ahead, math.radians(self.yaw + 90) % math.tau
        yield msgpack.packb(
            [(felt.real, felt.imag, _GRAVITY), (0.0, 0.0, math.radians(parent.yaw_rate)), compass]
        )


class Camera(Sensor):
    """Every frame is black."""

    @property
    def number(self) -> int:  # type: ignore[override]
        return CAMERAS[self.blueprint.name]

    def check(self) -> None:
        if not (min(self._size) > 0 and math.prod(self._size) <= _MOST_PIXELS):
            raise RefusalError(f"the mock's cameras have 1 to {_MOST_PIXELS:,} pixels")

    @cached_property
    def _size(self) -> tuple[int, int]:
        return int(self.attribute("image_size_x")), int(self.attribute("image_size_y"))

    @cached_property
    def _frame(self) -> bytes:
        header = struct.pack("<IIf", *self._size, float(self.attribute("fov")))
        return header + b"\0\0\0\xff" * math.prod(self._size)

    def readings(self, parent: Actor, others: Iterable[Actor], terrain: Terrain) -> Iterator[bytes]:
        yield self._frame


CAMERAS = {
    "sensor.camera.depth": 1,
    "sensor.camera.rgb": 13,
    "sensor.camera.semantic_segmentation": 14,
    "sensor.camera.instance_segmentation": 15,
}
SENSORS: dict[str, type[Sensor]] = {
    "sensor.other.collision": CollisionSensor,
    "sensor.other.lane_invasion": Sensor,
    "sensor.other.gnss": Gnss,
    "sensor.other.imu": Imu,
    **dict.fromkeys(CAMERAS, Camera),
}
