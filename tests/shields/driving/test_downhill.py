"""Slopes, against the physics of a car whose acceleration is linear in the pedal."""

import math

import numpy as np
import pytest

from shields import Decision
from shields.driving.slope import Downhill
from tests.builders import Watching, observe

FULL = 8.0  # m/s² for a full pedal, either way


class LinearCar:
    def acceleration(self, pedal, speed):
        return FULL * pedal

    def pedal(self, acceleration, speed):
        return float(np.clip(acceleration / FULL, -1, 1))


class Insisting:
    def __init__(self, pedal):
        self.pedal = pedal

    def decide(self, observation, requested_pedal):
        self.asked = requested_pedal
        return Decision(self.pedal, requested_pedal, "because", "inner")


def shown(seen):
    layer = Watching()
    decision = Downhill(layer, LinearCar()).decide(seen, 0.3)
    assert (decision.pedal, decision.requested_pedal, decision.reason) == (0.3, 0.3, "")
    return layer.seen[0]


@pytest.mark.parametrize("speed", [0.5, 12.0])
@pytest.mark.parametrize("slope", [-0.03, -0.2, -0.7])
def test_the_layer_sees_a_level_road_with_the_same_stopping_distance(slope, speed):
    level = shown(observe(speed, slope=slope))
    assert level.slope == 0
    assert level.speed**2 / FULL == pytest.approx(speed**2 / (FULL + 9.81 * math.sin(slope)))


@pytest.mark.parametrize("slope", [-1.0, -1.5, -3.0])
def test_a_slope_that_the_brakes_cannot_hold_looks_like_a_very_long_stop(slope):
    assert 3 * 5 < shown(observe(5.0, slope=slope)).speed < math.inf


@pytest.mark.parametrize("speed", [0.0, 12.0])
def test_pedals_are_traded_for_those_with_the_same_acceleration(speed):
    layer, pull = Insisting(-0.4), 9.81 * math.sin(0.15)
    decision = Downhill(layer, LinearCar()).decide(observe(speed, slope=-0.15), 0.3)
    assert FULL * layer.asked == pytest.approx(FULL * 0.3 + pull)
    assert FULL * decision.pedal + pull == pytest.approx(FULL * -0.4)
    assert (decision.requested_pedal, decision.reason, decision.layer) == (0.3, "because", "inner")


def test_a_full_brake_stays_one():
    assert Downhill(Insisting(-1.0), LinearCar()).decide(observe(9, slope=-0.1), 1).pedal == -1


@pytest.mark.parametrize(
    ("speed", "slope"),
    [
        (5, 0),
        (5, 0.3),
        (5, 4),
        (5, -0.001),
        (5, -math.inf),
        (5, math.nan),
        (-1, -1),
        (math.inf, -1),
    ],
)
def test_level_ground_a_climb_and_whatever_is_in_doubt_reach_the_layer_unchanged(speed, slope):
    seen = observe(speed, slope=slope)
    assert shown(seen) is seen
