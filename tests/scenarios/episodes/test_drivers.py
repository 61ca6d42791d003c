import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from carla_bridge import CarlaServer, CarlaSimulator, HeadlessSimulator
from fmu_abstraction import ReferenceCar
from scenarios import SafetyLayers, find_driver, measure, run_episode
from shields import InputError, SimulationError, WeakBrakesWarning
from tests.builders import needs_carla, scenario, standing


@pytest.fixture
def drive(simulator, layers, monkeypatch):
    def run(policy, scene, layer="shield", **more):
        monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(policy=policy))
        safety = layers.make(layer, simulator.body)
        return run_episode(scene, simulator, safety, driver=find_driver("mine:policy"), **more)

    return run


def test_a_driver_who_steers_off_the_route_is_guarded_along_its_arc(drive):
    def circling(observation):
        return np.array([0.2, 0.15])

    free = drive(circling, scenario(4), "none")
    on_the_arc = scenario(4, standing(free["x"][100], free["y"][100]))
    assert measure(drive(circling, on_the_arc, "none"))["people_hit"] == 1
    assert measure(drive(circling, on_the_arc))["people_hit"] == 0


@pytest.mark.filterwarnings("ignore:the car is faster")
def test_a_class_is_made_anew_for_each_episode(drive):
    class Impatient:
        pedal = 0.0

        def __call__(self, observation):
            self.pedal += 0.01
            return self.pedal

    for _ in range(2):
        assert drive(Impatient, scenario(0))["requested_pedal"][[0, -1]].tolist() == [0.01, 1]


@pytest.mark.parametrize("answer", [lambda: 1 / 0, lambda: float("nan"), lambda: "fast"])
def test_a_failing_driver_is_named_and_the_trace_so_far_is_kept(drive, answer):
    kept = []
    with pytest.raises(SimulationError, match="driver 'mine:policy'"):
        drive(lambda seen: 0.0 if seen.x < 10 else answer(), scenario(4), on_abort=kept.append)
    assert 9.5 < kept[0]["x"][-1] < 10


@pytest.mark.parametrize(
    ("name", "message"),
    [("basci", "did you mean 'basic'"), ("nowhere:f", "cannot import"), ("math:pi", "a function")],
)
def test_names_a_driver_that_cannot_be_had(name, message):
    with pytest.raises(InputError, match=message):
        find_driver(name)


def test_says_where_carlas_agents_come_from(monkeypatch):
    monkeypatch.setitem(sys.modules, "agents", None)
    with pytest.raises(InputError, match="PythonAPI/carla"):
        find_driver("basic")


def test_an_agent_gets_the_route_as_its_plan_and_is_shielded(request, layers, monkeypatch):
    """CARLA's agents are not in its wheel, so this one of ours has their interface."""
    needs_carla()
    from examples.shielded_driver import follow_lane

    class Agent:
        def __init__(self, vehicle):
            self.vehicle, self.map = vehicle, vehicle.get_world().get_map()

        def set_target_speed(self, kilometres_per_hour):
            self.speed = kilometres_per_hour / 3.6

        def set_global_plan(self, plan):
            end = plan[-1][0].transform.location
            assert (end.x, end.y) == pytest.approx((30, -60), abs=2)

        def done(self):
            return False

        def run_step(self):
            return follow_lane(self.vehicle, self.map, self.speed)

    module = SimpleNamespace(BasicAgent=Agent, RoadOption=SimpleNamespace(LANEFOLLOW=4))
    for name in ("basic_agent", "local_planner"):
        monkeypatch.setitem(sys.modules, f"agents.navigation.{name}", module)
    server = request.getfixturevalue("carla_server")
    scene = scenario(4, standing(30, 25), route=((0, 0), (30, 0), (30, 60)))
    with closing(CarlaSimulator(CarlaServer(server.host, server.port))) as simulator:
        layer = layers.make("shield", simulator.body)
        trace = run_episode(scene, simulator, layer, driver=find_driver("basic"))
    assert (trace["x"][-1], trace["y"][-1]) == pytest.approx((30, 21.7), abs=0.5)


def test_a_run_warns_once_about_brakes_weaker_than_the_model(tables):
    layers = SafetyLayers(tables=tables)
    on_ice = HeadlessSimulator(ReferenceCar({"grip": 0.15}))
    with closing(on_ice), pytest.warns(WeakBrakesWarning) as caught:
        [
            run_episode(scenario(15, standing(60, 0)), on_ice, layers.make("shield", on_ice.body))
            for _ in range(2)
        ]
    assert len(caught) == 1
