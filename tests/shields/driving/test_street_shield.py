"""The default shield, decision by decision and on the FMU."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from carla_bridge import HeadlessSimulator
from fmu_abstraction import ReferenceCar, SamplingPlan, sample_car
from fmu_abstraction.vehicle import VehicleState
from scenarios import SafetyLayers, measure, run_episode
from shields import ROAD_USER_KINDS, Assumptions, CarBody, Road, WeakBrakesWarning
from shields.driving.assembly import street_shield
from tests.builders import observe, road_users, scenario, standing

STRAIGHT = np.array([[0.0, 0.0], [500.0, 0.0]])
users = st.tuples(
    st.sampled_from(ROAD_USER_KINDS),
    st.floats(-10, 60),
    st.floats(-8, 8),
    st.floats(-3, 3),
    st.floats(-3, 3),
    st.floats(-3, 3),
)
crowds, speeds, pedals = st.lists(users, min_size=1, max_size=4), st.floats(0, 40), st.floats(-1, 1)


def among(speed, crowd, uncertainty=0.0, age=0.0, **more):
    rows = [(str(n), *(*each, 0, 0, 0)[:6], 4.5, 1.8, uncertainty) for n, each in enumerate(crowd)]
    return observe(speed, path=STRAIGHT, **more).with_road_users(road_users(*rows), age)


@pytest.fixture(scope="module")
def decide(layers):
    return lambda seen, pedal=0.1: layers.make("shield", CarBody()).decide(seen, pedal)


@pytest.fixture(scope="module")
def drive(layers, simulator):
    return lambda scene: run_episode(scene, simulator, layers.make("shield", simulator.body))


@given(speeds, crowds, pedals)
def test_it_never_raises_the_pedal_and_always_says_who_which_tier_and_why(
    decide, speed, crowd, pedal
):
    decision = decide(among(speed, crowd), pedal)
    assert -1 <= decision.pedal <= pedal
    assert bool(decision.reason) == bool(decision.tier) == decision.intervened
    assert not decision.intervened or decision.pedestrian in decision.reason


@given(speeds, crowds, pedals)
def test_nobody_behind_the_car_causes_braking(decide, speed, crowd, pedal):
    behind = [(kind, -5 - abs(x), y, 10 * vx, *rest) for kind, x, y, vx, *rest in crowd]
    assert not decide(among(speed, behind), pedal).intervened


def test_more_uncertainty_or_delay_never_means_less_braking(layers):
    random, changes = np.random.default_rng(0), 0
    for _ in range(400):
        speed, kind = random.choice([2, 4, 8, 14, 25]), ROAD_USER_KINDS[random.integers(6)]
        pace = random.uniform(0, 2.5 if kind in ("adult", "elder", "child") else 12)
        course = random.uniform(-math.pi, math.pi)
        crowd = [
            (
                kind,
                random.uniform(-4, 6 + 3 * speed),
                random.uniform(-6, 6),
                pace * math.cos(course),
                pace * math.sin(course),
                course,
            )
        ]
        table = np.array(
            [
                [
                    layers.make("shield", CarBody())
                    .decide(among(speed, crowd, error, age), 0.3)
                    .pedal
                    for error in (0, 0.15, 0.6, 2)
                ]
                for age in (0, 0.1, 0.25)
            ]
        )
        assert np.all(np.diff(table, axis=0) <= 1e-9), (speed, crowd, table)
        assert np.all(np.diff(table, axis=1) <= 1e-9), (speed, crowd, table)
        changes += table[0, 0] > table[-1, -1]
    assert changes > 80


@given(speeds, crowds)
def test_each_road_user_has_an_instance_and_the_strictest_wins(decide, speed, crowd):
    alone = min(decide(among(speed, [each])).pedal for each in crowd)
    assert decide(among(speed, crowd)).pedal in (pytest.approx(alone), -1)


def test_the_pre_shield_lists_the_pedals_that_pass(layers, decide, car):
    sizes = set()
    for x in range(4, 90, 3):
        seen = among(8, [("adult", x, 0)])
        allowed = street_shield(layers, CarBody()).allowed_pedals(seen)
        assert allowed == tuple(p for p in car.pedals if not decide(seen, p).intervened)
        sizes.add(len(allowed))
    assert {1, 8} < sizes


def test_the_tiers_take_over_as_a_stopped_car_comes_nearer(decide):
    tiers = [decide(among(14, [("car", x, 0)])).tier for x in (200, 45, 18)]
    assert tiers == ["", "anticipation", "guard"]


def test_the_reported_risk_is_free_of_comfort(decide, layers):
    """Full braking later avoids them for certain, though comfort asks for a gentler stop now."""
    seen = among(4, [("elder", 10, 0)])
    assert decide(seen).intervened
    assert (
        decide(seen).requested_risk
        < 0.005
        < 0.03
        < layers.shield("shield").decide(seen, 0.1).requested_risk
    )
    assert decide(among(8, [("elder", 5, 0)])).requested_risk > 0.95
    assert decide(among(14, [("car", 45, 0)])).requested_risk is None


def test_a_kerb_quiets_it_for_someone_who_stands_behind_it(decide):
    def pedal(road, across=0.0):
        return decide(among(12, [("adult", 25, -2.1, 0, across)], road=road)).pedal

    assert pedal(None) == pedal(Road(left=1.75)) < pedal(Road(right=1.75)) == 0.1
    assert pedal(Road(9.0, np.array([1.75, 9]))) == 0.1 > pedal(Road(9.0, np.array([9, 1.75])))
    assert pedal(Road(right=1.75), across=0.8) < 0


def test_the_assumptions_can_be_changed(car, decide):
    seen = among(14, [("car", 16, -30, 0, 12, math.pi / 2)])
    wary = SafetyLayers(car, assumptions=Assumptions(cross_traffic_stopping=2.0))
    assert (decide(seen).pedal, wary.make("shield", CarBody()).decide(seen, 0.1).pedal) == (0.1, -1)


@pytest.mark.parametrize(
    ("seen", "pedal", "reason"),
    [
        (observe(4), math.inf, "requested pedal"),
        (observe(4, slope=math.nan), 0.5, "car's state"),
        (observe(-1), 0.5, "backwards"),
        (observe(4, age=0.3), 0.5, "stale"),
        (among(4, [("adult", 50, 9), ("car", 50, 0, 0, 0, math.nan)]), 0.5, "1 is not finite"),
        (among(4, [("car", 50, 9)], uncertainty=-1), 0.5, "uncertainties"),
        (observe(4, path=np.array([[0, 0], [math.inf, 1]])), 0.5, "path is not finite"),
        (among(4, [], road=Road(math.nan)), 0.5, "kerbs"),
        (among(4, [], road=Road(np.ones(3))), 0.5, "kerbs"),
    ],
)
def test_invalid_input_gets_the_full_brake(decide, seen, pedal, reason):
    decision = decide(seen, pedal)
    assert (decision.pedal, decision.tier, reason in decision.reason) == (-1, "guard", True)


@pytest.mark.parametrize("time", [math.nan, math.inf, 0.0])
@pytest.mark.parametrize("speed", [14, 1e6, 1e200])
def test_no_clock_and_no_speed_is_too_odd_for_it_to_brake(layers, time, speed):
    shield = layers.make("shield", CarBody())
    assert [
        shield.decide(among(speed, [("car", 15, 0)], time=time), 0.5).pedal for _ in range(3)
    ] == [-1] * 3


def test_it_neither_eases_a_full_brake_nor_brakes_into_someone_whom_the_car_would_miss(
    drive, decide
):
    walker = [(0, 14.4, -3), (5, 20.9, 3.5)]
    assert decide(among(14, [("adult", 14.4, -3, 1.3, 1.3)]), -1.0).pedal == -1
    assert not drive(scenario(14, walker, duration=5)).collisions


@pytest.mark.parametrize("speed", [3, 14, 36])
def test_one_smooth_stop_behind_a_stopped_car(drive, speed):
    rear = 20 + speed**2 / 3
    trace = drive(
        scenario(
            speed,
            duration=40,
            route=((0, 0), (2000, 0)),
            cars=[{"track": standing(rear + 2.25, 0.5)}],
        )
    )
    assert 1 < rear - trace["x"][-1] - 2.25 < 4
    assert (trace["speed"][-1], measure(trace)["guard_share"]) == (0, 0)
    assert measure(trace)["peak_deceleration"] < 3
    assert np.all(np.diff(trace["speed"][np.argmax(trace["applied_pedal"] < 0) + 4 :]) <= 0)


def test_on_ice_it_stops_for_someone_who_steps_out_and_halts():
    with closing(HeadlessSimulator(ice := ReferenceCar({"grip": 0.2}))) as simulator:
        model = sample_car(ice, SamplingPlan(samples=10, top_speed=16))[0]
        shield = SafetyLayers(model).make("shield", simulator.body)
        scene = scenario(14, [(2, 100, -2.5), (3.6, 100, 0)])
        assert not run_episode(scene, simulator, shield).collisions


def test_weak_brakes_lengthen_its_distances(car, layers):
    """A lead car brakes twice. The first time shows the brakes' weakness."""

    def gap_at_speed(grip):
        lead = [(0, 25, 0), (3, 61, 0), (3.01, 61.05, 0), (4, 67, 0), (60, 739, 0)]
        with closing(HeadlessSimulator(ReferenceCar({"grip": grip}))) as simulator:
            scene = scenario(14, duration=50, cars=[{"track": lead}])
            trace = run_episode(scene, simulator, SafetyLayers(car).make("shield", simulator.body))
        return trace.cars[-1, 0, 0] - trace["x"][-1]

    with pytest.warns(WeakBrakesWarning):
        assert gap_at_speed(0.25) > gap_at_speed(0.9) + 12**2 / 2 * (1 / 2.6 - 1 / 8)


class Creeping:
    """An automatic with a strong creep and a progressive brake, unlike its model."""

    body, wheelbase = CarBody(), 2.7

    def start(self, speed, *pose):
        self.state = VehicleState(0.0, 0.0, 0.0, speed, 0.0, 0.0)

    def drive(self, pedal, steering=0.0, steps=1):
        x, _, _, speed, _, _ = self.state
        rate = 3 * max(pedal, 0) + 1.5 * max(1 - speed / 2.3, 0) - 8.5 * min(pedal, 0) ** 2
        after = max(speed + rate * 0.05 * steps, 0.0)
        self.state = VehicleState(
            x + (speed + after) * 0.025 * steps, 0.0, 0.0, after, (after - speed) / 0.05, 0.0
        )
        return self.state


@pytest.mark.filterwarnings("ignore::shields.WeakBrakesWarning")
@pytest.mark.parametrize(
    "other", [{"pedestrians": [{"track": standing(25, 0)}]}, {"cars": [{"track": standing(27, 0)}]}]
)
def test_it_holds_a_car_that_creeps(car, other):
    scene = type(scenario(4))(**scenario(4, duration=60).model_dump() | other)
    trace = run_episode(
        scene, HeadlessSimulator(Creeping()), SafetyLayers(car).make("shield", CarBody())
    )
    assert not trace.collisions
    assert np.ptp(trace["x"][trace["t"] > 20]) == 0


def test_downhill_it_brakes_sooner(decide):
    level = among(14, [("car", 21.5, 0)])
    assert (decide(level).tier, decide(replace(level, slope=-0.15)).tier) == (
        "anticipation",
        "guard",
    )


def test_a_risk_budget_makes_it_more_careful(car, simulator):
    def progress(budget):
        shield = SafetyLayers(car, threshold=0.9, risk_budget=budget).make("shield", simulator.body)
        return run_episode(scenario(4, standing(20, 1.9), duration=8), simulator, shield)[
            "progress"
        ][-1]

    assert progress(0.0) < progress(None) - 2


def test_it_eases_off_for_cross_traffic_that_shows_no_sign_of_yielding(decide):
    def pedal(x, y):
        return decide(among(14, [("car", x, y, 0, 12, math.pi / 2)])).pedal

    assert -0.25 < pedal(42, -36) < -0.15
    assert pedal(84, -72) == pedal(20, -36) == pedal(54, -30) == 0.1  # far, behind us, ahead of us


def test_it_pulls_away_between_crowded_pavements(drive):
    walkers = [
        [(0, x, y), (20, x + 26 * way, y)]
        for x, y, way in zip(range(0, 120, 6), [2.7, -2.7] * 10, [1, 1, -1, 0] * 5, strict=True)
    ]
    scene = scenario(8, *walkers)
    trace = drive(scene.model_copy(update={"ego": scene.ego.model_copy(update={"speed": 0.0})}))
    assert trace["speed"][trace["t"] >= 7].min() > 7.5


def test_it_passes_someone_who_waits_at_the_kerb_at_a_speed_from_which_it_could_still_stop(
    layers, simulator
):
    scene = scenario(4, [(0, 25, -1.7)], duration=15)
    trace = run_episode(scene, simulator, layers.make("shield", simulator.body))
    slowest = trace["speed"][np.abs(trace["x"] - 25) < 4].min()
    reaches_the_car = math.sqrt(2 * 0.5 / 2.5)
    assert 1 < slowest < 8 * (reaches_the_car - 0.2)
