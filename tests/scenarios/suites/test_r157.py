"""The JRC's grids, the two driver models, and the shield where standard tests have failed it."""

import math
from collections import Counter

import numpy as np
import pytest

from scenarios import Scenario, find_scenario, measure, run_episode
from scenarios.suites.r157 import BODY, BRAKING, FAST, SLOW, GridCase
from shields import Cars, Observation, Pedestrians
from shields.baselines.reference_drivers import HARDEST

R157 = find_scenario("r157")


@pytest.fixture
def drive(simulator, layers):
    return lambda case, safety: run_episode(
        case, simulator, layers.make(safety, getattr(case, "body", simulator.body))
    )


def cut_in(kmh, other_kmh, gap, sideways):
    return GridCase(
        name="cut-in",
        speed=kmh / 3.6,
        other_speed=other_kmh / 3.6,
        gap=gap,
        sideways_speed=sideways,
    )


def test_the_grids_have_the_published_sizes():
    assert Counter(R157.cases.label(seed).test for seed in range(R157.size)) == {
        SLOW: 15_930,
        FAST: 14_040,
        BRAKING: 1_121,
    }


def test_the_other_has_its_stated_gaps_when_it_reaches_its_sideways_speed():
    place, velocity = cut_in(72, 36, 30, 1.5).other_at(1.0)
    assert (place - 20, velocity) == pytest.approx(
        (complex(30 + BODY.length, 1.6 + BODY.width), 10 - 1.5j)
    )


def test_with_no_layer_a_cut_in_crashes_if_it_enters_before_we_have_passed(drive):
    for case in map(R157, range(11, 29_970, 997)):
        enters = 1.6 / case.sideways_speed if case.sideways_speed else math.inf
        has_passed = (case.gap + 2 * BODY.length) / (case.speed - case.other_speed)
        assert bool(drive(case, "none").collisions) == (enters < has_passed), case.name


@pytest.mark.parametrize(("safety", "published"), [("careful", 0.243), ("fsm", 0.085)])
def test_a_sample_crashes_as_often_as_published(drive, safety, published):
    seeds = [seed for seed in R157.seeds(1, 250) if seed < 29_970]
    share = np.mean([bool(drive(R157(seed), safety).collisions) for seed in seeds])
    assert share == pytest.approx(
        published, abs=2.5 * math.sqrt(published * (1 - published) / len(seeds))
    )


def test_the_careful_driver_reacts_late_and_then_builds_up_its_braking(drive):
    trace = drive(
        GridCase(name="lead brakes", speed=25, other_speed=25, gap=50, braking=9), "careful"
    )
    braking = -np.interp([5.7, 6.1, 6.7], trace["t"], trace["acceleration"])
    assert braking == pytest.approx([0.4, 0.4 + 12.65 * 0.3, HARDEST], abs=0.4)
    assert not trace.collisions


@pytest.mark.parametrize("braking", [None, 0.0, 1.4, 4.0])
def test_the_fuzzy_driver_brakes_by_its_proactive_measure(layers, braking):
    safe, unsafe = (16 * 0.75 + 16**2 / (2 * rate) - 16**2 / 14 for rate in (4, 6))
    gap = (
        safe + 4 + 1 if braking is None else safe + 4 - (safe + 2 - unsafe) * max(braking / 4, 1e-3)
    )
    driver, lead = (
        layers.make("fsm", BODY),
        Cars(["lead"], np.array([[gap + 4.3, 0, 16, 0, 0, 4.3, 1.9]])),
    )
    pedals = [
        driver.decide(
            Observation(0, 0, 0, 16, 0, Pedestrians(), cars=lead, time=tick / 20), 1.0
        ).pedal
        for tick in range(40)
    ]
    assert pedals[-1] == (
        1.0
        if braking is None
        else pytest.approx((0.19 - braking) / (8 if braking else 3), abs=0.02)
    )


@pytest.mark.parametrize("safety", ["careful", "fsm"])
def test_a_driver_model_brakes_on_bad_input(layers, safety):
    assert (
        layers.make(safety, BODY)
        .decide(Observation(0, math.nan, 0, 9, 0, Pedestrians()), 1.0)
        .pedal
        == -1
    )


@pytest.mark.parametrize(
    "case", [cut_in(60, 30, 14, 1.0), cut_in(110, 70, 31, 0.6), cut_in(110, 100, 37, 0.1)]
)
def test_the_shield_slows_for_a_cut_in_before_it_is_committed(drive, case):
    assert drive(case, "none").collisions
    assert not drive(case, "shield").collisions


def test_the_shield_lets_the_car_pass_one_who_drifts_too_slowly_to_meet_it(drive):
    assert measure(drive(cut_in(110, 40, 40, 0.3), "shield"))["intervention_share"] == 0


def scene(speed, *cars, route=((0, 0), (300, 0)), duration=9, **ego):
    return Scenario(
        name="test",
        duration=duration,
        ego={"route": route, "speed": speed, "cruise_speed": speed, **ego},
        cars=cars,
    )


def test_the_shield_passes_between_parked_cars_as_fmvss_127_asks(drive):
    parked = [{"track": [(0, 120, side * (4.5 + 1.8) / 2)]} for side in (-1, 1)]
    assert measure(drive(scene(80 / 3.6, *parked), "shield"))["intervention_share"] == 0


MOTORCYCLE = {"kind": "motorcycle", "length": 2.1, "width": 0.8}
TURN = {"route": ((0, 0), (30, 0), (30, 60)), "corner_radius": 10, "duration": 14}


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(
            scene(22, {"track": [(0, 134, 35), (9, 134, -15)], **MOTORCYCLE}),
            id="slow cross traffic",
        ),
        pytest.param(
            scene(
                2.8,
                {"track": [(0, 27.5 + 22 * 9.7, 3.5), (14, 27.5 - 22 * 4.3, 3.5)], **MOTORCYCLE},
                **TURN,
            ),
            id="oncoming in a turn",
        ),
        pytest.param(scene(4, {"track": [(0, 45, 0), (16, 31, 0)]}, duration=13), id="backing up"),
    ],
)
def test_the_shield_gives_way_in_time(drive, scenario):
    assert drive(scenario, "none").collisions
    assert not drive(scenario, "shield").collisions
