"""Boxes, contact and lines of sight, against shapely."""

import cmath
import math

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, affinity, box

from shields.road.boxes import (
    boxes_overlap,
    distance_to_box,
    gap_between,
    half_extents,
    time_inside,
)
from shields.road.contacts import find_contacts, find_crashes
from shields.road.line_of_sight import hidden, is_hidden
from shields.road_users import ADULT, CAR, CYCLIST, OBSTACLE


def outline(x, y, heading, length, width):
    upright = box(-length / 2, -width / 2, length / 2, width / 2)
    return affinity.translate(affinity.rotate(upright, heading, (0, 0), use_radians=True), x, y)


def boxes(count, seed=0):
    """Rows of x, y, heading, length and width."""
    return np.random.default_rng(seed).uniform((-6, -6, -7, 0.5, 0.3), (6, 6, 7, 12, 3), (count, 5))


def state(x, y, heading, length, width):
    return [x, y, 0, 0, heading, length, width, 0]


def test_the_distance_to_a_box_and_its_extents():
    for x, y, *shape in boxes(300).tolist():
        polygon = outline(0, 0, *shape)
        assert distance_to_box(complex(x, y), *shape) == pytest.approx(
            polygon.distance(Point(x, y))
        )
        assert half_extents(cmath.rect(1, shape[0]), *shape[1:]) == pytest.approx(
            polygon.bounds[2:]
        )


def test_overlap():
    expected = []
    for one, other in zip(boxes(600).tolist(), boxes(600, seed=1).tolist(), strict=True):
        expected.append(outline(*one).intersects(outline(*other)))
        offset = complex(other[0] - one[0], other[1] - one[1])
        assert boxes_overlap(offset, tuple(one[2:]), tuple(other[2:])) == expected[-1]
    assert 100 < sum(expected) < 500


@pytest.mark.parametrize("axes", [(1, 1), (1, 0), (0, 1)])
def test_a_moving_point_is_inside_for_as_long_as_its_line_is(axes):
    crossings = 0
    for x, y, course, length, width in boxes(200).tolist():
        start, velocity = (
            complex(x, y),
            2 * complex(axes[0] * math.cos(course), axes[1] * math.sin(course)),
        )
        ends = [start + velocity / abs(velocity) * far for far in (-50, 50)]
        inside = outline(0, 0, 0, length, width) & LineString(
            [(end.real, end.imag) for end in ends]
        )
        enters, leaves = time_inside(start, velocity, length / 2, width / 2)
        assert max(leaves - enters, 0) * abs(velocity) == pytest.approx(inside.length)
        if inside.length:
            middle, crossings = start + velocity * (enters + leaves) / 2, crossings + 1
            assert (middle.real, middle.imag) == pytest.approx(inside.centroid.coords[0])
    assert crossings > 20


def test_the_line_of_sight():
    random, expected = np.random.default_rng(0), []
    for row in boxes(300).tolist():
        sensor, place = random.uniform(-8, 8, (2, 2))
        expected.append(outline(*row).intersects(LineString([sensor, place])))
        assert is_hidden(complex(*place), complex(*sensor), np.array([state(*row)])) == expected[-1]
    assert 30 < sum(expected) < 270


@pytest.mark.parametrize("kind", [ADULT, CYCLIST, CAR])
def test_a_person_hides_with_their_centre_and_a_box_with_all_its_corners(kind):
    wall, expected = (-9, 0, 0.3, 1, 4), []
    for row in (boxes(300) * (1, 1, 1, 0.4, 0.6)).tolist():
        points = [row[:2], *(outline(*row).exterior.coords if kind != ADULT else ())]
        expected.append(all(outline(*wall).intersects(LineString([(-20, 0), p])) for p in points))
        states = np.array([state(*row), state(*wall)], float)
        assert hidden(np.array([kind, OBSTACLE]), states, -20 + 0j).tolist() == [
            expected[-1],
            False,
        ]
        assert not hidden(np.array([kind, CYCLIST]), states, -20 + 0j).any()
    assert 30 < sum(expected) < 270


def test_contact_within_a_tick_is_that_of_the_swept_bodies():
    random, outcomes = np.random.default_rng(0), []
    for x, y, *shape in boxes(300).tolist():
        heading, (dx, dy) = random.uniform(-3, 3), random.uniform(-8, 8, 2)
        poses = np.array([[0, 0, heading], [dx, dy, heading]])
        swept = (outline(0, 0, heading, 4.5, 1.8) | outline(dx, dy, heading, 4.5, 1.8)).convex_hull
        crash = find_crashes(poses, np.array([[state(x, y, *shape)]] * 2, float), 4.5, 1.8)
        hit = find_contacts(poses, np.ones(2), np.array([[[x, y]]] * 2), 4.5, 1.8)[0]
        outcomes.append(
            (swept.intersects(outline(x, y, *shape)), swept.distance(Point(x, y)) < 0.3)
        )
        assert (crash[0] == 1, hit[0] == 1) == outcomes[-1]
    assert all(30 < count < 270 for count in np.sum(outcomes, axis=0))


@pytest.mark.parametrize(
    ("xs", "tick"), [((np.nan, np.nan, 9), -1), ((9, np.nan, 1), 2), ((9, 9, np.nan), -1)]
)
def test_someone_is_hit_only_while_they_are_there(xs, tick):
    others, poses = np.array([[state(x, 0, 0, 1, 1)] for x in xs], float), np.zeros((3, 3))
    assert find_contacts(poses, np.ones(3), others, 4.5, 1.8)[0] == tick
    assert find_crashes(poses, others, 4.5, 1.8) == tick


@pytest.mark.parametrize("seed", range(40))
def test_the_gap_between_two_boxes_is_that_of_their_outlines(seed):
    random = np.random.default_rng(seed)
    offset = complex(*random.uniform(-7, 7, 2))
    one, other = (tuple(random.uniform((-3, 1, 0.5), (3, 9, 2.5))) for _ in range(2))

    def outline(centre, heading, length, width):
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
        points = centre + np.exp(1j * heading) * (corners.real * length + 1j * corners.imag * width)
        return shapely.Polygon(np.column_stack([points.real, points.imag]))

    expected = outline(0, *one).distance(outline(offset, *other))
    assert gap_between(offset, one, other) == pytest.approx(expected)
