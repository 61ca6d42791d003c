"""The built-in city: seeded demand around one trip, on the Berlin district that ships with SUMO."""

from collections.abc import Sequence
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np

from scenarios.traffic.sumo.network import Network, Sumo
from shields.errors import InputError

Random = np.random.Generator

WARM_UP = 45.0
_SHORTEST, _LONGEST, _TRIES = 600.0, 1500.0, 200  # m
# By type: how many set out each second for each kilometre of our route, and how far from it, in m.
_DEMAND = {
    "car": (0.45, 200.0),
    "lorry": (0.04, 200.0),
    "cyclist": (0.08, 150.0),
    "person": (0.75, 50.0),
    "jaywalker": (0.15, 50.0),
}
_CLASSES = {"car": "passenger", "lorry": "truck", "cyclist": "bicycle"}
_PAIRS = 8
_LONGEST_WALK = 250.0  # m as the crow flies


def city_options() -> list[str]:
    package = find_spec("sumo")
    network = Path(package.origin or "").parent / "tools/game/DRT/osm.net.xml" if package else None
    if not (network and network.is_file()):
        raise InputError(
            "'city' needs the Berlin network of the package eclipse-sumo. "
            "Install roadshield's 'sumo' extra"
        )
    types = Path(__file__).with_name("city.add.xml")
    options = {"lanechange.duration": 3, "pedestrian.striping.jamtime": 60}  # s
    return ["-n", str(network), "-a", str(types), *(f"--{k}={v}" for k, v in options.items())]


def random_route(sumo: Sumo, network: Network, random: Random, car_type: str) -> Sequence[str]:
    """A route of 600 to 1,500 m if the network has any, and else the nearest to that."""
    edges, best, least = _open_to(sumo, "passenger"), (), np.inf
    for _ in range(_TRIES if edges else 0):
        ends = random.choice(edges, 2).tolist()
        route = sumo.simulation.findRoute(*ends, car_type)
        miss = max(_SHORTEST - route.length, route.length - _LONGEST, 0)
        if route.edges and miss < least and not _turns_round(network, route.edges):
            best, least = route.edges, miss
        if not least:
            break
    if not best:
        raise InputError("the network has no road that is open to cars")
    return best


def add_demand(
    sumo: Sumo, network: Network, route: Sequence[str], random: Random, duration: float
) -> None:
    lanes = [network.lane(f"{edge}_0") for edge in route]
    line = np.concatenate([lane.shape for lane in lanes])
    kilometres = sum(lane.length for lane in lanes) / 1000
    for kind, (rate, reach) in _DEMAND.items():
        edges = _open_to(sumo, _CLASSES.get(kind, "pedestrian"))
        first_lanes = [network.lane(f"{edge}_0") for edge in edges]
        middles = np.array([lane.shape.mean() for lane in first_lanes])
        distances = np.abs(middles[:, None] - line).min(axis=1)
        near = np.flatnonzero(distances <= max(reach, distances.min()))
        ends = np.array(edges)[near]
        count = random.poisson(rate * kilometres * duration)
        # A street is as busy at the start as later, so a minute's worth sets out at once.
        times = np.sort(random.uniform(-60, duration, count)).clip(min=0).round(1).tolist()
        for number, time in enumerate(times, start=1):
            name, start = f"{kind}_{number}", random.choice(near)
            if kind in _CLASSES:
                _add_vehicle(
                    sumo, network, name, kind, time, random.choice(ends, (_PAIRS, 2)).tolist()
                )
            else:
                goal = random.choice(near[np.abs(middles[near] - middles[start]) <= _LONGEST_WALK])
                places = random.random(2) * (first_lanes[start].length, first_lanes[goal].length)
                _add_person(sumo, name, kind, time, (edges[start], edges[goal]), places.tolist())


def _add_vehicle(
    sumo: Sumo, network: Network, name: str, kind: str, time: float, pairs: list[list[str]]
) -> None:
    """Between the first of these pairs of edges that has a route."""
    for start, goal in pairs:
        edges = sumo.simulation.findRoute(start, goal, kind).edges
        if len(edges) > 1 and not _turns_round(network, edges):
            sumo.route.add(name, edges)
            sumo.vehicle.add(name, name, kind, str(time), departLane="best", departSpeed="avg")
            return


def _add_person(
    sumo: Sumo, name: str, kind: str, time: float, ends: tuple[str, str], places: list[float]
) -> None:
    stages = sumo.simulation.findIntermodalRoute(*ends, departPos=places[0], arrivalPos=places[1])
    if stages and stages[0].edges:
        sumo.person.add(name, ends[0], places[0], time, kind)
        sumo.person.appendWalkingStage(name, stages[0].edges, places[1])


def _turns_round(network: Network, edges: Sequence[str]) -> bool:
    """SUMO does that on the spot, which no real vehicle can."""
    return any(network.ends(one) == network.ends(other)[::-1] for one, other in pairwise(edges))


def _open_to(sumo: Sumo, vehicle_class: str) -> list[str]:
    lanes = sumo.lane
    return list(
        dict.fromkeys(
            lanes.getEdgeID(lane)
            for lane in lanes.getIDList()
            if not lane.startswith(":") and vehicle_class not in lanes.getDisallowed(lane)
        )
    )
