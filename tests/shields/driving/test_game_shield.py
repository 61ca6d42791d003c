import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from carla_bridge import WithTraffic
from fmu_abstraction import ReferenceCar
from scenarios import measure, run_episode
from shields import Cars
from shields.baselines.extremes import Unprotected
from shields.driving.games.ego import ACTIONS, bound_ego, speed_cell
from shields.games import GameBounds, GameShield
from tests.builders import Scripted, observe, road_users, scenario


def meeting(speed, ours, theirs, their_speed, **more):
    """Both cars are so many metres from the crossing, and the other comes from the right."""
    other = np.array([[ours, -theirs, 0, their_speed, math.pi / 2, 4.5, 1.8]], float)
    return observe(speed, cars=Cars(["van"], other), **more)


def test_the_bounds_hold_for_every_move_of_the_fmu(car):
    ego, random = bound_ego(car, GameBounds()), np.random.default_rng(0)
    with ReferenceCar() as vehicle:
        for _ in range(300):
            vehicle.start(random.uniform(0, 22))
            before = vehicle.drive(0.0, steps=0)
            for action in random.integers(len(ACTIONS), size=8):
                low, high = list(ACTIONS.values())[action]
                steady = random.choice([low, high, math.nan])
                for _ in range(10):
                    after = vehicle.drive(
                        random.uniform(low, high) if math.isnan(steady) else steady
                    )
                start, end = (
                    speed_cell(s.speed + ego.lag * s.acceleration) for s in (before, after)
                )
                advance = after.distance - before.distance + ego.lag * (after.speed - before.speed)
                if max(start, end) < ego.cells:
                    assert (
                        ego.next_speeds[start, action, 0]
                        <= end
                        <= ego.next_speeds[start, action, 1]
                    )
                    assert (
                        ego.advances[start, action, 0]
                        <= advance
                        <= ego.advances[start, action, 1] + 1e-9
                    )
                before = after


def first_intervention(shield):
    return next(
        d for d in range(120, 0, -1) if shield().decide(meeting(10, d, d, 10), 0.3).intervened
    )


def test_gives_way_before_its_stopping_distance_and_sooner_on_weaker_brakes(car):
    usual = first_intervention(lambda: GameShield(car))
    gentle = first_intervention(lambda: GameShield(car, bounds=GameBounds(own_braking=4.0)))
    assert 10**2 / (2 * 8) + 3.15 < usual < 30
    assert gentle > 10**2 / (2 * 4) + 3.15
    assert gentle > usual


@pytest.mark.parametrize(
    "seen", [meeting(10, 20, 150, 5), meeting(10, 20, -10, 5), meeting(10, -10, 8, 10)]
)
def test_a_car_that_is_far_or_past_changes_nothing(car, seen):
    assert GameShield(car, 1.0).decide(seen, 0.37).pedal == 0.37


@pytest.mark.parametrize(
    ("seen", "pedal", "reason"),
    [
        (meeting(15, 8, 8, 15), -1, "no strategy: van is too close"),
        (meeting(3, 0, 4, 15), 1, "falling back to go"),
        (meeting(15, 10, 20, 30), -1, "exceeds the bound of 20 m/s"),
        (meeting(30, 60, 60, 10), -1, "faster than its model"),
        (meeting(5, 90, 90, 5, age=0.6), -1, "above the bound of 0.5 s"),
        (meeting(5, math.nan, 90, 5), -1, "not finite"),
        (observe(10, (5, 0)), -1, "no strategy: p0 is too close"),
        (observe(10, (10, 9, 0, -4)), -1, "exceeds the bound of 2 m/s"),
    ],
)
def test_outside_the_winning_region_or_the_model_it_falls_back_and_says_so(
    car, seen, pedal, reason
):
    decision = GameShield(car, 0.5).decide(seen, 0.3)
    assert decision.pedal == pedal
    assert reason in decision.reason


def test_the_strictest_road_user_decides(car):
    far_car = meeting(8, 80, 200, 5)
    both = replace(far_car, pedestrians=observe(8, (60, 0), (17, 0)).pedestrians)
    assert not GameShield(car).decide(far_car, 0.5).intervened
    decision = GameShield(car).decide(both, 0.5)
    assert (decision.pedal < 0.5, decision.pedestrian) == (True, "p1")


def drive(simulator, layer, script, speed=10, duration=10, delay=0.0, **more):
    """`script` gives the kind and the state of one road user at each time."""
    traffic = WithTraffic(simulator, Scripted(lambda time, _: [("other", *script(time))]))
    scene = scenario(speed, duration=duration, **more)
    return measure(run_episode(scene, traffic, layer, delay=delay))


def heading_for_us(degrees, speed, reverses=False):
    """A car that is at (60, 0) after 6 s, as ours would be at 10 m/s."""
    velocity = cmath.rect(speed, math.radians(degrees))
    heading = math.radians(degrees) + math.pi * reverses

    def script(time):
        place = 60 + velocity * (time - 6)
        return "car", place.real, place.imag, velocity.real, velocity.imag, heading

    return script


@pytest.mark.parametrize(
    ("degrees", "speed", "reverses", "delay"),
    [
        (5, 10, False, 0),
        (-12, 7, False, 0.5),
        (20, 13, False, 0),
        (165, 8, False, 0),
        (90, 3, True, 0),
        (-140, 2, True, 0.5),
    ],
)
def test_a_car_that_merges_or_reverses_is_not_hit(car, simulator, degrees, speed, reverses, delay):
    script = heading_for_us(degrees, speed, reverses)
    assert drive(simulator, Unprotected(), script, duration=7)["cars_hit"] == 1
    metrics = drive(simulator, GameShield(car, delay), script, delay=delay)
    assert metrics["cars_hit"] == metrics["no_strategy_share"] == 0


def test_it_stands_before_a_car_that_reverses_down_the_lane_arrives(car, simulator):
    def script(time):
        return "car", 60 - 3 * min(time, 8), 0, -3 * (time < 8), 0

    trace = run_episode(
        scenario(10, duration=8),
        WithTraffic(simulator, Scripted(lambda time, _: [("other", *script(time))])),
        GameShield(car),
    )
    gaps = trace.cars[:, 0, 0] - trace["x"] - 4.5
    assert gaps[trace["speed"] > 0].min() > 0


@pytest.mark.parametrize(
    "script",
    [
        lambda t: ("cyclist", 100 - 6 * t, 3.5, -6, 0, math.pi, 1.8, 0.6),
        lambda t: ("cyclist", 20 + 6 * t, -2.5, 6, 0, 0, 1.8, 0.6),
        lambda t: ("car", 150 - 35 * t, 3.5, -35, 0, math.pi),
        lambda t: ("car", -50 + 35 * t, 3.5, 35, 0),
        lambda t: ("car", -12 + 10 * t, 0, 10, 0),
        lambda t: ("car", 40, -3, 0, 0, 0.03),
        lambda t: ("car", 40, 3.5, 0, 0, math.pi + 0.03),
        lambda t: ("adult", 60 - 4 * t, 9, -4, 0),
        lambda t: ("adult", 45, 3 + 4 * t, 0, 4),
        lambda t: ("adult", -8 - 4 * t, 0, -4, 0),
    ],
)
def test_whoever_is_no_threat_costs_nothing_at_any_speed(car, simulator, script):
    assert drive(simulator, GameShield(car), script, duration=8)["intervention_share"] == 0


def test_oncoming_traffic_that_keeps_its_lane_on_a_bend_costs_nothing(car):
    for angle in np.arange(0.02, 0.9, 0.04):  # it takes the inner lane of a bend of 60 m
        place, velocity = 60j - 56.5j * cmath.rect(1, angle), cmath.rect(-10, angle)
        row = (place.real, place.imag, velocity.real, velocity.imag, angle + math.pi)
        seen = observe(10, curvature=1 / 60).with_road_users(road_users(("car", "car", *row)))
        assert not GameShield(car).decide(seen, 0.3).intervened


@pytest.mark.parametrize(
    "script",
    [
        lambda t: ("cyclist", 25 + 4 * t, 0, 4, 0, 0, 1.8, 0.6),
        lambda t: ("cyclist", 50, 6 * (t - 5), 0, 6, math.pi / 2, 1.8, 0.6),
        lambda t: ("adult", 50, 4.5 * (t - 5), 0, 4.5),
        lambda t: ("car", 50, 30 * (t - 5), 0, 30, math.pi / 2),
    ],
)
def test_cyclists_runners_and_speeders_in_the_way_are_not_hit(car, simulator, script):
    metrics = drive(simulator, GameShield(car), script)
    assert metrics["cars_hit"] + metrics["people_hit"] == 0
    assert metrics["progress_m"] > 45


@pytest.mark.parametrize(("kind", "half_length"), [("adult", 0.3), ("car", 2.25)])
def test_uncertainty_counts_as_much_as_being_that_much_nearer(car, kind, half_length):
    def pedal(x, room):
        users = road_users(("other", kind, x + half_length, 0, 0, 0, 0, 4.5, 1.8, room))
        return GameShield(car).decide(observe(8).with_road_users(users), 0.3).pedal

    pedals = [pedal(x, 0) for x in range(5, 40)]
    assert pedals == [pedal(x + 3, 3) for x in range(5, 40)]
    assert (pedals[0], pedals[-1]) == (-1, 0.3)


def test_more_uncertainty_never_means_less_braking_but_to_clear_a_crossing(car):
    random, tightened = np.random.default_rng(0), 0
    for kind in ["adult", "car", "cyclist"] * 60:
        speed, heading = random.uniform(0, 14), random.choice([0, 0.2, 1.5, 3, -0.1, math.pi])
        velocity = cmath.rect(random.choice([0, 1.5, 4, 9]), heading)
        place = random.uniform(0, 30) + 1j * random.uniform(-4, 4) - random.uniform(0, 3) * velocity
        row = (kind, place.real, place.imag, velocity.real, velocity.imag, heading, 4.5, 1.8)
        decisions = [
            GameShield(car).decide(observe(speed).with_road_users(road_users(("o", *row, u))), 0.3)
            for u in (0, 0.3, 0.8, 1.5)
        ]
        pedals = [each.pedal for each in decisions if "passing ahead" not in each.reason]
        assert pedals == sorted(pedals, reverse=True), (speed, row)
        tightened += len(set(pedals)) > 1
    assert tightened > 10


@pytest.mark.parametrize("heading", [0.0, 1.5, 2.5, -2.0])
@pytest.mark.parametrize(("ahead", "speed", "brakes"), [(-7, 12, False), (12, 0, True)])
def test_a_car_in_our_lane_matters_only_ahead_on_any_heading(car, heading, ahead, speed, brakes):
    place, velocity = cmath.rect(ahead, heading), cmath.rect(speed, heading)
    users = road_users(
        ("van", "car", place.real, place.imag, velocity.real, velocity.imag, heading)
    )
    seen = observe(10, heading=heading).with_road_users(users)
    assert GameShield(car).decide(seen, 0.3).intervened == brakes


def test_a_persons_uncertainty_and_running_widen_where_they_matter(car):
    def reach(place, vx=0, room=0.0):
        """The least and the greatest distance at which they make the shield act."""

        def acts(distance):
            users = road_users(("Kim", "adult", *place(distance), vx, 0, 0, 0.6, 0.6, room))
            return GameShield(car).decide(observe(6).with_road_users(users), 1.0).intervened

        found = [distance for distance in range(-30, 50) if acts(distance)]
        return np.array([found[0], found[-1]])

    def ahead(distance):
        return distance, 0

    def beside(distance):
        return 6, distance

    for place in (ahead, beside):
        assert reach(place, room=4.0) - reach(place) == pytest.approx([-4, 4], abs=1)
    towards, away = (reach(ahead, vx) - reach(ahead) for vx in (-9, 9))
    assert towards[0] == 0 == away[1]
    assert away[0] < -3 < 3 < towards[1]
