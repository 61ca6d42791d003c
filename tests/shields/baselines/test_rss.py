import cmath
import math
from functools import partial

import numpy as np
import pytest

from carla_bridge import WithTraffic
from scenarios import measure, run_episode
from shields.baselines.rss import RssLayer
from tests.builders import Scripted, observe, road_users, scenario, standing

pytestmark = pytest.mark.filterwarnings("ignore:to-Python converter")


@pytest.fixture
def rss(layers, simulator):
    pytest.importorskip("ad_rss")
    return partial(layers.make, "rss", simulator.body)


def test_rss_brakes_at_about_its_safe_distance(rss):
    # The car covers 5.75 m in its response time and 7.03 m in braking; a stander 0.5 m.
    safe = 2.25 + 0.3 + 5.75 + 7.03
    half_brake = pytest.approx(-4 / 8, abs=0.03)  # RSS asks for 4 m/s², and the car has 8
    assert rss().decide(observe(4, (safe - 0.5, 0)), 0.3).pedal == half_brake
    assert rss().decide(observe(4, (safe + 8, 0)), 0.3).pedal == 0.3
    assert rss().decide(observe(4, (np.nan, 0)), 0.3).pedal == -1


def test_rss_stops_for_someone_in_the_lane(rss, simulator):
    metrics = measure(run_episode(scenario(4, standing(20, 0), duration=6), simulator, rss()))
    assert metrics["people_hit"] == 0 < metrics["intervention_share"]


@pytest.fixture
def brakes(car):
    pytest.importorskip("ad_rss")

    def for_one(*row, speed=10, age=0.0, **more):
        seen = observe(speed, **more).with_road_users(road_users(("other", *row)), age)
        decision = RssLayer(car, car.body, 1.0).decide(seen, 0.3)
        assert "doubt" not in decision.reason
        return decision.pedal < 0

    return for_one


def run_out(speed, response, braking):
    """How far a car goes that speeds up at 3.5 m/s² for its response time, and then brakes."""
    return (speed + 1.75 * response) * response + (speed + 3.5 * response) ** 2 / (2 * braking)


@pytest.mark.parametrize(("kind", "length"), [("car", 4.5), ("cyclist", 1.8), ("obstacle", 1)])
@pytest.mark.parametrize(("speed", "room"), [(0, 0), (6, 0), (6, 1.5)])
def test_rss_keeps_the_safe_distance_of_its_paper(brakes, kind, length, speed, room):
    safe = (4.5 + length) / 2 + room + run_out(10, 1, 4) - speed**2 / (2 * 8)
    near, far = (brakes(kind, safe + x, 0, speed, 0, 0, length, 0.8, room) for x in (-0.1, 0.1))
    assert (near, far) == (True, False)


@pytest.mark.parametrize(("age", "heading"), [(0, math.pi), (0.8, math.pi), (0, 0)])
def test_rss_allows_for_the_age_of_a_car_that_comes_at_us_forwards_or_backwards(
    brakes, age, heading
):
    safe = 4.5 + run_out(10, 1, 3) + run_out(5, 1 + age, 4)
    near, far = (brakes("car", safe + x, 0, -5, 0, heading, age=age) for x in (-0.1, 0.1))
    assert (near, far) == (True, False)


@pytest.mark.parametrize("curvature", [0, 1 / 60, -1 / 60])
def test_rss_lets_ordinary_traffic_be_on_a_bend_too(brakes, curvature):
    def on_road(along, left, speed):
        facing = cmath.rect(1, curvature * along)
        place = ((facing - 1) / (1j * curvature) if curvature else along) + 1j * left * facing
        velocity = speed * facing
        return "car", place.real, place.imag, velocity.real, velocity.imag, curvature * along

    for along in range(-6, 60, 6):
        for left, speed in ((3.5, -12), (3.5, 6), (-2.3, 0)):
            assert not brakes(*on_road(along, left, speed), curvature=curvature)
    assert not brakes(*on_road(-8, 0, 15), curvature=curvature)
    assert brakes(*on_road(30, 0, 0), curvature=curvature)


@pytest.mark.parametrize("side", [1, -1])
def test_rss_brakes_for_whoever_comes_into_the_lane_and_not_for_one_who_leaves(brakes, side):
    assert brakes("car", 12, 3.5 * side, 10, -1.5 * side)
    assert not brakes("car", 12, 3.5 * side, 10, 1.5 * side)
    assert brakes("cyclist", 20, 10 * side, 0, -5 * side, -side * math.pi / 2, 1.8, 0.6)
    assert not brakes("car", 20, 20 * side, 0, 10 * side, side * math.pi / 2)


@pytest.mark.parametrize("pace", [0, 1.4])
def test_rss_keeps_more_room_for_someone_uncertain_or_seen_late(brakes, pace):
    def brakes_at(x, room=0.0, age=0.0):
        return brakes("adult", x, 0, 0, pace, 0, 0, 0, room, speed=4, age=age)

    clear = next(x for x in np.arange(14, 30, 0.25) if not brakes_at(x))
    assert brakes_at(clear + 0.7, room=1.0)
    assert not brakes_at(clear + 1.5, room=1.0)
    assert brakes_at(clear + 0.7, age=0.5)


@pytest.mark.parametrize(
    ("script", "least_progress"),
    [
        (lambda t: (50, 0, 0, 0), 35),
        (lambda t: (35 + 5 * t, 0, 5, 0), 65),
        (lambda t: (22 + 5 * t, max(3.5 - 1.5 * t, 0), 5, -1.5 * (t < 2.3)), 50),
        (lambda t: (22 + 5 * t, min(max(5 - 1.5 * t, 0), 3.5), 5, -1.5 * (1 < t < 3.3)), 50),
    ],
)
def test_rss_stops_for_a_car_and_follows_one(rss, simulator, script, least_progress):
    traffic = WithTraffic(simulator, Scripted(lambda time, _: [("car", "car", *script(time))]))
    metrics = measure(run_episode(scenario(10, duration=10), traffic, rss()))
    assert metrics["cars_hit"] == 0
    assert metrics["progress_m"] > least_progress
