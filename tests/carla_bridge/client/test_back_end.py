import math
from contextlib import closing

import numpy as np
import pytest

from carla_bridge import CarlaServer, CarlaSimulator, CarlaVehicle, Scene, Walker
from carla_bridge.client.opendrive import lot, paved_area
from carla_bridge.contract import check_contract
from fmu_abstraction import SamplingPlan, sample_car
from scenarios import SafetyLayers, find_scenario, measure, run_episode
from shields import InputError, SimulationError
from tests.builders import needs_carla

carla = needs_carla()


def open_simulator(server, timeout=10.0, **options):
    return closing(CarlaSimulator(CarlaServer(server.host, server.port, timeout), **options))


def faults(simulator):
    return {title: fault for title, fault in check_contract(simulator) if fault}


def is_untouched(server):
    settings = server.client().get_world().get_settings()
    return server.statistics()["actors"] == ["spectator"] and not settings.synchronous_mode


def test_the_headless_simulator_keeps_the_contract(simulator):
    assert not faults(simulator)


@pytest.mark.carla_mock(
    quirks=["neutral-gear", "zero-velocity", "slow-walkers", "missed-collisions"]
)
def test_keeps_the_contract_despite_carlas_quirks(carla_server):
    for options in (
        {},
        {"twin": True},
        {"origin": (30.0, -20.0, 140.0), "vehicle": "vehicle.mercedes.sprinter"},
    ):
        with open_simulator(carla_server, **options) as simulator:
            assert not faults(simulator)
        assert is_untouched(carla_server)
    assert "apply_control_to_vehicle" not in carla_server.statistics()["async"]


@pytest.mark.carla_mock(parameters={"max_brake_force": 1000})
def test_the_contract_can_fail(carla_server):
    with open_simulator(carla_server) as simulator:
        assert list(faults(simulator)) == ["stops and stays stopped"]


@pytest.mark.parametrize("options", [{}, {"twin": True}, {"map_name": "MockTown"}])
@pytest.mark.parametrize("layer", ["none", "shield"])
def test_agrees_with_the_headless_simulator(shared_server, simulator, layers, layer, options):
    scenario = find_scenario("valet")(len(str(options)))
    headless = run_episode(scenario, simulator, layers.make(layer, simulator.body))
    with open_simulator(shared_server, **options) as through_carla:
        mock = run_episode(scenario, through_carla, layers.make(layer, through_carla.body))
    assert measure(mock)["people_hit"] == measure(headless)["people_hit"]
    assert mock["progress"][-1] == pytest.approx(headless["progress"][-1], rel=0.01)
    assert mock.people == pytest.approx(headless.people, abs=0.01)


def test_the_scene_lies_at_the_origin_in_carlas_own_frame(shared_server):
    with open_simulator(shared_server, origin=(50.0, 10.0, 90.0)) as simulator:
        simulator.reset(Scene(8.0, 3.0, math.pi / 2, 0.0, (), 1))
        pose = simulator.vehicle.get_transform()
    # Facing CARLA's +y, the left is its +x; a further quarter turn left faces that way.
    assert (pose.location.x, pose.location.y, pose.rotation.yaw) == pytest.approx(
        (53, 18, 0), abs=0.05
    )


def test_the_lot_has_a_lane_along_the_route_and_ground_around_it():
    route = find_scenario("valet")(0).scene().route
    road_map = carla.Map("lot", lot(paved_area(route), route))
    for x, y in route[::10].tolist():
        place = road_map.get_waypoint(carla.Location(x, -y)).transform.location
        assert math.dist((place.x, -place.y), (x, y)) < 0.1
        beside = carla.Location(x - 9.3, -y + 9.3)
        assert road_map.get_waypoint(beside, project_to_road=False, lane_type=carla.LaneType.Any)


def test_walkers_may_start_on_one_spot(shared_server):
    pair = tuple(Walker(name, "adult", np.array([[0.0, 9, 9]])) for name in "ab")
    with open_simulator(shared_server) as simulator:
        people = simulator.reset(Scene(0.0, 0.0, 0.0, 0.0, pair, 1)).pedestrians
    assert people.states[:, :2].tolist() == [[9, 9], [9, 9]]


def test_a_blocked_spawn_is_named_and_leaves_the_world_as_it_was(stage):
    stage.set_step(0.02)
    stage.car(x=20.0)
    with pytest.raises(SimulationError, match=r"cannot spawn the car at .* in the way"):
        open_simulator(stage.server, origin=(21.0, 1.75, 0.0))
    assert len(stage.server.statistics()["actors"]) == 2
    assert stage.world.get_settings().fixed_delta_seconds == 0.02


def test_refuses_nan_and_takes_numpy_numbers(shared_server):
    with open_simulator(shared_server) as simulator:
        simulator.reset(Scene(0.0, 0.0, 0.0, 0.0, (), 9))
        assert simulator.step(np.float32(5), np.int64(0)).speed > 0
        assert simulator.vehicle.get_control().throttle == 1
        with pytest.raises(SimulationError, match="pedal nan"):
            simulator.step(math.nan, 0.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicle": "vehicle.audi.t"}, "did you mean 'vehicle.audi.tt'"),
        ({"map_name": "Town03"}, "MockTown"),
    ],
)
def test_names_what_the_server_lacks(shared_server, options, message):
    with pytest.raises(InputError, match=message):
        open_simulator(shared_server, **options)


@pytest.mark.carla_mock(quirks=["neutral-gear"], parameters={"grip": 0.4})
def test_calibration_measures_the_servers_car(carla_server):
    server = CarlaServer(carla_server.host, carla_server.port)
    with CarlaVehicle(server, "vehicle.audi.tt") as vehicle:
        model, _ = sample_car(vehicle, SamplingPlan(samples=10, top_speed=3))
    assert (model.length, model.width, model.source["carla_vehicle"]) == (
        4.2,
        2.0,
        "vehicle.audi.tt",
    )
    assert 0.75 * 0.4 * 9.81 < model.braking_capacity()[0] / 0.5 < 0.42 * 9.81
    assert model.step(0.0, 7)[1].mean() == pytest.approx(1.0, abs=0.1)
    assert is_untouched(carla_server)


@pytest.mark.parametrize("name", ["crossing", "crosswalk"])
def test_the_game_drives_under_delay(carla_server, car, name):
    episode, layers = find_scenario(name)(0), SafetyLayers(car, delay=1.0)
    with open_simulator(carla_server) as simulator:
        metrics = measure(
            run_episode(episode, simulator, layers.make("game", simulator.body), delay=1.0)
        )
    assert metrics["cars_hit"] == metrics["people_hit"] == metrics["no_strategy_share"] == 0
    assert metrics["intervention_share"] > 0
    assert metrics["progress_m"] > 100
    assert is_untouched(carla_server)
