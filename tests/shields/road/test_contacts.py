import numpy as np
import pytest

from shields.road.contacts import find_contacts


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


def creep(speed, start, velocity, turn_rate=0.0):
    """Three seconds in which our car and a person keep their velocities."""
    times = 0.05 * np.arange(61)
    poses = np.outer(times, (speed, 0, turn_rate))
    people = (start + np.outer(times, velocity))[:, None]
    hit, impact_speed, touched = find_contacts(poses, np.full(61, speed), people, 4.5, 1.8)
    return hit[0], impact_speed[0], touched[0]


@pytest.mark.parametrize("speed", [0.001, 0.02, 0.1, -0.02])
def test_inching_into_someone_who_stands_is_a_collision_as_the_gap_closes(speed):
    x = np.sign(speed) * 2.55 + 1.02 * speed  # closed after 1.02 s, which is in tick 21
    assert creep(speed, (x, 0), (0, 0)) == (21, abs(speed), 21)


def test_swinging_the_nose_into_someone_is_a_collision():
    assert creep(0.0, (2, 1.22), (0, 0), turn_rate=0.01)[0] > 0


@pytest.mark.parametrize("speed", [0, 1e-6, 0.02, 0.09])
@pytest.mark.parametrize(
    ("start", "velocity"), [((3.5, 0), (-1, 0)), ((0, 2), (0, -1.4)), ((-3, 0), (0.5, 0))]
)
def test_walking_into_a_car_that_all_but_stands_is_no_collision(speed, start, velocity):
    hit, _, touched = creep(speed, start, velocity)
    assert hit == -1 < touched


def test_creeping_away_from_someone_who_touches_the_car_is_no_collision_but_pressing_on_is():
    assert creep(-0.02, (2.54, 0), (0, 0))[0] == -1
    assert creep(0.02, (2.54, 0), (0, 0))[0] > 0
