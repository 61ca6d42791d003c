"""A CARLA car on a test track, for the same sampling as an FMU."""

import numpy as np

from carla_bridge.client import opendrive
from carla_bridge.client.session import DEFAULT_VEHICLE, CarlaServer, Session
from carla_bridge.simulator import TICK
from fmu_abstraction.vehicle import Vehicle, VehicleState

_TRACK = np.array([[0.0, 0.0], [400.0, 0.0], [800.0, 0.0]])


class CarlaVehicle(Vehicle):
    """A CARLA car to sample. It replaces the world with a level track. Close it after use.

    Args:
        server: By default the one on this machine.
        vehicle: The car's blueprint.

    Raises:
        InputError: The server has no such vehicle.
        SimulationError: The server does not answer.
    """

    def __init__(self, server: CarlaServer | None = None, vehicle: str = DEFAULT_VEHICLE) -> None:
        self._session = session = Session(server or CarlaServer())
        try:
            session.blueprint(vehicle)
            session.generate_world(opendrive.lot(opendrive.paved_area(_TRACK), _TRACK))
            _, self._car = session.spawn_car(vehicle, 0j, 0.0, 0.0)
        except BaseException:
            session.close()
            raise
        self.name, self.body = vehicle, self._car.body
        self.steers, self.wheelbase = True, self._car.wheelbase
        self.source = {"carla_vehicle": vehicle, "carla": session.client.get_client_version()}
        self._state = VehicleState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def start(self, speed: float) -> None:
        car = self._session.state(self._car, self._session.launch(self._car, 0j, 0.0, speed))
        self._state = VehicleState(car.x, car.y, car.heading, max(car.speed, 0.0), 0.0, 0.0)

    def drive(self, pedal: float, steering: float = 0.0, steps: int = 1) -> VehicleState:
        session = self._session
        for _ in range(steps):
            before = self._state
            command = session.pedals(self._car, pedal, self._car.steer(steering, before.speed))
            car = session.state(self._car, session.tick([command]))
            speed = max(car.speed, 0.0)
            distance = before.distance + float(np.hypot(car.x - before.x, car.y - before.y))
            acceleration = (speed - before.speed) / TICK
            self._state = VehicleState(car.x, car.y, car.heading, speed, acceleration, distance)
        return self._state

    def close(self) -> None:
        self._session.close()
