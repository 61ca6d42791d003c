import math

import pytest

from shields import CarBody
from shields.baselines.aeb import EmergencyBrake
from shields.baselines.time_to_collision import time_to_collision
from tests.builders import observe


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
