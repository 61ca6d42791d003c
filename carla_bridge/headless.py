"""A simulator with no graphics: the FMU is the car, and the others follow their tracks."""

from carla_bridge.simulator import TICK, Scene, Snapshot
from carla_bridge.traffic import Tracks
from fmu_abstraction import ReferenceCar, VehicleFmu
from fmu_abstraction.vehicle import STEP, VehicleState
from shields.road_users import RoadUsers

_STEPS_PER_TICK = round(TICK / STEP)


class HeadlessSimulator:
    """Plays scenes with no CARLA. Close it after use, which closes its vehicle too.

    Args:
        vehicle: The FMU that moves our car. By default the reference car.
    """

    def __init__(self, vehicle: ReferenceCar | VehicleFmu | None = None) -> None:
        self.vehicle = vehicle or ReferenceCar()
        self.body = self.vehicle.body
        self.wheelbase = self.vehicle.wheelbase
        self._tick, self._tracks = 0, Tracks()

    def reset(self, scene: Scene) -> Snapshot:
        """See `Simulator.reset`."""
        self._tick, users = 0, self._tracks.reset(scene, self.body)
        self.vehicle.start(scene.speed, scene.x, scene.y, scene.heading)
        return self._snapshot(self.vehicle.drive(0.0, steps=0), users)

    def step(self, pedal: float, steering: float) -> Snapshot:
        """See `Simulator.step`."""
        users = self._tracks.step()
        self._tick += 1
        return self._snapshot(self.vehicle.drive(pedal, steering, _STEPS_PER_TICK), users)

    def _snapshot(self, car: VehicleState, users: RoadUsers) -> Snapshot:
        return Snapshot(self._tick * TICK, *car[:5], users.pedestrians, users.cars)

    def close(self) -> None:
        """Close the FMU."""
        self.vehicle.close()
