"""The shield for cars that CARLA's Traffic Manager drives."""

import cmath
import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from carla_bridge.client.connection import failures_named, import_carla
from carla_bridge.client.vehicle_shield import VehicleShield
from shields.arrays import Floats
from shields.errors import InputError, SimulationError
from shields.layer import Decision

_ASKING_TIME = 0.25  # s for which a wish counts as known
_BRAKING = -0.1  # a pedal
_AIM, _AIM_TIME = 2.5, 0.3  # m and s ahead
_INSIDE = 12.0  # m into a junction, where its lanes have parted


@dataclass
class _Car:
    vehicle: Any
    shield: VehicleShield
    request: Any = None
    """The Traffic Manager's last control that could be seen."""
    requested_at: float = -math.inf
    is_overruled: bool = False


class AutopilotShield:
    """Overrules the Traffic Manager's pedals for one vehicle or many. The world is synchronous.

        shield = AutopilotShield(client, vehicles)
        world.tick()
        shield.apply()

    Args:
        client: The `carla.Client`.
        vehicles: A `carla.Vehicle` on autopilot, or a list of them.
        port: The Traffic Manager's.
        **options: Those of `VehicleShield`.

    Raises:
        InputError: An argument is not what is expected, or the world is not synchronous.
        SimulationError: The server or the Traffic Manager cannot be reached.
    """

    def __init__(self, client: Any, vehicles: Any, *, port: int = 8000, **options: Any) -> None:
        self._carla, self._client = import_carla(), client
        fleet = list(vehicles) if isinstance(vehicles, Iterable) else [vehicles]
        is_fleet = fleet and all(isinstance(each, self._carla.Vehicle) for each in fleet)
        if not (isinstance(client, self._carla.Client) and is_fleet):
            raise InputError("expected a carla.Client, and one carla.Vehicle or a list of them")
        with failures_named("reaching the Traffic Manager"):
            self._world, self._manager = client.get_world(), client.get_trafficmanager(port)
            if not self._world.get_settings().synchronous_mode:
                raise InputError(
                    "the world must be in synchronous mode, or the Traffic Manager's controls "
                    "would race with the shield's"
                )
            self._manager.set_synchronous_mode(True)
        first = VehicleShield(self._world, fleet[0], **options)
        self._cars = {vehicle.id: _Car(vehicle, copy.copy(first)) for vehicle in fleet}
        for car in self._cars.values():
            car.shield._begin(car.vehicle)
        self._frame = -1
        self.last_decisions: dict[int, Decision] = {}
        """By the vehicle's id."""

    def apply(self) -> None:
        """Call it after each tick, when the Traffic Manager has sent its controls for the next."""
        snapshot = self._world.get_snapshot()
        if snapshot.frame == self._frame:
            return
        self._frame, time, commands = snapshot.frame, snapshot.timestamp.elapsed_seconds, []
        for identity, car in self._cars.items():
            if not snapshot.has_actor(identity):
                self.last_decisions.pop(identity, None)
            elif (control := self._overruling(car, time)) is not None:
                commands.append(self._carla.command.ApplyVehicleControl(identity, control))
        with failures_named("overruling the Traffic Manager"):
            for reply in self._client.apply_batch_sync(commands) if commands else ():
                if reply.error:
                    raise SimulationError(f"CARLA refused a command: {reply.error}")

    def _overruling(self, car: _Car, time: float) -> Any | None:
        """The control that replaces the Traffic Manager's, or None if that may pass.

        A world shows only the control that was applied, so ours hides the manager's next.
        """
        if not car.is_overruled:
            car.request, car.requested_at = car.vehicle.get_control(), time
        ahead = car.shield._surroundings[1]
        ahead.goals = self._turns(car.vehicle)
        if car.is_overruled and ahead.likeliest is not None:
            car.request.steer = _steer(car, ahead.likeliest)
        control = car.shield.filter(car.request)
        assert car.shield.last_decision
        decision = self.last_decisions[car.vehicle.id] = car.shield.last_decision
        # It may want to stop for a light by now. Unless the car is braking, it is asked again.
        is_asked = (
            decision.can_wait
            and decision.pedal > _BRAKING
            and time - car.requested_at >= _ASKING_TIME
        )
        car.is_overruled = decision.intervened and not is_asked
        return control if car.is_overruled else None

    def _turns(self, vehicle: Any) -> list[complex]:
        """A place well inside each junction lane that the manager has chosen."""
        try:
            actions = self._manager.get_all_actions(vehicle)
        except (RuntimeError, IndexError):  # it has not planned for this car yet
            return []
        inside = [
            each for _, entry in actions if entry.is_junction for each in entry.next(_INSIDE)[:1]
        ]
        return [complex(each.transform.location.x, -each.transform.location.y) for each in inside]


def _steer(car: _Car, lane: Floats) -> float:
    """CARLA's steer that follows the lane, by pure pursuit."""
    own = car.shield._car
    pose = car.vehicle.get_transform()
    speed = car.vehicle.get_velocity().length()
    offsets = (lane[:, :2] @ (1, 1j) - complex(pose.location.x, -pose.location.y)) * cmath.rect(
        1, math.radians(pose.rotation.yaw)
    )
    aim = next(
        (
            each
            for each in offsets.tolist()
            if abs(each) >= _AIM + _AIM_TIME * speed and each.real > 0
        ),
        None,
    )
    if aim is None:
        return float(car.request.steer)
    return own.steer(math.atan2(2 * own.wheelbase * aim.imag, abs(aim) ** 2), speed)
