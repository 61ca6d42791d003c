"""The bound on our own stop, against the FMUs themselves."""

import math

import numpy as np
import pytest

from fmu_abstraction import ReferenceCar, SamplingPlan, VehicleFmu, sample_car
from shields.car_model import BrakingBound
from shields.guard.braking import braking_bound, fit_bound, plan_stop
from shields.pedal_map import PedalMap
from tests.fmus.builder import build_car


def stops(vehicle, model, top_speed, count=120, slope=0.0):
    """After random pedals: the planned stop, and the true distance and time."""
    random, pedal_map = np.random.default_rng(0), PedalMap(model)
    for _ in range(count):
        vehicle.start(random.uniform(0, top_speed))
        if slope:
            vehicle.set_slope(slope)
        earlier, pedal = random.choice([-1, -0.3, 0, 0.4, 1], 2)
        start = vehicle.drive(earlier, steps=int(random.integers(1, 20)))
        push = max(pedal_map.acceleration(each, start.speed) for each in (earlier, pedal))
        planned = plan_stop(
            braking_bound(model), model.throttle_lag, 0.05, start.speed, push, slope
        )
        state, time = vehicle.drive(pedal), 0.0
        while state.speed > 0:
            state, time = vehicle.drive(-1.0), time + 0.05
        yield planned, state.distance - start.distance, time


@pytest.mark.parametrize("slope", [0.0, -0.15, 0.1])
@pytest.mark.parametrize("is_measured", [True, False])
def test_no_stop_of_the_reference_car_is_longer_or_slower_up_to_130(car, is_measured, slope):
    model = car if is_measured else car.model_copy(update={"braking": None})
    with ReferenceCar() as vehicle:
        for planned, distance, time in stops(vehicle, model, 36.2, slope=slope):
            assert distance <= planned.distance + 0.005
            assert time <= planned.time + 0.01 or distance < 0.005
            if is_measured and slope <= 0:
                assert planned.distance <= 1.25 * distance + 6


def test_it_holds_on_ice_and_is_tight():
    with ReferenceCar({"grip": 0.2}) as vehicle:
        model = sample_car(vehicle, SamplingPlan(samples=10))[0]
        assert all(
            distance <= planned.distance + 0.005
            for planned, distance, _ in stops(vehicle, model, 36.2)
        )
    assert 47 < plan_stop(model.braking, model.throttle_lag, 0.05, 14, 0, 0).distance < 50


def test_it_holds_for_brakes_that_lag(tmp_path):
    file = build_car(tmp_path, ("[parameters]", "[parameters]\nbraking = 2.5\nlag = 0.6"))
    with VehicleFmu(file, workers=1) as vehicle:
        model = sample_car(vehicle, SamplingPlan(samples=10, top_speed=6))[0]
        assert all(
            distance <= planned.distance + 0.005
            for planned, distance, _ in stops(vehicle, model, 4, 40)
        )
    assert model.braking.top_speed < 12  # a lower top speed in the car file is respected


def test_the_fit_finds_a_dead_time_and_a_deceleration():
    speeds = np.linspace(1, 30, 30)
    bound = fit_bound(speeds, 0.4 * speeds + speeds**2 / 10, 0.4 + speeds / 5)
    assert (bound.reaction_time, bound.deceleration) == pytest.approx((0.41, 4.9), abs=0.02)
    assert bound.top_speed == 30
    slow_at_the_end = fit_bound(speeds, speeds**2 / 10, 1 + speeds / 5)
    assert np.all(
        slow_at_the_end.reaction_time + speeds / slow_at_the_end.deceleration
        >= 1 + speeds / 5 - 1e-9
    )


def test_a_stop_in_closed_form():
    bound = BrakingBound(reaction_time=0.2, deceleration=5.0, top_speed=20.0)
    assert plan_stop(bound, 0.4, 0.1, 9.0, 2.0, 0.3) == pytest.approx((10, 5, 0.3, 2.3, 13))
    assert plan_stop(bound, 0.4, 0.1, 10.0, -3.0, 0.0).distance == pytest.approx(13)
    assert plan_stop(bound, 0.4, 0.1, 40.0, 0.0, 0.0).deceleration == pytest.approx(2.5)
    downhill = plan_stop(bound, 0.4, 0.1, 10.0, 0.0, -math.asin(1 / 9.81))
    assert (downhill.speed, downhill.deceleration) == pytest.approx((10.3, 4))
    assert 0 < plan_stop(bound, 0.4, 0.1, 10.0, 0.0, -1.0).deceleration < 0.5


def test_brakes_weaker_than_the_slope_or_than_walking_still_get_a_long_finite_stop():
    speeds = np.arange(1.0, 20)
    bound = fit_bound(speeds, speeds**2 / (2 * 0.5), speeds / 0.5)
    assert bound.deceleration == pytest.approx(0.49, abs=0.011)
    assert 10 * 10**2 / (2 * 0.5) <= plan_stop(bound, 0.0, 0.05, 10.0, 0.0, -0.2).distance < 1e5
