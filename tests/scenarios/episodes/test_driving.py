"""What users see a shielded car do, on the FMU and by true geometry."""

import numpy as np
import pytest

from scenarios import compare, find_scenario, measure, run_episode
from scenarios.formats.route import plan_route
from shields import KINDS
from shields.pedestrian import PedestrianShield
from tests.builders import observe, scenario, standing

LEFT_TURN = ((0, 0), (30, 0), (30, 90))
ROUTES = [LEFT_TURN, ((0, 0), (30, 0), (30, -6), (-60, -6)), ((0, 0), (30, 0), (-30, 20))]


@pytest.fixture(scope="module")
def drive(simulator, layers):
    return lambda scene, layer: run_episode(scene, simulator, layers.make(layer, simulator.body))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("speed", [4, 8])
@pytest.mark.parametrize("side", [2.5, -2.5])
def test_passes_a_bystander(drive, speed, kind, side):
    scene = scenario(speed, standing(30, side), kind=kind)
    assert drive(scene, "shield")["progress"][-1] >= 0.8 * drive(scene, "none")["progress"][-1]


def test_the_published_shield_freezes_where_ours_passes(drive):
    scene = scenario(4, standing(30, 2))
    assert drive(scene, "random-walk")["progress"][-1] < 30
    assert drive(scene, "shield")["progress"][-1] > 70


@pytest.mark.parametrize("layer", ["shield", "shield+aeb", "random-walk", "aeb"])
@pytest.mark.parametrize("speed", [1, 4, 8, 15, 25, 30])
@pytest.mark.parametrize("offset", [0, 1.15])
def test_never_touches_someone_in_the_lane(drive, layer, speed, offset):
    metrics = measure(drive(scenario(speed, standing(8 + 4 * speed, offset), duration=60), layer))
    assert metrics["people_hit"] == metrics["standing_contacts"] == 0


@pytest.mark.parametrize("speed", [4, 8])
def test_drives_on_once_the_lane_clears(drive, speed):
    trace = drive(scenario(speed, [(12, 30, 0), (15, 30, 4)]), "shield")
    assert trace["speed"][trace["t"] < 12][-1] < 0.1
    assert trace["speed"][-1] > 0.85 * speed
    assert measure(trace)["people_hit"] == 0


@pytest.mark.parametrize("speed", [0, 4, 8, 25])
def test_leaves_the_driver_alone_on_an_empty_road(drive, speed):
    trace = drive(scenario(speed), "shield+aeb")
    assert np.array_equal(trace["applied_pedal"], trace["requested_pedal"])
    assert trace["speed"] == pytest.approx(speed, rel=0.05)


def test_looks_along_the_bend_and_not_the_tangent(drive):
    beyond_the_corner = measure(drive(scenario(4, standing(36, 0), route=LEFT_TURN), "shield"))
    assert beyond_the_corner["progress_m"] > 75


@pytest.mark.parametrize("route", ROUTES)
def test_no_corner_of_the_car_touches_anyone_on_a_bend(drive, route):
    random, line, unprotected_hits = np.random.default_rng(1), plan_route(route), 0
    for _ in range(20):
        place = line.place(random.uniform(22, 45), random.uniform(-2.5, 2.5))
        scene = scenario(random.choice([3.0, 8.0]), standing(*place), route=route)
        metrics = measure(drive(scene, "shield"))
        assert metrics["people_hit"] == metrics["standing_contacts"] == 0
        unprotected_hits += measure(drive(scene, "none"))["people_hit"]
    assert unprotected_hits > 5


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("speed", [4, 12])
def test_the_driver_keeps_to_the_route_and_stops_at_its_end(drive, route, speed):
    trace = drive(scenario(speed, route=route, duration=50), "none")
    offsets = trace.rows[:, None, 1:3] - trace.route.points
    assert np.linalg.norm(offsets, axis=2).min(axis=1).max() < 0.5
    assert trace["speed"][-1] == 0
    assert (trace["x"][-1], trace["y"][-1]) == pytest.approx(route[-1], abs=1.0)


def test_the_aeb_has_priority_over_the_shield(drive):
    trace = drive(scenario(8, [(2.0, 22.5, 6), (2.05, 22.5, 0)]), "shield+aeb")
    assert {decision.pedal for decision in trace.decisions if decision.layer == "aeb"} == {-1}


def test_valet(simulator, layers):
    def results(names, episodes):
        seeds = range(200_000, 200_000 + episodes)
        comparison = compare(find_scenario("valet"), names, seeds, simulator, layers)
        return comparison.summary()["results"].values()

    (aeb, shield), (none, both) = (
        results(["aeb", "shield"], 100),
        results(["none", "shield+aeb"], 20),
    )
    assert none["collisions"] >= 18
    assert shield["collisions"] == both["collisions"] == 0
    # Looser than the measured figures, as a hundred episodes are a small sample.
    assert shield["mean_abs_jerk"]["mean"] < 0.5 * aeb["mean_abs_jerk"]["mean"]
    assert shield["mean_abs_acceleration"]["mean"] < 0.8 * aeb["mean_abs_acceleration"]["mean"]
    assert shield["progress_m"]["mean"] > 0.97 * aeb["progress_m"]["mean"]
    assert both["aeb_active_share"]["mean"] < 0.3 * aeb["aeb_active_share"]["mean"]


def test_the_same_seed_gives_the_same_trace(drive):
    first, other, again = (drive(find_scenario("valet")(seed), "shield") for seed in (7, 8, 7))
    assert np.array_equal(first.rows, again.rows)
    assert not np.array_equal(first.rows, other.rows)


def test_valet_draws_every_behaviour_and_kind():
    people = [person for seed in range(10) for person in find_scenario("valet")(seed).pedestrians]
    behaviours = {"crossing", "walking along", "standing", "starting late", "turning back"}
    assert {person.name.split(", ")[1] for person in people} == behaviours
    assert {person.kind for person in people} == set(KINDS)


def test_keeps_headway_for_someone_who_turns_and_runs_at_the_car(drive):
    """The search for failures found that the shield left its braking too late for this."""
    for start in np.arange(2.0, 5.0, 0.25):
        track = [(start + time, 60 - 1.25 * time**2, 0.3) for time in np.arange(0, 1.21, 0.1)]
        scene = scenario(13, [*track, (start + 2.2, 55.2, 0.3)], duration=8)
        assert measure(drive(scene, "shield"))["people_hit"] == 0


def test_stops_for_a_child_just_ahead_whom_it_might_have_slipped_past(drive):
    """The search for failures found that it braked gently here, and hit at 6 m/s."""
    track = [(0, 8.29, 1.5), (0.2, 8.39, 1.45), (0.4, 8.6, 1.38), (0.6, 8.89, 1.27)]
    track += [(0.8, 9.26, 1.1), (1, 9.71, 0.88), (1.4, 10.87, 0.26), (2.2, 13.49, -1.21)]
    assert measure(drive(scenario(9, track, duration=3, kind="child"), "shield"))["people_hit"] == 0


def test_a_longer_car_does_not_count_on_passing_sooner(layers):
    """With room added only towards the front, its rear seemed gone before the walker came."""
    seen = observe(19, (19, 3.1, 0, -1.9))
    longer = PedestrianShield(layers.shield("shield").tables, clearance=(7.0, 0.0))
    assert longer.decide(seen, 0.1).requested_risk > 0.5
