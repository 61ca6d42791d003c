"""The shield for users' own libsumo and TraCI loops."""

import math
import warnings
from dataclasses import dataclass

from carla_bridge.client.vehicle_shield import DEFAULT_CAR
from scenarios.formats.trip import CANNOT_STEER
from scenarios.traffic.sumo.neighbours import Census
from scenarios.traffic.sumo.network import Network, Sumo
from scenarios.traffic.sumo.surroundings import Surroundings
from shields.car_model import CarModel
from shields.driving.assembly import STEERING, LayerFactory, check_layer_names
from shields.errors import InputError, SimulationError
from shields.guard.assumptions import Assumptions
from shields.guard.braking import braking_bound
from shields.layer import CarBody, Decision, Observation, SafetyLayer, brake_in_doubt
from shields.pedal_map import PedalMap
from shields.storage.files import StrPath

_OWN_DRIVER = -1.0  # the speed that hands a car back to SUMO
_BRAKING_LIMIT = 0b100  # of a speed mode


@dataclass
class _Shielded:
    surroundings: Surroundings
    layer: SafetyLayer
    time: float = math.nan
    lapse: float = math.nan
    """The seconds since the call before."""
    observation: Observation | None = None


class SumoShield:
    """Filters the speeds of any number of SUMO's vehicles, so that they do not run into anyone.

        shield = SumoShield(libsumo)
        libsumo.vehicle.setSpeed("ego", shield.filter("ego", wanted_speed))

    Args:
        sumo: The module `libsumo` or `traci`, or a TraCI connection, with a running simulation.
        car: A car model or its path, by default the reference car's. The vehicles speed up and
            brake no harder than it.
        safety: The name of another layer, as for `--safety`.
        assumptions: Those of the guard's promise.

    Raises:
        InputError: An argument is not what is expected, or SUMO's step is longer than the model's.
    """

    def __init__(
        self,
        sumo: Sumo,
        *,
        car: StrPath | CarModel | None = None,
        safety: str = "shield",
        assumptions: Assumptions | None = None,
    ) -> None:
        if not hasattr(sumo, "simulationStep"):
            raise InputError(f"expected libsumo, traci or a TraCI connection, got {sumo!r}")
        check_layer_names([safety])
        if safety == STEERING:
            raise InputError(CANNOT_STEER)
        model = car if isinstance(car, CarModel) else CarModel.load(car or DEFAULT_CAR)
        self._step, self._longest_step = sumo.simulation.getDeltaT(), model.time_step
        if self._step > model.time_step:
            raise InputError(
                f"SUMO's step is {self._step:g} s, but the shield must decide at least every "
                f"{model.time_step:g} s; start SUMO with --step-length 0.1"
            )
        option = sumo.simulation.getOption
        if option("collision.action") != "none" and float(option("collision.mingap-factor")):
            warnings.warn(
                "SUMO counts any gap below a vehicle's minGap as a collision, and the shield may "
                "stop closer than that; start SUMO with --collision.mingap-factor 0",
                stacklevel=2,
            )
        self._sumo, self._safety, self._pedal_map = sumo, safety, PedalMap(model)
        self._layers = LayerFactory(model, assumptions=assumptions)
        self._braking = braking_bound(model)
        self._layers.prepare([safety])
        self._network, self._census = Network(sumo), Census(sumo)
        self._cars: dict[str, _Shielded] = {}
        self.last_decisions: dict[str, Decision] = {}
        """By vehicle."""

    def filter(self, vehicle: str, speed: float = _OWN_DRIVER) -> float:
        """Make one vehicle's next speed safe. Call it at each step.

        Args:
            vehicle: Its id in SUMO.
            speed: The wanted one, in m/s. A negative one stands for SUMO's own driver, as in
                `setSpeed`.

        Returns:
            The speed to set. It is negative too for as long as SUMO's driver is not overruled.

        Raises:
            InputError: SUMO has no such vehicle now.
        """
        vehicles, pedal_map = self._sumo.vehicle, self._pedal_map
        if not (car := self._look(vehicle)).observation:
            return speed
        now, wanted = car.observation.speed, speed
        if speed < 0:  # its driver is taken to go on as in the last step, or to resume
            last = self.last_decisions.get(vehicle)
            rate = (
                vehicles.getAccel(vehicle)
                if last and last.intervened
                else car.observation.acceleration
            )
            wanted = min(now + rate * self._step, vehicles.getAllowedSpeed(vehicle))
        requested = pedal_map.pedal((wanted - now) / self._step, now)
        if wanted <= 0:
            requested = min(requested, pedal_map.pedal(-1.0, now))
        try:
            decision = car.layer.decide(car.observation, requested)
        except SimulationError as error:  # a user's own layer
            decision = brake_in_doubt("shield", str(error), requested)
        if car.lapse > self._longest_step + 1e-6 and car.observation.road_users.names:
            fault = f"{car.lapse:g} s passed since the last call; expected one at each step"
            decision = brake_in_doubt("shield", fault, requested)
        self.last_decisions[vehicle] = decision
        if decision.intervened:
            # SUMO would soften an emergency stop to the braking that its driver finds comfortable.
            vehicles.setSpeedMode(vehicle, vehicles.getSpeedMode(vehicle) & ~_BRAKING_LIMIT)
            return max(now + pedal_map.acceleration(decision.pedal, now) * self._step, 0.0)
        return min(speed, now + pedal_map.acceleration(1.0, now) * self._step)

    def _look(self, name: str) -> _Shielded:
        sumo, time = self._sumo, self._sumo.simulation.getTime()
        if not (car := self._cars.get(name)):
            car = self._adopt(name)
        if car.time != time:
            car.time, car.lapse, car.observation = time, time - car.time, None
            if sumo.vehicle.getLaneID(name):  # else it waits to set out, is parked or teleports
                x, y, heading, users, way, road = car.surroundings.view(time)
                motion = sumo.vehicle.getSpeed(name), sumo.vehicle.getAcceleration(name)
                people, cars = users.pedestrians, users.cars
                car.observation = Observation(
                    x, y, heading, *motion, people, way.path, cars=cars, time=time, road=road
                )
        return car

    def _adopt(self, name: str) -> _Shielded:
        vehicles = self._sumo.vehicle
        present = {*vehicles.getIDList(), *vehicles.getLoadedIDList()}
        if name not in present:
            raise InputError(f"SUMO has no vehicle {name!r} now; it may have arrived")
        for gone in self._cars.keys() - present:
            del self._cars[gone]
            self.last_decisions.pop(gone, None)
        body = CarBody(vehicles.getLength(name), vehicles.getWidth(name))
        surroundings = Surroundings(self._sumo, self._network, self._census, name, self._braking)
        layer = self._layers.make(self._safety, body, acts=False)  # SUMO's brakes are never weak
        self._cars[name] = _Shielded(surroundings, layer)
        return self._cars[name]
