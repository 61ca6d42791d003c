"""The Euro NCAP pedestrian tests, as vectorgrp/OSC-NCAP-scenarios encodes protocol 4.5.1.

They are no official rating.
"""

from typing import NamedTuple

import numpy as np

from scenarios.formats.scenario import Car, Ego, Pedestrian, Scenario
from shields.layer import PEDESTRIAN_RADIUS, CarBody, Kind

_LEAD_TIME, _DURATION = 6.0, 12.0
_SETTING_OFF_AHEAD = 1.0  # s


class Test(NamedTuple):
    name: str
    speeds: range
    """The car's, in km/h."""
    kind: Kind
    pace: float
    """In km/h."""
    start: float | None
    """Metres to the left; None for someone who walks ahead of the car."""
    run_up: float
    impact: float
    """As a share of the car's width, from the pedestrian's side."""


TESTS = (
    Test("CPNA-25", range(10, 61, 5), "adult", 5, -4.0, 1.0, 0.25),
    Test("CPNA-75", range(10, 61, 5), "adult", 5, -4.0, 1.0, 0.75),
    Test("CPFA-50", range(10, 61, 5), "adult", 8, 6.0, 1.5, 0.5),
    Test("CPNCO-50", range(10, 61, 5), "child", 5, -4.0, 1.0, 0.5),
    Test("CPLA-50", range(20, 61, 5), "adult", 5, None, 1.0, 0.5),
    Test("CPLA-25", range(50, 81, 5), "adult", 5, None, 1.0, 0.25),
)
CASES = [(test, speed) for test in TESTS for speed in test.speeds]


def ncap(index: int, body: CarBody) -> Scenario:
    """The pedestrian is timed to meet the front of a car that does not brake."""
    test, kilometres_per_hour = CASES[index]
    speed, pace = kilometres_per_hour / 3.6, test.pace / 3.6
    line = body.length / 2 + speed * _LEAD_TIME + PEDESTRIAN_RADIUS
    side = 1 if test.start and test.start > 0 else -1
    impact = complex(line, side * body.width * (0.5 - test.impact))

    ramp = np.linspace(0, 1, 21)
    times = np.r_[ramp * 2 * test.run_up / pace, 2 * test.run_up / pace + _DURATION]
    walked = np.r_[ramp**2 * test.run_up, test.run_up + pace * _DURATION]
    if test.start is None:
        way, sets_off = 1 + 0j, _SETTING_OFF_AHEAD
        before_impact = float(np.interp(_LEAD_TIME - sets_off, times, walked))
    else:
        way, before_impact = -side * 1j, abs(test.start - impact.imag)
        sets_off = _LEAD_TIME - float(np.interp(before_impact, walked, times))
    places = impact + way * (walked - before_impact)
    track = np.column_stack([times + sets_off, places.real, places.imag]).tolist()

    parked_y = -(body.width / 2 + 1 + 0.9)
    parked = [
        Car(name=name, track=((0.0, line - gap - length / 2, parked_y),), length=length)
        for name, gap, length in (("the small car", 1.0, 4.3), ("the large car", 6.3, 4.4))
    ]
    return Scenario(
        name=f"{test.name} at {kilometres_per_hour} km/h",
        duration=_DURATION,
        ego=Ego(route=((0, 0), (600, 0)), speed=speed, cruise_speed=speed),
        pedestrians=(Pedestrian(kind=test.kind, name=f"the {test.kind}", track=track),),
        cars=tuple(parked) if test.name.startswith("CPNCO") else (),
    )
