"""The right of way at a junction whose western arm may have a sign."""

import math

import numpy as np
import pytest

from carla_bridge import VehicleShield
from carla_bridge.client.car import CarState
from carla_bridge.client.signs import RightOfWay, give_way_lines
from shields import Decision
from shields.road_users import RoadUsers
from tests.builders import needs_carla
from tests.openscenario_files import fork, tag

carla = needs_carla()


def signed(**kinds):
    """`west` and `north` are the types of the signs at the ends of roads 0 and 2."""
    text = fork()
    for arm, kind in kinds.items():
        road, length = {"west": (0, 100), "north": (2, 200)}[arm]
        lanes = tag("validity", fromLane=-1, toLane=-1)
        sign = tag("signal", lanes, id=road, s=length, t=-4, type=kind, orientation="+")
        start = text.index("<lanes", text.index(f'<road id="{road}"'))
        text = text[:start] + tag("signals", sign) + text[start:]
    return text


def priorities(road, places):
    rules = RightOfWay(give_way_lines(carla.Map("test", road)))
    states = [[108.25, 30, 0, -8, -math.pi / 2, 4, 2], [130, 1.75, -8, 0, math.pi, 4, 2]]
    users = RoadUsers(("north", "east"), np.array([5, 5]), np.c_[states, [0, 0]])
    return [rules.priority(CarState(x, -1.75, 0, 0, 0, 5), users) for x in places]


@pytest.mark.parametrize("kind", [205, 206])
def test_a_sign_holds_from_the_approach_to_the_far_side_of_its_junction(kind):
    both = {"north", "east"}
    assert priorities(signed(west=kind), [10, 70, 99, 108, 140]) == [None, both, both, both, None]


def test_those_with_a_sign_of_their_own_do_not_go_first():
    assert priorities(signed(west=206, north=206), [90]) == [{"east"}]
    assert priorities(signed(north=206), [90]) == [None]
    assert priorities(signed(west=274), [90]) == [None]  # a speed limit


class Naming:
    def __init__(self, *_, **__):
        pass

    def decide(self, seen, pedal):
        return Decision(-1.0, pedal, " ".join(seen.road.priority if seen.road else ()))


def test_a_layer_is_told_who_goes_first(shared_server, make_stage):
    stage = make_stage(shared_server, signed(west=205))
    car, other, _ = stage.car(80), stage.car(108.25, -30, yaw=90), stage.walker(90, 5)
    shield = VehicleShield(stage.world, car, safety=f"{__name__}:Naming")
    shield.filter(carla.VehicleControl(throttle=0.5))
    assert shield.last_decision.reason == f"car {other.id}"
