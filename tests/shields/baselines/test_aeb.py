import math

import pytest

from shields import CarBody
from shields.baselines.aeb import EmergencyBrake, GradedBrake
from shields.baselines.time_to_collision import time_to_collision
from tests.builders import observe, road_users


@pytest.mark.parametrize(
    ("person", "expected"),
    [((22.55, 0), 4), ((22.55, 0, 1, 0), 5), ((10, 3.2, 0, -1), 2), ((10, 9, 0, -1), math.inf)],
)
def test_time_to_collision(person, expected):
    assert time_to_collision(observe(5, person), CarBody(), 5, 10)[0] == pytest.approx(expected)


def test_the_aeb_brakes_late_and_stays_on_while_the_way_is_blocked():
    aeb = EmergencyBrake(trigger_time=0.5, end_margin=0.2)
    scenes = [
        observe(4, (4.8, 0)),
        observe(4, (4.7, 0)),
        observe(0, (3.2, 0)),
        observe(0, (3.2, 4)),
    ]
    assert [aeb.decide(seen, 0.3).pedal for seen in scenes] == [0.3, -1, -1, 0.3]


@pytest.mark.parametrize("speed", [0, 4])
def test_the_aeb_brakes_in_doubt(speed):
    assert EmergencyBrake().decide(observe(speed, (math.nan, 0)), 0.3).pedal == -1


def pedal_among(layer, *rows, age=0.0):
    return layer.decide(observe(10).with_road_users(road_users(*rows), age), 0.3).pedal


@pytest.mark.parametrize("make", [EmergencyBrake, GradedBrake])
def test_it_sees_vehicles_ahead_but_none_beside_or_behind(make):
    assert pedal_among(make(), ("stopped", "truck", 13, 0, 0, 0, 0, 12, 2.5)) == -1
    assert pedal_among(make(), ("crossing", "cyclist", 9, -4, 0, 6, math.pi / 2, 1.8, 0.6)) == -1
    harmless = (
        ("parked", "car", 9, -2.3),
        ("leading", "car", 9, 0, 10),
        ("following", "car", -6, 0, 20),
    )
    assert pedal_among(make(), *harmless) == 0.3


def test_it_has_the_shields_margins_for_noise_and_delay():
    beside = ("Kim", "adult", 8, 2.1, 0, 0, 0, 0.6, 0.6)
    assert pedal_among(EmergencyBrake(), (*beside, 0.1)) == 0.3
    assert pedal_among(EmergencyBrake(), (*beside, 0.3)) == -1
    assert pedal_among(EmergencyBrake(), (*beside, 0.0), age=0.25) == -1


def test_the_graded_brake_brakes_partly_first_and_never_eases_the_driver():
    def pedal(time_to_collision, requested=0.3):
        graded = GradedBrake(trigger_time=0.5, end_margin=0.0, partial_time=1.5, partial_pedal=-0.2)
        return graded.decide(observe(4, (2.55 + 4 * time_to_collision, 0)), requested).pedal

    assert [pedal(1.6), pedal(1.4), pedal(1.4, -0.7), pedal(0.4)] == [0.3, -0.2, -0.7, -1]
