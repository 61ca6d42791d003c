import numpy as np
import pytest

from fmu_abstraction import (
    ReferenceCar,
    SamplingPlan,
    sample_car,
    validate_car_model,
)
from fmu_abstraction.sampling.fitting import fit_car_model
from fmu_abstraction.sampling.probes import PEDALS, range_edges, take_probes
from fmu_abstraction.vehicle import Vehicle
from shields import CarBody, SimulationError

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
