"""Drivers by name: the path follower, CARLA's agents, and users' own functions."""

import importlib
import math
import warnings
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from carla_bridge import CarlaSimulator, Simulator
from carla_bridge.traffic import WithTraffic
from scenarios.episodes.courses import Request as Request
from scenarios.episodes.path_follower import SPEED_GAIN
from scenarios.episodes.trip_course import TripCourse
from scenarios.formats.route import SPACING
from scenarios.formats.scenario import Scenario
from shields.arrays import Floats
from shields.errors import InputError, SimulationError
from shields.layer import Observation
from shields.storage.documents import suggest
from shields.user_code import UserCode

_AGENTS = {"basic": "BasicAgent", "behavior": "BehaviorAgent"}
_WAYPOINT_SPACING = 2.0


Driver = Callable[[Observation, Request], Request]
"""Given what it sees and what the path follower would do, a driver says what it wants."""

DriverMaker = Callable[[Any, Any], Driver]
"""Called once per episode with the scenario and the simulator, after its reset. On a trip through
SUMO, the `TripCourse` stands in for the simulator."""


def follow_path(scenario: Scenario, simulator: Simulator) -> Driver:
    return lambda observation, suggestion: suggestion


def find_driver(name: str) -> DriverMaker:
    """A driver by its name, for `run_episode`.

    Args:
        name: "path", "sumo", CARLA's "basic" or "behavior", or your own "module:callable".

    Returns:
        What makes the driver for each episode.

    Raises:
        InputError: There is no such driver.
    """
    if name == "path":
        return follow_path
    if name == "sumo":
        return _sumos_driver
    if name in _AGENTS:
        return _carla_agent(name)
    if ":" in name:
        return _users_driver(name)
    raise InputError(
        f"unknown driver '{name}'; {suggest(name, ['path', 'sumo', *_AGENTS, 'module:callable'])}"
    )


def queried_driver(name: str, speeds: Floats, requested: Floats) -> Callable[[Observation], float]:
    """A driver's pedal for any observation. The path follower's speed is read off a trace."""
    if name in (*_AGENTS, "sumo"):
        world = "a SUMO" if name == "sumo" else "a CARLA"
        raise InputError(
            f"driver '{name}' needs {world} world, so it cannot be asked about other states"
        )
    drive = find_driver(name)(cast(Scenario, None), cast(Simulator, None))  # neither needs them
    cruise_speed = float(np.median(speeds + requested / SPEED_GAIN))

    def pedal(observation: Observation) -> float:
        return drive(
            observation, Request(_clamped(SPEED_GAIN * (cruise_speed - observation.speed)), 0.0)
        ).pedal

    return pedal


def _sumos_driver(scenario: object, course: object) -> Driver:
    if not isinstance(course, TripCourse):
        raise InputError("driver 'sumo' needs the scenario 'city' or a .sumocfg file")
    course.consult_own_driver()
    return lambda observation, suggestion: Request(course.own_drivers_pedal(), 0.0)


def _users_driver(name: str) -> DriverMaker:
    code = UserCode("driver", name)
    found = code.load()

    def make(scenario: Scenario, simulator: Simulator) -> Driver:
        simulator = _back_end(simulator)
        policy = code.call(found) if isinstance(found, type) else found

        def drive(observation: Observation, suggestion: Request) -> Request:
            answer = wanted = code.call(policy, observation)
            if isinstance(simulator, CarlaSimulator) and hasattr(answer, "throttle"):
                wanted = simulator.controls(answer)
            match getattr(wanted, "tolist", lambda: wanted)():
                case (int() | float()) as pedal if math.isfinite(pedal):
                    return suggestion._replace(pedal=_clamped(pedal))
                case [(int() | float()) as pedal, (int() | float()) as steering] if math.isfinite(
                    pedal + steering
                ):
                    if not isinstance(simulator, TripCourse):
                        return Request(_clamped(pedal), float(steering), on_route=False)
                    warnings.warn(
                        "SUMO steers the car, so the driver's steering is ignored", stacklevel=1
                    )
                    return suggestion._replace(pedal=_clamped(pedal))
            raise SimulationError(
                f"driver '{name}' returned {answer!r}; expected a pedal, or pedal and steering"
            )

        return drive

    return make


def _back_end(simulator: Simulator) -> Simulator:
    return _back_end(simulator.simulator) if isinstance(simulator, WithTraffic) else simulator


def _clamped(pedal: Any) -> float:
    return min(max(float(pedal), -1.0), 1.0)


def _carla_agent(name: str) -> DriverMaker:
    code = UserCode("driver", name)
    try:
        agent_class = getattr(
            importlib.import_module(f"agents.navigation.{name}_agent"), _AGENTS[name]
        )
        lane_follow = importlib.import_module(
            "agents.navigation.local_planner"
        ).RoadOption.LANEFOLLOW
    except ImportError as error:
        raise InputError(
            f"driver '{name}' needs CARLA's 'agents' package ({error}). Put the PythonAPI/carla "
            "folder of your CARLA on PYTHONPATH, and install its requirements"
        ) from None

    def start(scenario: Scenario, simulator: CarlaSimulator) -> Any:
        agent = agent_class(simulator.vehicle)
        agent.set_target_speed(3.6 * scenario.ego.cruise_speed)
        road_map = simulator.vehicle.get_world().get_map()
        points = scenario.ego.plan().points[:: round(_WAYPOINT_SPACING / SPACING)]
        waypoints = [road_map.get_waypoint(simulator.location(*point)) for point in points]
        agent.set_global_plan([(waypoint, lane_follow) for waypoint in waypoints])
        return agent

    def make(scenario: Scenario, simulator: Simulator) -> Driver:
        simulator = _back_end(simulator)
        if not isinstance(simulator, CarlaSimulator) or simulator.is_twin:
            raise InputError(f"driver '{name}' needs --sim carla or carla-mock, without --twin")
        agent = code.call(start, scenario, simulator)

        def drive(observation: Observation, suggestion: Request) -> Request:
            if agent.done():
                return Request(-0.5, 0.0, on_route=False)
            return Request(*simulator.controls(code.call(agent.run_step)), on_route=False)

        return drive

    return make
