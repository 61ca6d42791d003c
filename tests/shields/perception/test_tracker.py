import numpy as np
import pytest
from shapely import LineString, box

from shields import InputError, RoadUsers, Tracker
from shields.road_users import CAR

PARKED = np.array([[10.0, -3.0, 0, 0, 0.0, 4.0, 2.0]])
ADULT = np.zeros(1, np.int64)


def test_the_tracker_finds_the_velocity_in_noisy_patchy_detections():
    random, tracker, errors = np.random.default_rng(0), Tracker(0.1), []
    for time in np.arange(0, 60, 0.05):
        place = np.array([[1.2 * time, -0.5 * time]]) + random.normal(0, 0.1, 2)
        seen = tracker.update(
            time, ["a"], ADULT, place + (np.nan if time and random.random() < 0.05 else 0)
        )
        errors.append(seen.states[0] - (1.2 * time, -0.5 * time, 1.2, -0.5))
    spread = np.std(errors[20:], axis=0)
    assert np.all(spread < (0.07, 0.07, 0.3, 0.3))  # plain differences would give 2.8 m/s
    assert 0.1 < seen.uncertainty[0] < 0.5


def test_someone_out_of_sight_is_remembered_waits_at_the_edge_and_is_forgotten():
    tracker, known = Tracker(), {}
    for tick in range(130):
        names = ["a"] * (tick < 10)
        places = np.array([[13.0, -5.5 + 0.05 * tick]])[: len(names)]
        known[tick] = tracker.update(0.05 * tick, names, ADULT[: len(names)], places, cars=PARKED)
    assert known[40].states[0] == pytest.approx([13, -3.5, 0, 1])
    assert known[100].states[0] == pytest.approx([13, -2 * 13 / 12, 0, 1], abs=0.05)
    assert known[40].uncertainty > known[10].uncertainty
    assert not known[129].names
    with pytest.raises(InputError, match="rising time"):
        tracker.update(0.0, [], ADULT[:0], np.empty((0, 2)))


def car_at(x, y, velocity=(np.nan, np.nan)):
    return RoadUsers(["car"], np.array([CAR]), np.array([[x, y, *velocity, 0.0, 4.5, 1.8, 0.0]]))


def test_velocity_comes_from_positions_but_a_newcomer_or_a_jump_is_taken_at_its_word():
    tracker, moves = Tracker(), [(0.0, 0), (0.1, 2), (0.4, 5), (0.5, 500), (0.6, 501)]
    speeds = [tracker.track(time, car_at(x, 0, (7, 0))).states[0, 2] for time, x in moves]
    assert speeds == pytest.approx([7, 20, 10, 7, 10])


def test_a_braking_car_is_followed_through_noise_and_never_seems_to_slide():
    random, tracker, errors = np.random.default_rng(0), Tracker(0.1), []
    for time in np.arange(0, 3, 0.05):
        x, speed = 30 * time - 4 * time**2, 30 - 8 * time
        (state,) = tracker.track(time, car_at(*random.normal((x, 0), 0.1), (speed, 0))).states
        errors.append(state[:4] - (x, 0, speed, 0))
        assert state[4:7].tolist() == [0, 4.5, 1.8]
    assert np.all(np.abs(errors).max(axis=0) <= (0.4, 0.3, 2.2, 0))


def test_an_undetected_car_drives_on_and_one_that_has_left_is_forgotten():
    tracker = Tracker()
    tracker.track(0.0, car_at(0, 0, (10, 0)))
    unseen = tracker.track(0.3, car_at(np.nan, np.nan), occluders=PARKED)
    assert unseen.states[0, 0] == 3
    assert not tracker.track(0.6, car_at(np.nan, np.nan)).names
    assert tracker.track(0.65, car_at(9, 0)).names
    assert not tracker.track(1.05, RoadUsers()).names
    assert not tracker.track(1.1, car_at(np.nan, np.nan)).names


def walk_unseen(start, cars, sensor_speed=0.0):
    """Where the tracker has someone who goes along y at 1 m/s, and is seen for half a second."""
    tracker, places = Tracker(), []
    for tick in range(90):
        place = np.add([start], (0, 0.05 * tick)) if tick < 10 else np.full((1, 2), np.nan)
        sensor = (sensor_speed * 0.05 * tick, 0.0)
        seen = tracker.update(0.05 * tick, ["a"], ADULT, place, sensor=sensor, cars=cars)
        places.append(seen.states[0, :2])
    return np.array(places)


@pytest.mark.parametrize("x", [1000.0, 20.0, -10.0])
def test_a_car_that_hides_nobody_holds_nobody_up(x):
    places = walk_unseen((13.0, -4.0), np.array([[x, -3.0, 0, 0, 0, 4.0, 2.0]]))
    assert places[:, 1] == pytest.approx(-4 + 0.05 * np.arange(90))


def test_someone_who_waits_stays_at_the_edge_of_the_cover_as_it_moves():
    places, van = walk_unseen((13.0, -4.5), PARKED, sensor_speed=2.0), box(8, -4, 12, -2)
    for tick in range(60, 90):
        sensor = (0.1 * tick, 0)
        assert LineString([sensor, places[tick]]).intersects(van)
        assert not LineString([sensor, places[tick] + (0, 0.06)]).intersects(van)
