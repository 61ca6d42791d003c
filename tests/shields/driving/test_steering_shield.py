"""`shield+steer` in closed loop, judged by the true geometry of each drive."""

import cmath
import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from carla_bridge import HeadlessSimulator
from fmu_abstraction import ReferenceCar, SamplingPlan, sample_car
from fmu_abstraction.sampling.turns import measure_steering
from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from scenarios import SafetyLayers, Scenario, run_episode
from scenarios.suites.street import ORDINARY, street
from shields import CarBody, InputError, Observation, Pedestrians, Road
from shields.road.lane_frame import HERE, frenet_frame, locate

KERBS = {"left": 5.25, "right": 1.75}


def scene(speed, *others, road=KERBS, people=(), duration=9):
    ego = {"route": [[0, 0], [900, 0]], "speed": speed, "cruise_speed": speed}
    document = {"name": "", "duration": duration, "ego": ego, "cars": others, "pedestrians": people}
    return Scenario.model_validate(document | {"road": road})


def moving(x, y, speed, **more):
    return {"track": [[0, x, y], [60, x + 60 * speed, y]], **more}


def obstacle(speed):
    return {"track": [[0, 4.5 + 1.25 * speed, -0.9]]}


def wheels(angle_at):
    def drive(seen, suggestion):
        return suggestion._replace(steering=angle_at(seen), on_route=False)

    return lambda scenario, simulator: drive


def to_lane(offset):
    """At no more than about 1.5 m/s² sideways."""

    def angle(seen):
        sideways = np.clip(offset - seen.y - 2 * seen.speed * seen.heading, -1.5, 1.5)
        return 2.7 * sideways / max(seen.speed, 3) ** 2

    return wheels(angle)


@pytest.fixture
def drive(simulator, layers):
    def run(scenario, safety="shield+steer", **options):
        return run_episode(scenario, simulator, layers.make(safety, simulator.body), **options)

    return run


def has_steered(trace):
    return not np.array_equal(trace["steering"], trace.requested_steering)


def stays_on_the_road(trace):
    spread = 2.25 * np.abs(np.sin(trace["heading"])) + 0.9 * np.cos(trace["heading"])
    return (trace["y"] + spread).max() < 5.25 and (trace["y"] - spread).min() > -1.75


@pytest.mark.parametrize("speed", [20, 24, 29])
def test_swerves_round_what_it_cannot_stop_for_and_hands_back_gently(drive, speed):
    assert drive(scene(speed, obstacle(speed)), "shield").collisions
    trace = drive(scene(speed, obstacle(speed)))
    assert not trace.collisions
    assert stays_on_the_road(trace)
    assert abs(trace["y"][-1]) < 0.05
    assert not trace.decisions[-1].intervened
    is_afterwards = ["swerving" not in decision.reason for decision in trace.decisions]
    assert np.abs(trace["speed"] ** 2 * np.tan(trace["steering"]) / 2.7)[is_afterwards].max() < 3


@pytest.mark.parametrize(
    ("other", "options"),
    [
        pytest.param([moving(150, 3.5, -20)], {}, id="oncoming"),
        pytest.param([moving(-25, 3.5, 31)], {}, id="overtaking"),
        pytest.param([moving(30, 2.6, 5, kind="cyclist", length=1.8, width=0.6)], {}, id="cyclist"),
        pytest.param([], {"people": [{"track": [[0, 36, 3.5]]}]}, id="a person"),
        pytest.param([], {"road": None}, id="no known road"),
        pytest.param([], {"road": {"right": 1.75}}, id="no known kerb on that side"),
        pytest.param([], {"road": {"left": 1.75, "right": 1.75}}, id="a pavement"),
    ],
)
def test_brakes_in_lane_where_the_way_round_is_not_free(drive, other, options):
    scenario = scene(25, obstacle(25), *other, **options, duration=4)
    trace = drive(scenario)
    assert [hit.name for hit in trace.collisions] == ["car 1"]
    assert np.array_equal(trace.rows, drive(scenario, "shield").rows)


def test_does_not_swerve_into_road_that_the_obstacle_hides(drive):
    in_plain_view, hiding = ({"track": [[0, 30, y]]} for y in (-0.6, 0.4))
    assert not drive(scene(25, in_plain_view)).collisions
    trace = drive(scene(25, hiding, moving(110, 3.5, -25), duration=4))
    assert (has_steered(trace), [hit.name for hit in trace.collisions]) == (False, ["car 1"])


def test_does_not_swerve_while_a_stop_is_left(drive):
    trace = drive(scene(25, {"track": [[0, 4.5 + 44, -0.9]]}, duration=5))
    assert (trace["applied_pedal"].min(), has_steered(trace), trace.collisions) == (-1, False, ())


@pytest.mark.parametrize("seed", range(len(ORDINARY)))
def test_an_ordinary_scene_is_driven_just_as_under_shield(drive, seed):
    scenario = street(seed, ORDINARY)
    assert np.array_equal(drive(scenario).rows, drive(scenario, "shield").rows)


@pytest.mark.parametrize(
    ("other", "is_free"),
    [
        (moving(1, 3.5, 20), False),
        (moving(-15, 3.5, 20), False),
        (moving(-60, 3.5, 32), False),
        (moving(110, 3.5, -20), False),
        (moving(-35, 3.5, 20), True),
        (moving(35, 3.5, 20), True),
    ],
)
def test_a_lane_change_passes_untouched_only_into_a_gap_that_it_can_keep(drive, other, is_free):
    trace = drive(scene(20, other, duration=6 if is_free else 2.6), driver=to_lane(3.5))
    assert has_steered(trace) != is_free
    assert trace["y"].max() > 3.2 if is_free else 1 < trace["y"].max() < 1.7
    assert not trace.collisions


def random_wheels(seed):
    random = np.random.default_rng(seed)
    angles, hold = random.normal(0, random.choice([0.02, 0.3]), 200), random.uniform(0.1, 1.5)
    return wheels(lambda seen: angles[int(seen.time / hold)])


@pytest.mark.parametrize("seed", range(8))
def test_random_steering_beside_a_convoy_touches_nobody_and_no_kerb(drive, seed):
    speed = 6 + 3 * seed
    convoy = [moving(x, 3.5, 0.9 * speed) for x in range(-40, 80, 12)]
    trace = drive(scene(speed, *convoy), driver=random_wheels(seed))
    assert (has_steered(trace), stays_on_the_road(trace), trace.collisions) == (True, True, ())
    assert trace["progress"][-1] > 0.7 * 9 * speed


@pytest.mark.parametrize("speed", [8, 14, 20])
def test_a_driver_who_speeds_up_towards_a_kerb_is_kept_off_it(drive, speed):
    def floored(seen, suggestion):
        angle = 2.7 * 4 / seen.speed**2
        return suggestion._replace(pedal=1.0, steering=angle, on_route=False)

    trace = drive(scene(speed, duration=4), driver=lambda scenario, simulator: floored)
    assert stays_on_the_road(trace)
    assert trace["speed"][-1] > speed + 5


class SharedGrip(Vehicle):
    """Tyres with a friction circle of 8.5 m/s², understeer, and steering that lags by 0.12 s."""

    name, body, source, steers, wheelbase = "", CarBody(), {}, True, 2.7

    def start(self, speed, x=0.0, y=0.0, heading=0.0):
        self.state, self.curvature = VehicleState(x, y, heading, speed, 0.0, 0.0), 0.0

    def drive(self, pedal, steering=0.0, steps=1):
        for _ in range(5 * steps):
            x, y, heading, speed, _, distance = self.state
            along, step = pedal * (3 if pedal > 0 else 8), STEP / 5
            wanted = math.tan(min(max(steering, -0.65), 0.65)) / 2.7 / (1 + 0.002 * speed**2)
            self.curvature += (wanted - self.curvature) * step / 0.12
            most = math.sqrt(8.5**2 - along**2) / max(speed, 0.1) ** 2
            later = max(speed + along * step, 0.0)
            covered = (speed + later) / 2 * step
            turn = covered * min(max(self.curvature, -most), most)
            place = complex(x, y) + cmath.rect(covered, heading + turn / 2)
            place += cmath.rect(1.35, heading + turn) - cmath.rect(1.35, heading)
            motion = later, (later - speed) / step, distance + covered
            self.state = VehicleState(place.real, place.imag, heading + turn, *motion)
        return self.state

    def close(self):
        pass


@pytest.fixture(scope="module")
def shared_grip():
    return sample_car(SharedGrip(), SamplingPlan(samples=10))[0]


def test_sampling_finds_how_grip_is_shared(shared_grip):
    bound = shared_grip.steering
    assert bound.pedal == -0.6
    assert 0.9 < bound.acceleration / math.sqrt(8.5**2 - 4.8**2) <= 1
    assert 0.9 < bound.braked_acceleration / math.sqrt(8.5**2 - 8**2) <= 1
    assert bound.braking_share * shared_grip.braking.deceleration == pytest.approx(4.8, abs=0.05)
    assert (bound.understeer, bound.lag) == pytest.approx((0.002, 0.11), rel=0.25)


def test_sampling_finds_the_grip_of_snow(car):
    with ReferenceCar({"grip": 0.3}) as vehicle:
        assert 2.75 < measure_steering(vehicle, car.braking).acceleration <= 0.3 * 9.81


def test_a_car_that_shares_its_grip_swerves_on_less_brake_and_keeps_to_the_road(
    shared_grip, tables
):
    # Anticipation's tables are the reference car's, which saves solving them.
    layers = SafetyLayers(tables=tables)
    layers.car, simulator = shared_grip, HeadlessSimulator(SharedGrip())

    def drive(scenario, **options):
        return run_episode(scenario, simulator, layers.make("shield+steer", CarBody()), **options)

    trace = drive(scene(26, obstacle(26)))
    assert (trace.collisions, stays_on_the_road(trace)) == ((), True)
    assert trace["applied_pedal"][0] == -0.6
    for seed in range(4):
        assert stays_on_the_road(drive(scene(8 + 6 * seed), driver=random_wheels(seed)))


def test_a_model_with_no_turns_says_what_to_run(car):
    with pytest.raises(InputError, match="Run 'roadshield sample' again"):
        SafetyLayers(car.model_copy(update={"steering": None})).make("shield+steer", CarBody())


@pytest.mark.parametrize(
    "fault", [{"curvature": math.nan}, {"road": Road(math.nan, 2.0)}, {"age": 9}]
)
def test_input_in_doubt_gets_the_full_brake(layers, fault):
    seen = Observation(0, 0, 0, 9, 0, Pedestrians(), np.array([[0.0, 0], [99, 0]]))
    assert layers.make("shield+steer", CarBody()).decide(replace(seen, **fault), 0.5).pedal == -1


@pytest.mark.parametrize("radius", [-300, 25])
def test_the_frame_measures_along_a_circle_ahead_and_behind(radius):
    def at(station, left):
        return 1j * radius - 1j * (radius - left) * np.exp(1j * station / radius)

    path, kerb = at(np.arange(0, 70, 0.5), 0).view(float).reshape(-1, 2), np.array([3.0])
    is_along, frame = frenet_frame(path, kerb, kerb, complex(at(4, 1.5)), 0.1, 10.0)
    assert (is_along, frame.curvatures[HERE]) == (True, pytest.approx(1 / radius, rel=0.01))
    for station, left in [(4, 1.5), (50, -3), (-25, 3.5)]:
        assert locate(frame, complex(at(station, left)))[:2] == pytest.approx(
            (station - 4, left), abs=0.06
        )
    assert not frenet_frame(path, kerb, kerb, 0j, math.pi, 10.0)[0]


def test_the_trace_has_both_steerings(drive, tmp_path):
    drive(scene(25, obstacle(25), duration=1)).save(tmp_path / "trace.csv")
    with (tmp_path / "trace.csv").open() as file:
        first = next(csv.DictReader(file))
    assert float(first["steering"]) > 0.02 > float(first["requested_steering"]) == 0
    assert first["reason"] == "swerving round car 1, as it is too late to stop"
