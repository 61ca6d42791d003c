import math

import numpy as np
import pytest
from scipy import stats

from scenarios import EmergencyBrake, Trace, compare, find_scenario, measure
from scenarios.evaluation.comparison import exact_interval
from scenarios.formats.route import plan_route
from scenarios.formats.trace import COLUMNS
from shields import CarBody, Decision
from shields.baselines.aeb import time_to_collision
from shields.road.contacts import find_contacts
from tests.builders import observe


def contact(start, end, speed, person, person_after=None):
    people = np.array([[person], [person_after or person]], float)
    hit, _, touched = find_contacts(
        np.array([start, end], float), np.full(2, speed), people, 4.5, 1.8
    )
    return "collision" if hit[0] >= 0 else "touch" if touched[0] >= 0 else None


@pytest.mark.parametrize("heading", [0, 2.0])
@pytest.mark.parametrize(
    ("corner", "direction"), [(2.25, 1), (-2.25, -1), (0.9j, 1j), (2.25 - 0.9j, (1 - 1j) / 2**0.5)]
)
def test_contact_begins_at_the_discs_radius_on_every_side(heading, corner, direction):
    def at(gap):
        place, pose = (corner + gap * direction) * np.exp(1j * heading), (0, 0, heading)
        return contact(pose, pose, 1.0, (place.real, place.imag))

    assert (at(0.299), at(0.301)) == ("collision", None)


def test_contact_between_two_ticks_is_found():
    assert contact((0, 0, 0), (20, 0, 0), 25.0, (10, 1.1)) == "collision"


def test_walking_into_a_standing_car_is_counted_apart():
    assert contact((0, 0, 0), (0, 0, 0), 0.1, (0, 2), (0, 1)) == "touch"
    assert contact((0, 0, 0), (0, 0, 0), 0.11, (0, 2), (0, 1)) == "collision"


def test_metrics_of_a_closed_form_drive():
    t = np.arange(0, 4 * math.pi, 0.05)
    x = 5 * t - 2 * np.cos(t) + 2
    columns = {
        "t": t,
        "x": x,
        "progress": x,
        "speed": 5 + 2 * np.sin(t),
        "applied_pedal": np.cos(t),
    }
    rows = np.column_stack([columns.get(name, 0 * t) for name in COLUMNS])
    decisions = [
        Decision(-1, 0, "why", "aeb") if n % 4 == 0 else Decision(0, 0) for n in range(len(t))
    ]
    beside_the_bumper = np.stack([x + 2.25, 3 + 0 * t], axis=1)[:, None]
    route = plan_route(((0, 0), (100, 0)))
    metrics = measure(
        Trace(
            rows,
            decisions,
            ("a",),
            beside_the_bumper,
            CarBody(),
            route,
            (),
            np.empty((len(t), 0, 7)),
        )
    )
    expected = {
        "mean_abs_acceleration": 4 / math.pi,
        "mean_abs_jerk": 4 / math.pi,
        "peak_deceleration": 2,
        "mean_brake": 1 / math.pi,
        "mean_throttle": 1 / math.pi,
        "progress_m": 20 * math.pi,
        "mean_goal_distance_m": 98 - 10 * math.pi,
        "mean_pedestrian_distance_m": 3,
        "intervention_share": 0.25,
        "aeb_active_share": 0.25,
    }
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, rel=0.01)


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


@pytest.mark.parametrize("events", [0, 3, 20])
def test_collision_intervals_are_exact(events):
    assert exact_interval(events, 20, 0.025) == pytest.approx(
        stats.binomtest(events, 20).proportion_ci()
    )


def test_intervals_of_means_are_students(simulator, layers):
    comparison = compare(find_scenario("valet"), ["aeb"], range(6), simulator, layers)
    progress = [
        measure(comparison.replays[0]["aeb"])["progress_m"],
        *comparison.column("aeb", "progress_m")[1:],
    ]
    expected = stats.ttest_1samp(progress, 0).confidence_interval()
    assert comparison.summary()["results"]["aeb"]["progress_m"]["ci95"] == pytest.approx(expected)
