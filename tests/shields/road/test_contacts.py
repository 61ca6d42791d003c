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
