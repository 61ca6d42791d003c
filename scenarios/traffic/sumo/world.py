"""One trip inside SUMO's process: SUMO steers our car, and is told its speed at each tick."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.formats.trace import Street
from scenarios.formats.trip import Ending, Trip
from scenarios.traffic.sumo.departure import OUR_CAR, Car, depart
from scenarios.traffic.sumo.neighbours import Census
from scenarios.traffic.sumo.network import Sumo
from scenarios.traffic.sumo.surroundings import Surroundings, View
from shields.arrays import Vectors
from shields.layer import TICK

# SUMO's speed modes: the speed as it is told; its own driver; and the lower of the two.
_AS_TOLD, _OWN_DRIVER, _LOWER = 0b1100000, 0b11111, 0b11001
_HELD_BACK = 1.0  # m/s
_STANDING, _HOLDING = 0.01, 1.5  # m/s, and m/s² of brake at a standstill
_SETTLING = 0.6  # s; SUMO meets a speed limit in one step, which makes a car with lag oscillate
_SHOWN = 70.0  # m from where the car went


class Report(NamedTuple):
    view: View
    speed: float
    progress: float
    wanted_acceleration: float
    """The acceleration that SUMO's own driver wants."""


class World:
    def __init__(self, sumo: Sumo, trip: Trip, car: Car, scratch: Path) -> None:
        self._sumo, self._network = sumo, depart(sumo, trip, car, scratch)
        self._surroundings = Surroundings(sumo, self._network, Census(sumo), OUR_CAR, car.braking)
        self._edges: set[frozenset[str]] = set()
        self._speed, self._has_own_driver = float(sumo.vehicle.getSpeed(OUR_CAR)), False

    def route_length(self) -> float:
        last = self._sumo.vehicle.getRoute(OUR_CAR)[-1]
        end = self._network.lane(f"{last}_0").length
        return max(float(self._sumo.vehicle.getDrivingDistance(OUR_CAR, last, end)), 0.0)

    def consult_own_driver(self) -> None:
        self._has_own_driver = True

    def step(self, speed: float, is_overruled: bool) -> Report | Ending:
        """SUMO's own driver tells what it wants only by driving. So it makes the step, unless it is
        overruled, and the car is then given its true speed."""
        sumo, vehicle = self._sumo, self._sumo.vehicle
        mode = (_LOWER if is_overruled else _OWN_DRIVER) if self._has_own_driver else _AS_TOLD
        vehicle.setSpeedMode(OUR_CAR, mode)
        vehicle.setSpeed(OUR_CAR, -1.0 if mode == _OWN_DRIVER else speed)
        sumo.simulationStep()
        if OUR_CAR in sumo.simulation.getStartingTeleportIDList():
            return "stuck"
        if OUR_CAR in sumo.simulation.getArrivedIDList():
            return "arrived"
        chosen, before, self._speed = vehicle.getSpeed(OUR_CAR), self._speed, speed
        if mode == _AS_TOLD:
            return "missed its lane" if chosen < speed - _HELD_BACK else self.report()
        vehicle.setPreviousSpeed(OUR_CAR, speed, (speed - before) / TICK)
        limit, wanted_acceleration = vehicle.getAllowedSpeed(OUR_CAR), (chosen - before) / TICK
        if chosen >= min(limit, speed if is_overruled else limit) - 1e-6:  # nothing held it back
            wanted_acceleration = vehicle.getAccel(OUR_CAR)
        elif chosen < _STANDING:
            wanted_acceleration = min(wanted_acceleration, -_HOLDING)
        return self.report(min(wanted_acceleration, (limit - speed) / _SETTLING))

    def report(self, wanted_acceleration: float = 0.0) -> Report:
        view = self._surroundings.view(self._sumo.simulation.getTime())
        self._edges.add(self._surroundings.edges)
        return Report(
            view, self._speed, self._sumo.vehicle.getDistance(OUR_CAR), wanted_acceleration
        )

    def streets(self, driven: Vectors) -> tuple[Street, ...]:
        """The lanes near these points."""
        network, streets = self._network, []
        for edge in sorted(frozenset().union(*self._edges)):
            for lane in map(network.lane, network.lanes_of(edge)):
                if np.abs(lane.shape[:, None] - driven).min() <= _SHOWN + lane.length / 2:
                    streets.append(_street(lane.edge, lane.shape, lane.width, lane.is_pavement))
        return tuple(streets)


def _street(edge: str, shape: Vectors, width: float, is_pavement: bool) -> Street:
    points = np.column_stack([shape.real, shape.imag])
    if not edge.startswith(":"):
        return Street("pavement" if is_pavement else "lane", width, points)
    if not is_pavement:
        return Street("junction", width, points)
    # SUMO names a junction's crossings c0, c1, …, and the corners between them w0, w1, …
    return Street(
        "crossing" if edge.rpartition("_")[2].startswith("c") else "corner", width, points
    )
