"""A simulator with no graphics: the FMU is the car, and the walkers follow their tracks."""

import numpy as np

from carla_bridge.simulator import TICK, Scene, Snapshot
from fmu_abstraction import ReferenceCar, VehicleFmu
from fmu_abstraction.vehicle import STEP, VehicleState
from shields.errors import SimulationError
from shields.layer import Cars, Pedestrians

_STEPS_PER_TICK = round(TICK / STEP)


class HeadlessSimulator:
    """Co-simulates `vehicle`, by default the reference car, and closes it in the end."""

    def __init__(self, vehicle: ReferenceCar | VehicleFmu | None = None) -> None:
        self._vehicle = vehicle or ReferenceCar()
        self.body = self._vehicle.body
        self.wheelbase = self._vehicle.wheelbase
        self._tick = 0
        self._people = Pedestrians()
        self._states = self._car_states = np.empty(0)
        self._car_names: tuple[str, ...] = ()

    def reset(self, scene: Scene) -> Snapshot:
        self._tick = 0
        self._people, self._states = scene.nobody_placed(), scene.walker_states()
        self._car_names, self._car_states = (
            tuple(car.name for car in scene.cars),
            scene.car_states(),
        )
        self._vehicle.start(scene.speed, scene.x, scene.y, scene.heading)
        return self._snapshot(self._vehicle.drive(0.0, steps=0))

    def step(self, pedal: float, steering: float) -> Snapshot:
        if self._tick + 1 >= len(self._states):
            raise SimulationError("no scene is running; reset the simulator first")
        self._tick += 1
        return self._snapshot(self._vehicle.drive(pedal, steering, _STEPS_PER_TICK))

    def _snapshot(self, car: VehicleState) -> Snapshot:
        people = Pedestrians(self._people.names, self._people.kinds, self._states[self._tick])
        return Snapshot(
            self._tick * TICK, *car[:5], people, Cars(self._car_names, self._car_states[self._tick])
        )

    def close(self) -> None:
        self._vehicle.close()
