"""The street targets, on a few seeds. `make scorecard` measures them."""

import numpy as np
import pytest

from scenarios import ScenarioSource, find_scenario, measure, run_episode
from scenarios.episodes.collisions import least_gap, true_states
from scenarios.suites.street import DANGEROUS, HARD, ORDINARY, TWINS, street
from scenarios.suites.street.dangerous import corner_is_cut
from scenarios.suites.street.ordinary import pavement_walkers

YIELDING = {"person_waits_at_the_kerb": 3.0, "cross_traffic_yields": 2.0}


@pytest.fixture(scope="module")
def drive(layers, simulator):
    return lambda scene, name: run_episode(scene, simulator, layers.make(name, simulator.body))


@pytest.mark.parametrize("kind", ORDINARY, ids=lambda kind: kind.__name__)
def test_ordinary_scenes_leave_the_driver_alone(drive, kind):
    source = ScenarioSource("", lambda seed: street(seed, [kind]))
    for seed in range(5):
        free, shielded = (measure(drive(source(seed), name)) for name in ("none", "shield"))
        assert (
            free["people_hit"] + free["cars_hit"]
            == shielded["people_hit"] + shielded["cars_hit"]
            == 0
        )
        assert shielded["peak_deceleration"] <= YIELDING.get(kind.__name__, 1.0)
        if kind.__name__ not in YIELDING:
            noisy = measure(drive(source.perceived(0.1)(seed), "shield"))
            assert shielded["progress_m"] >= 0.97 * free["progress_m"]
            assert (
                noisy["peak_deceleration"] <= 1.5,
                noisy["progress_m"] >= 0.95 * free["progress_m"],
            ) == (True, True)


@pytest.mark.parametrize("kind", DANGEROUS, ids=lambda kind: kind.__name__)
def test_in_dangerous_scenes_it_keeps_its_promise(drive, kind):
    scenes = [street(seed, [kind]) for seed in range(10)]
    free, shielded = (
        [hit for scene in scenes for hit in drive(scene, name).collisions]
        for name in ("none", "shield")
    )
    assert len(free) >= 3
    assert len(shielded) <= len(free) / 2
    assert {hit.cause for hit in shielded} <= {"staying out", "at rest", "behind"}


def test_the_suite_spans_speeds_bends_and_kerbs():
    scenes = [find_scenario("street")(seed) for seed in range(120)]
    speeds = np.array([3.6 * scene.ego.speed for scene in scenes]).round()
    assert (speeds.min(), speeds.max()) == (30, 130)
    assert {(bool(each.road), bool(each.ego.corner_radius)) for each in scenes} == {
        (a, b) for a in (False, True) for b in (False, True)
    }
    assert scenes[3] == find_scenario("street")(3) != scenes[20]


def test_the_jitter_of_a_tracked_walker_is_not_taken_for_a_dart(drive):
    source = ScenarioSource("", lambda seed: street(seed, [pavement_walkers])).perceived(0.1)
    assert measure(drive(source(5_000_035), "shield"))["peak_deceleration"] < 1.5


@pytest.mark.parametrize("seed", [80, 332, 384])
def test_a_driver_who_cuts_a_corner_is_not_expected_to_swing_back_out(drive, seed):
    decisions = drive(street(seed, [corner_is_cut]), "shield").decisions
    assert all(decision.pedal > -0.4 for decision in decisions if decision.reason)


@pytest.mark.parametrize(
    "kinds", [*zip(HARD, TWINS, strict=True)], ids=lambda pair: pair[0].__name__
)
def test_a_twin_sets_out_alike_and_halts_behind_the_kerb(drive, kinds):
    hits = alike = 0
    for seed in range(12):
        hard, twin = (drive(street(seed, [kind]), "none") for kind in kinds)
        theirs, halted = (true_states(each, 0)[:, :2] for each in (hard, twin))
        apart = np.hypot(*(theirs - halted).T)
        assert apart[-1] > 1
        alike += apart[0] < 0.01  # or they are so slow that the twin has halted already
        assert least_gap(twin, slice(None)) > 0.7
        assert np.hypot(*np.diff(halted, 2, axis=0).T).max() / 0.05**2 < 8  # no leap
        hits += bool(hard.collisions)
    assert 6 <= hits < 12
    assert alike >= 8


def test_long_vehicles_are_in_the_way_unless_they_are_called_clear(drive):
    for seed in range(9):
        scene = find_scenario("street-bends")(seed)
        gap = least_gap(drive(scene, "none"), slice(None))
        assert scene.cars[0].length >= 10
        assert 0.5 < gap < 2.5 if "clear" in scene.name else gap == 0
