"""Starts SUMO for a trip, and puts our car into its traffic."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.formats.sumo_files import read_config
from scenarios.formats.trip import Trip
from scenarios.traffic.sumo.city import WARM_UP, add_demand, city_options, random_route
from scenarios.traffic.sumo.network import Network, Sumo
from shields.car_model import BrakingBound
from shields.errors import InputError, SimulationError
from shields.layer import TICK, CarBody

OUR_CAR = "roadshield"
LONGEST_TRIP = 600.0

_CONFIG_WARM_UP, _PATIENCE = 90.0, 300.0  # s
_SUMO_ACCELERATION, _SUMO_BRAKING = 2.6, 4.5  # its driver's defaults, in m/s²
_TOWN_LIMIT = 17.0  # m/s
_PLANNED_SHARE = 0.6  # of weaker brakes
_OPTIONS = {
    "step-length": TICK,
    "step-method.ballistic": "true",
    "collision.action": "none",
    "random": "false",
    "threads": 1,
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
    "no-warnings": "true",
    "no-step-log": "true",
    "verbose": "false",
}


class Car(NamedTuple):
    body: CarBody
    braking: BrakingBound
    acceleration: float
    top_speed: float


def depart(sumo: Sumo, trip: Trip, car: Car, scratch: Path) -> Network:
    """Afterwards the car is on the road, under the name `OUR_CAR`."""
    random = np.random.default_rng(trip.seed)
    if trip.config is None:
        network = _start(sumo, city_options(), trip, car, scratch)
        route = random_route(sumo, network, random, OUR_CAR)
        add_demand(sumo, network, route, random, WARM_UP + LONGEST_TRIP)
        sumo.simulationStep(WARM_UP)
    else:
        config = read_config(trip.config)
        span = config.end - config.begin if config.end < math.inf else 2 * _CONFIG_WARM_UP
        moment = config.begin + round(random.uniform(min(_CONFIG_WARM_UP, span / 2), span))
        begin, route = max(moment - _CONFIG_WARM_UP, config.begin), ()
        # The demand may have ended by that moment; then any earlier car will do.
        while not route:
            options = ["-c", str(trip.config), "--begin", str(begin), "--end", "-1"]
            network = _start(sumo, options, trip, car, scratch)
            route, earlier = _replace_a_car(sumo, moment)
            if earlier:
                moment = random.choice(earlier)
            elif begin > config.begin:
                begin = config.begin
            elif not route:
                network = _start(sumo, options, trip, car, scratch)
                route = random_route(sumo, network, random, OUR_CAR)
    sumo.route.add(OUR_CAR, route)
    # SUMO inserts a car at speed with no regard for people, so in town it starts from rest.
    speed = "avg" if sumo.lane.getMaxSpeed(f"{route[0]}_0") > _TOWN_LIMIT else "0"
    sumo.vehicle.add(OUR_CAR, OUR_CAR, OUR_CAR, departLane="best", departSpeed=speed)
    for _ in range(round(_PATIENCE / TICK)):
        sumo.simulationStep()
        if OUR_CAR in sumo.simulation.getDepartedIDList():
            return network
    raise SimulationError(f"SUMO found no room for the car on '{route[0]}' in {_PATIENCE:g} s")


def _start(sumo: Sumo, options: list[str], trip: Trip, car: Car, scratch: Path) -> Network:
    if sumo.isLoaded():
        sumo.close()
    # SUMO puts the prefix before the last part of each name, so it has to climb to the root.
    elsewhere = "../" * 64 + f"{scratch.relative_to(scratch.anchor).as_posix()}/"
    own = _OPTIONS | {"seed": trip.seed % 2**31, "output-prefix": elsewhere}
    try:
        sumo.start(["sumo", *options, *(f"--{key}={value}" for key, value in own.items())])
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        raise InputError(f"SUMO cannot load {trip.config or 'the city'}: {error}") from None
    types, braking = sumo.vehicletype, car.braking.deceleration
    types.copy("DEFAULT_TAXITYPE", OUR_CAR)
    types.setVehicleClass(OUR_CAR, "passenger")
    types.setLength(OUR_CAR, car.body.length)
    types.setWidth(OUR_CAR, car.body.width)
    types.setMaxSpeed(OUR_CAR, car.top_speed)
    types.setAccel(OUR_CAR, min(_SUMO_ACCELERATION, car.acceleration))
    types.setDecel(OUR_CAR, min(_SUMO_BRAKING, _PLANNED_SHARE * braking))
    types.setEmergencyDecel(OUR_CAR, braking)
    types.setImperfection(OUR_CAR, 0.0)
    types.setSpeedDeviation(OUR_CAR, 0.0)
    return Network(sumo)


def _replace_a_car(sumo: Sumo, moment: float) -> tuple[tuple[str, ...], list[float]]:
    """Removes the first car that sets out from this moment on, and returns its route. If there is
    none, it returns the times at which cars set out before."""
    simulation, vehicle, earlier = sumo.simulation, sumo.vehicle, []
    while (time := simulation.getTime()) < moment + _PATIENCE and simulation.getMinExpectedNumber():
        sumo.simulationStep()
        for name in simulation.getDepartedIDList():
            if vehicle.getVehicleClass(name) != "passenger":
                continue
            if time >= moment:
                route = vehicle.getRoute(name)[vehicle.getRouteIndex(name) :]
                vehicle.remove(name)
                return route, []
            earlier.append(time)
    return (), earlier
