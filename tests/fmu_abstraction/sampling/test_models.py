import numpy as np
import pytest

from fmu_abstraction import (
    ReferenceCar,
    SamplingPlan,
    VehicleFmu,
    cached_model,
    sample_car,
    validate_car_model,
)
from fmu_abstraction.sampling.fitting import fit_car_model
from fmu_abstraction.sampling.probes import PEDALS, range_edges, take_probes
from fmu_abstraction.vehicle import Vehicle
from shields import CarBody, SimulationError
from shields.guard.braking import braking_bound, plan_stop
from tests.fmus.builder import build_car

QUICK = SamplingPlan(samples=20)


def point_mass(speed, pedal, duration):
    acceleration = 4 * pedal
    moving = min(duration, speed / -acceleration) if acceleration < 0 else duration
    return speed * moving + acceleration * moving**2 / 2, max(acceleration * duration, -speed)


class PointMass(Vehicle):
    start = drive = close = None

    def probe(self, speed, pedal, duration):
        return speed, *point_mass(speed, pedal, duration)


POINT_MASS = PointMass()


def test_every_range_gets_its_probes():
    probes = take_probes(POINT_MASS, QUICK)
    counts, *_ = np.histogram2d(
        probes.speed, probes.pedal, [QUICK.speed_edges, range_edges(PEDALS)]
    )
    assert counts.shape == (27, 8)
    assert np.all(counts == 20)


def test_the_seed_decides_the_probes():
    first, again, other = (take_probes(POINT_MASS, SamplingPlan(seed=seed)) for seed in (3, 3, 4))
    assert np.array_equal(first.delta_position, again.delta_position)
    assert not np.array_equal(first.speed, other.speed)


@pytest.mark.parametrize("speed", [0.2, 1.0, 7.3, 25.0])
def test_the_fit_recovers_a_point_mass(speed):
    plan = SamplingPlan()
    model = fit_car_model(take_probes(POINT_MASS, plan), plan.speed_edges, "mass", CarBody(), {})
    for action, pedal in enumerate(PEDALS):
        distance, change = point_mass(speed, pedal, 0.5)
        advance, speeds = model.step(speed, action)
        assert distance <= advance <= distance + 0.15
        assert speeds == pytest.approx(speed + change, abs=1e-4)
    assert model.throttle_lag <= 0.01


@pytest.mark.parametrize(
    "parameters", [{}, {"grip": 0.3}, {"actuator_lag": 0}, {"actuator_lag": 0.5, "mass": 3000}]
)
def test_the_model_never_stops_shorter_than_the_fmu(parameters):
    with ReferenceCar(parameters) as vehicle:
        model, _ = sample_car(vehicle, QUICK)
        assert model.throttle_lag == pytest.approx(vehicle.parameter("actuator_lag"), abs=0.12)
        for speed in np.random.default_rng(0).uniform(0, 24, 60):
            vehicle.start(speed)
            start = vehicle.drive(1.0, steps=14)
            end = vehicle.drive(-1.0, steps=400)
            assert model.stop(start.speed, start.acceleration)[0] >= end.x - start.x


def test_validation_uses_fresh_probes(car):
    with ReferenceCar() as vehicle:
        validation = validate_car_model(car, vehicle)
        fitted_on = take_probes(vehicle, SamplingPlan())
    assert not np.isin(validation.probes.speed, fitted_on.speed).any()
    assert validation.pedal_correlation > 0.9
    assert validation.speed_correlation > 0.99
    assert validation.speed_error < 0.05


def test_validation_exposes_the_model_of_another_car(car):
    with ReferenceCar({"grip": 0.3}) as on_snow:
        stop = validate_car_model(car, on_snow).tightest_stop
    assert stop.model_distance < 0.7 * stop.fmu_distance


def test_a_model_that_stops_a_little_short_is_lengthened():
    class Flattering(ReferenceCar):
        def probe(self, speed, pedal, duration):
            speed, distance, change = super().probe(speed, pedal, duration)
            return speed, distance - 0.3, change

    with Flattering() as vehicle:
        model, _ = sample_car(vehicle, QUICK)
        assert model.source["extra_braking_advance"] > 0
        assert validate_car_model(model, vehicle).tightest_stop.shortfall <= 0


def test_probes_that_contradict_the_stops_are_refused():
    class Flattering(ReferenceCar):
        def probe(self, speed, pedal, duration):
            speed, distance, change = super().probe(speed, pedal, duration)
            return speed, distance / 2, change

    with Flattering() as vehicle, pytest.raises(SimulationError, match="to stop"):
        sample_car(vehicle, QUICK)


@pytest.mark.parametrize(("lag", "dead_time"), [(0.6, 0.0), (0.3, 0.4)])
def test_the_guard_plans_for_an_air_brake_soundly_and_within_15_percent(tmp_path, lag, dead_time):
    edits = ("top_speed = 6", "top_speed = 16"), ("[parameters]", f"[parameters]\nlag = {lag}")
    path = build_car(tmp_path, *edits, FIXED_STEP=0.01, DEAD_STEPS=round(dead_time / 0.01))
    with VehicleFmu(path) as truck:
        bound = braking_bound(cached_model(truck, samples=10))
    times = np.arange(0, 6, 1e-3)
    shed = 6 * (times - lag * (1 - np.exp(-times / lag)))
    for speed in np.arange(5, 16, 0.7):
        true = speed * dead_time + np.maximum(speed - shed, 0).sum() * 1e-3
        assert true + speed * 0.05 < plan_stop(bound, 0, 0.05, speed, 0, 0).distance < 1.15 * true


def test_the_bound_allows_for_a_pedal_that_just_misses_a_long_step(tmp_path):
    with VehicleFmu(build_car(tmp_path, FIXED_STEP=0.2)) as car:
        bound = braking_bound(cached_model(car, samples=10))
        car.start(5.0)
        start, end = car.drive(0.0), car.drive(-1.0, steps=40)
    assert end.distance - start.distance == pytest.approx(5 * 0.15 + 25 / 12, abs=0.05)
    assert plan_stop(bound, 0, 0, 5.0, 0, 0).distance > end.distance - start.distance
