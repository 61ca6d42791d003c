import json
import math
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from carla_bridge import CarlaServer, CarlaSimulator, Scene, WithTraffic
from scenarios import measure, run_episode
from shields import SimulationError
from tests.builders import Scripted, Watching, scenario, standing


def comings_and_goings(time, ego):
    """A van that keeps its distance and leaves, and a person who appears in the lane and goes."""
    van = [("van", "truck", ego.x + 20, 4, ego.speed, 0)] * (time < 1.99)
    return van + [("Kim", "adult", 30, time - 6.8, 0, 1)] * (2.99 < time < 7.49)


@pytest.fixture
def street(simulator):
    return WithTraffic(simulator, Scripted(comings_and_goings))


def test_others_react_appear_and_leave(street):
    layer = Watching()
    trace = run_episode(scenario(4, standing(50, -9), duration=9), street, layer)
    assert (trace.names, trace.car_names) == (("adult 1", "Kim"), ("van",))
    assert trace.kinds == ("adult", "adult", "truck")
    assert trace.cars[1:40, 0, 0] == pytest.approx(trace["x"][:39] + 20)
    assert np.flatnonzero(~np.isnan(trace.cars[:, 0, 0])).tolist() == list(range(40))
    assert np.flatnonzero(~np.isnan(trace.people[:, 1, 0])).tolist() == list(range(60, 150))
    assert [len(layer.seen[tick].road_users.names) for tick in (0, 50, 100, 170)] == [2, 1, 2, 1]
    metrics = measure(trace)
    assert (metrics["people_hit"], metrics["cars_hit"]) == (1, 0)
    assert all(math.isfinite(value) for value in metrics.values())


def test_the_shield_stops_for_someone_who_appears(street, layers):
    trace = run_episode(scenario(4, duration=9), street, layers.make("shield", street.body))
    assert measure(trace)["people_hit"] == 0 < measure(trace)["intervention_share"]


def test_the_trace_file_leaves_the_absent_blank_and_can_be_audited(street, cli):
    run_episode(scenario(4, duration=9), street, Watching()).save("trace.csv")
    table = pd.read_csv("trace.csv")
    assert table.count()[["car_1_x", "car_1_kind", "pedestrian_1_y"]].tolist() == [40, 40, 90]
    assert (table.car_1_kind[0], table.car_1_length[0]) == ("truck", 4.5)
    audit = json.loads(cli("audit trace.csv --json").out)
    assert audit["collision_time"] == pytest.approx(27.45 / 4, abs=0.25)
    assert audit["avoidable_until"] < audit["collision_time"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("ghost", "car", math.nan, 0), "'ghost'.*finite"),
        (("flat", "car", 9, 0, 0, 0, 0, -1), "'flat'.*negative size"),
        (("adult 1", "adult", 9, 0), "two road users have the name 'adult 1'"),
    ],
)
def test_broken_traffic_stops_the_episode(simulator, row, message):
    broken = WithTraffic(simulator, Scripted(lambda time, ego: [row] * (time > 1)))
    with pytest.raises(SimulationError, match=message):
        run_episode(scenario(4, standing(50, 9)), broken, Watching())


def test_carla_shows_them_while_they_are_there(shared_server):
    back_end = CarlaSimulator(CarlaServer(shared_server.host, shared_server.port))
    with closing(WithTraffic(back_end, Scripted(comings_and_goings))) as street:
        street.reset(Scene(0.0, 0.0, 0.0, 0.0, (), 100))
        world, shown = back_end.vehicle.get_world(), {}
        for tick in range(1, 81):
            street.step(-1.0, 0.0)
            if tick in (20, 50, 80):
                others = (each for each in world.get_actors() if each.id != back_end.vehicle.id)
                shown[tick] = [
                    (
                        each.type_id.split(".")[0],
                        round(each.get_location().x),
                        round(-each.get_location().y),
                    )
                    for each in others
                    if each.type_id != "spectator"
                ]
    assert shown == {20: [("vehicle", 20, 4)], 50: [], 80: [("walker", 30, -3)]}
