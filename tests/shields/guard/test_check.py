"""The guard's closed forms, against worked values and against stepping through the worst case."""

import math

import numpy as np
import pytest

from shields import Assumptions, InputError
from shields.guard.check import Ego, Other, clearance, is_threat, passes_first, time_to_cover
from shields.records import as_record

ASSUME = as_record(Assumptions())[0]
TIMES = np.arange(0, 12, 0.002)


def ego(speed, acceleration=0.0):
    """It reacts in 0.2 s and brakes at 8 m/s²."""
    stop = 0.2 + speed / 8, 0.2 * speed + speed**2 / 16
    return Ego(*map(float, (2.25, 0.9, speed, acceleration, speed, 8, 0.2, *stop, speed**2 / 18)))


def other(
    near=30,
    gap=-1,
    along=0,
    approach=0,
    *,
    person=False,
    distance_to_clear=3,
    length=2,
    rate=0,
    priority=False,
    age=0,
):
    numbers = near, near + length, gap, distance_to_clear, along, approach, rate, 3 * person
    return Other(*map(float, numbers), person, priority, float(age), -math.inf, float(approach))


def path_of(speed, acceleration, lowest, highest, times=TIMES):
    return np.cumsum(np.clip(speed + acceleration * times, lowest, highest)) * 0.002


def bumper(speed):
    return 2.25 + path_of(speed + 8 * 0.2, -8, 0, speed)


@pytest.mark.parametrize(
    ("options", "reach"),
    [
        ({}, 0.1),
        ({"approach": -3}, 0.1),
        ({"person": True, "approach": -0.4}, 0.1),
        ({"person": True, "approach": 0.25}, 0.35),
        ({"person": True, "approach": 1.5}, 0.1 + 0.75),
        ({"person": True, "approach": 1.5, "rate": 1.1}, 0.1 + 0.75),
        ({"person": True, "approach": 1, "rate": 2}, 0.1 + 0.96 + 2.2**2 / 3),
        ({"person": True, "approach": 2, "rate": 9}, 0.1 + 1.5 + 3**2 / 3),
        ({"person": True, "approach": 4, "rate": 2}, 0.1 + 2.4 + 4**2 / 3),
        ({"person": True, "approach": 1.5, "age": 0.4}, 0.1 + 0.6 + 0.75),
        ({"approach": -2, "age": 1}, 0.1),
        ({"approach": 1, "along": 20, "rate": 9}, 0.1 + 0.5),
        ({"approach": 12}, 0.1 + 18),
        ({"approach": 0.8, "rate": -0.6}, 0.1 + 0.08),
        ({"approach": 0.8, "rate": -0.4}, 0.1 + 0.64),
        ({"approach": 6, "along": -8}, 0.1 + 6**2 / (2 * 4 * 0.6)),
        ({"approach": 12, "priority": True}, 0.1 + 36),
    ],
)
def test_someone_is_a_threat_from_where_they_can_no_longer_stop_short(options, reach):
    assert [is_threat(other(gap=reach + off, **options), ASSUME) for off in (-0.01, 0.01)] == [
        True,
        False,
    ]


def test_nobody_behind_the_centre_is_a_threat_unless_they_may_have_passed_it_since():
    assert not is_threat(other(near=-2.01, along=30), ASSUME)
    assert not is_threat(other(near=-2.01, age=1), ASSUME)
    assert is_threat(other(near=-1.99), ASSUME)
    assert is_threat(other(near=-1.99, along=-5, age=1), ASSUME)
    assert [is_threat(other(near=-6, along=10, age=age), ASSUME) for age in (0.39, 0.41)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("seed", range(40))
def test_the_clearance_to_a_person_is_that_of_their_worst_walk(seed):
    speed, along, age = np.random.default_rng(seed).uniform((0, -4, 0), (20, 3, 1))
    stop = int(ego(speed).stopping_time / 0.002)
    towards = path_of(-along, 2.5, -9, max(3, -along))[int(age / 0.002) :][: stop + 1].clip(min=0)
    least = (30 - towards - bumper(speed)[: stop + 1]).min()
    found = clearance(ego(speed), other(along=along, person=True, age=age), ASSUME)
    assert found == pytest.approx(least - 0.2, abs=0.06)


@pytest.mark.parametrize("seed", range(120))
def test_the_clearance_to_a_vehicle_is_that_of_its_worst_drive_while_in_the_path(seed):
    random = np.random.default_rng(seed)
    speed, pace, angle = random.uniform((0, 0, -math.pi), (30, 25, math.pi))
    angle, age = angle * (seed % 3 > 0), random.choice([0, 0.5])
    cos, sin, gap = math.cos(angle), math.sin(angle), random.choice([-1, 2]) if angle >= 0 else -1
    distance_to_clear = gap + 6 if angle > 0 else 1
    seen = other(30, gap, pace * cos, pace * sin, distance_to_clear=distance_to_clear, age=age)
    least = math.inf
    for rate in (-10, 0, 3):
        driven = path_of(pace, rate, 0, 99)[int(age / 0.002) :][
            : int(ego(speed).stopping_time / 0.002) + 1
        ]
        is_inside = (driven * abs(sin) >= gap - 0.1) & (
            driven * abs(sin) <= distance_to_clear + 0.1
        )
        least = min(
            least,
            (30 + driven * cos - bumper(speed)[: len(driven)])[is_inside].min(initial=math.inf),
        )
    found = clearance(ego(speed), seen, ASSUME)
    assert found <= least - 0.2 + 0.1
    if angle == 0 and gap < 0 and age == 0:
        assert found == pytest.approx(least - 0.2, abs=0.1)


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        (other(along=-10), 30 - 2.45 - 8.25 - (14.5 + 1.5 * 1.45**2)),
        (other(along=-10, age=0.55), 30 - 2.45 - 8.25 - (20 + 1.5 * 2**2)),
        (
            other(approach=-10, distance_to_clear=3.65),
            30 - 2.45 - 10 * 0.5,
        ),  # gone in half a second
        (other(approach=-10, distance_to_clear=5), 30 - 2.45 - 8.25),  # it can stop in the path
        (other(along=-6, approach=-8, distance_to_clear=2.9), 30 - 2.45 - 5 - (3 + 0.9 * 0.25)),
        (other(along=-6, approach=-8, distance_to_clear=2.9, age=0.5), 30 - 2.45 - 5 - (6 + 0.9)),
        (
            other(along=-2.8, approach=-9.6, distance_to_clear=3.5),
            30 - 2.45 - 5 - (1.4 + 0.42 * 0.25),
        ),
        (other(near=1, gap=0.6, along=20), 1 - 2.45 + 15 - 8.25),  # it cannot enter for a second
        (other(near=1, gap=0.225, along=20), 1 - 2.45 + 8.75 - 5),
        (other(near=1, gap=0.225, along=20, age=0.3), 1 - 2.45 + 3.8 - 2),
    ],
)
def test_worked_clearances(seen, expected):
    assert clearance(ego(10), seen, ASSUME) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("car", "seen", "passes"),
    [
        (ego(14), other(8, 20, 0, 14), True),
        (ego(14), other(13.1, 40, 0, 14), True),
        (ego(14), other(13.2, 40, 0, 14), False),  # a stop is still possible
        (ego(14), other(8, 13.55, 0, 14), True),
        (ego(14), other(8, 13.45, 0, 14), False),  # they could speed up and hit its tail
        (ego(14, -5), other(8, 14, 0, 14), False),
        (ego(14), other(8, 20, 0, 14, age=0.6), False),
        (ego(0, 2), other(-1, 40, 0, 14), True),
        (ego(0, 0), other(-1, 40, 0, 14), False),
        (ego(14), other(8, 0.59, 0, 0.0), True),
        (ego(14), other(8, 0.56, 0, 0.0), False),  # they could drift into its side
        (ego(14), other(3, 0.70, 0, 0.4, person=True), True),
        (ego(14), other(3, 0.67, 0, 0.4, person=True), False),
        (ego(20), other(3, 3, 10, 0.5), True),
        (ego(20, 3), other(19.4, 30, 10, 0.5), True),
        (ego(20, 3), other(19.5, 30, 10, 0.5), False),  # their own stop leaves room for ours
        (ego(20), other(3, 0.54, 10, 0.1), True),
        (ego(20), other(3, 0.51, 10, 0.1), False),  # they could speed up to stay ahead of it
        (ego(20), other(3, 1.0, 10, 0.1, age=0.5), False),
    ],
)
def test_it_passes_first_only_where_it_cannot_stop_and_gets_by_for_certain(car, seen, passes):
    assert passes_first(car, seen, ASSUME) == passes


def test_a_car_that_sets_out_to_pass_is_not_called_back_by_someone_who_speeds_up():
    set_out = 0
    for near, gap, pace in np.random.default_rng(0).uniform((0, 1, 2), (13, 20, 16), (300, 3)):
        if passes_first(ego(14), other(near, gap, 0, pace), ASSUME):
            set_out += 1
            for time in np.arange(0, (near + 2) / 14, 0.05):
                later = other(
                    near - 14 * time, gap - time * (pace + 1.5 * time), 0, pace + 3 * time
                )
                assert passes_first(ego(14), later, ASSUME)
    assert set_out > 50


@pytest.mark.parametrize(
    ("motion", "time"),
    [
        ((10, 5, 0), 2),
        ((9, 0, 2), 3),
        ((8, 6, -2), 2),
        ((10, 6, -2), math.inf),
        ((3, -2, 2), 3),
        ((1, 0, 0), math.inf),
        ((1, -3, -1), math.inf),
        ((-1, 0, 0), 0),
        ((0, 0, 0), 0),
    ],
)
def test_the_time_to_cover_a_distance(motion, time):
    assert time_to_cover(*map(float, motion)) == pytest.approx(time)


@pytest.mark.parametrize(
    "given",
    [
        {"path_error": -0.1},
        {"vehicle_braking": 0},
        {"child_speed": math.nan},
        {"dart_time": math.inf},
    ],
)
def test_assumptions_that_mean_nothing_are_refused(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Assumptions(**given)
    assert Assumptions(path_error=0).path_error == 0


@pytest.mark.parametrize("along", [-6, 6])
def test_the_car_has_at_least_the_room_up_to_where_a_crossing_vehicle_will_pass(along):
    crossing = other(near=3, gap=4, along=along, approach=2, distance_to_clear=40)
    room = clearance(ego(10), crossing._replace(conflict_point=25.0), ASSUME)
    assert room == pytest.approx(25 - bumper(10)[-1] - Assumptions().stopping_margin, abs=0.03)


@pytest.mark.parametrize("along", [-1, 1])
def test_a_vehicle_that_does_not_brake_is_taken_to_cross_if_it_comes_steeply_enough(along):
    def threatens(speed):
        return is_threat(other(gap=0.8, along=along * speed, approach=1), ASSUME)

    assert threatens(1.9)
    assert not threatens(2.1)


@pytest.mark.parametrize(("spare", "passes"), [(0.03, True), (-0.03, False)])
def test_to_pass_first_the_car_must_get_by_where_they_are_by_now(spare, passes):
    assume, age = Assumptions(), 0.4
    their_front = 3 + 2 + 5 * age + path_of(5, assume.vehicle_acceleration, 0, math.inf)
    time = TIMES[np.argmax(their_front < 16 * TIMES - 2.25)]
    gap = assume.path_error + assume.drift_stopping * (time + age) ** 2 / 2
    assert passes_first(ego(16), other(3, gap + spare, along=5, age=age), ASSUME) == passes
