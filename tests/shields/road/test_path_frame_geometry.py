"""The path's frame anywhere in the plane, against circles, shapely and a simulated body."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, MultiLineString, Point

from shields import CarBody
from shields.road.path_frame import ACROSS, ALONG, PERSON, centre_line, project_pedestrians
from tests.builders import observe

DOT = CarBody(0.01, 0.01)  # too short to swing out
ORIGIN, TURN = 31 - 17j, cmath.rect(1, 2.2)


def in_world(places):
    places = ORIGIN + TURN * np.asarray(places)
    return np.stack([places.real, places.imag], axis=-1)


def placed(*people, path=None, heading=0.0, velocity=0j, **more):
    """Places are complex numbers, with the car at 0. The whole scene is then turned and moved."""
    velocity *= TURN
    return observe(
        5,
        *((*in_world(place), velocity.real, velocity.imag) for place in people),
        x=ORIGIN.real,
        y=ORIGIN.imag,
        heading=cmath.phase(TURN) + heading,
        path=None if path is None else in_world(path),
        **more,
    )


def rows_of(seen, body=DOT, reach=40.0, **more):
    rows, doubt = project_pedestrians(seen, body, reach, **more)
    assert not doubt
    return rows


def line_of(seen, behind=0.0, ahead=30.0):
    """The distances, places and tangents of the centre line, in the car's frame."""
    distance, x, y, along_x, along_y = centre_line(seen, behind, ahead).T
    return distance, (x + 1j * y - ORIGIN) / TURN, (along_x + 1j * along_y) / TURN


def on_circle(radius, distance):
    return 1j * radius * (1 - np.exp(1j * np.asarray(distance) / radius))


@pytest.mark.parametrize("path", [None, [-9, -4, 3, 11, 15], [1.5, 90]])
@pytest.mark.parametrize("place", [-7 + 2j, -0.2 - 3j, 0.3 + 1j, 12.3 - 4j, 21.1 + 0.4j, 70 + 2j])
def test_on_a_straight_places_and_velocities_are_those_in_the_cars_frame(path, place):
    seen = placed(place, path=path, velocity=1.5 - 0.7j, age=0.2)
    for carry_forward, now in ((True, place + 0.3 - 0.14j), (False, place)):
        expected = [0, now.real, abs(now.imag), 1.5, -0.7 * np.sign(now.imag)]
        rows = rows_of(seen, CarBody(), 20.0, carry_forward=carry_forward)
        assert rows == pytest.approx(np.array([expected]))


@pytest.mark.parametrize("radius", [6.0, -15.0])
def test_the_steering_gives_half_a_circle_and_then_a_straight(radius):
    distance, places, tangents = line_of(placed(curvature=1 / radius), 3.2, 60.0)
    assert -4.2 < distance[0] <= -3.2
    assert 60 <= distance[-1] < 62
    behind, half = distance < 0, math.pi * abs(radius)
    bend = (distance > 0) & (distance < half)
    assert places[behind] == pytest.approx(distance[behind])
    assert places[bend] == pytest.approx(on_circle(radius, distance[bend]), abs=0.01)
    assert tangents[bend] == pytest.approx(np.exp(1j * distance[bend] / radius), abs=0.01)
    assert tangents[distance > half + 1] == pytest.approx(-1, abs=0.1)


def test_a_finely_drawn_route_is_also_followed_from_its_first_pass():
    loop = [*np.arange(-5, 20, 0.5) + 0.5j, 19.5 + 0.6j, *np.arange(19.5, -5, -0.5) + 0.6j]
    loop += [*np.arange(-5, 2, 0.5), 9 - 30j]
    assert line_of(placed(path=loop), ahead=12.0)[1][-1].imag == pytest.approx(0.5)


@pytest.mark.parametrize("repeats", [1, 2])
def test_the_centre_line_runs_along_the_path_and_straight_on_from_its_end(repeats):
    path = np.array([-8 - 1j, -3, 0.7, 4, 4.1 + 0.1j, 4.3 + 0.1j, 9 + 3j, 14 - 1j, 15 - 1j])
    track = LineString([(p.real, p.imag) for p in (0j, *path[2:], 99 - 1j)])
    distance, places, _ = line_of(placed(path=np.repeat(path, repeats)))
    expected = [complex(*track.interpolate(each).coords[0]) for each in distance]
    assert places == pytest.approx(np.array(expected))


@pytest.mark.parametrize("off", [1.5j, -0.6j])
def test_a_car_beside_its_path_rejoins_it_gradually(off):
    distance, places, _ = line_of(placed(path=np.array([-5, 2, 60]) + off))
    assert places.real == pytest.approx(distance)
    assert (places[0], places[-1].imag) == pytest.approx((0, off.imag))
    steps = np.diff(places.imag) / off.imag / np.diff(distance)
    assert -1e-9 < steps.min() < steps.max() < 0.3


@pytest.mark.parametrize(
    ("path", "is_followed"),
    [
        ([0, 20 * cmath.rect(1, 0.6)], True),
        ([0, 20 * cmath.rect(1, 1.1)], False),
        ([0, 20 * cmath.rect(1, -1.1)], False),
        ([-30 + 1j, -10 + 1j], False),
        ([20 + 20j, 20 + 1j, 40 + 1j], False),
        ([-5 + 4j, 20 + 4j], False),
        ([-5 + 9j, -5 + 1j, 20 + 1j], True),
    ],
)
def test_a_path_is_followed_only_if_the_car_is_on_it_and_points_along_it(path, is_followed):
    _, places, _ = line_of(placed(path=path))
    assert (abs(places[-1].imag) > 0.5) == is_followed


def test_a_route_that_comes_by_again_is_followed_from_its_first_pass():
    loop = [-5 + 0.5j, 20 + 0.5j, 20 + 20j, -5 + 20j, -5, 2, 9 - 30j]
    assert line_of(placed(path=loop), ahead=12.0)[1][-1].imag == pytest.approx(0.5)


@pytest.mark.parametrize("side", [1, -1])
def test_distances_from_a_path_with_corners_are_shapelys(side):
    path = np.array([0, 10, 18 + 6j * side, 28 + 6j * side, 99 + 6j * side])
    track = LineString([(place.real, place.imag) for place in path])
    places = np.random.default_rng(0).uniform((2, -6), (32, 12), (40, 2)) * (1, side)
    rows = rows_of(placed(*(places @ (1, 1j)), path=path))
    for person, place in enumerate(map(Point, places)):
        nearest = min(rows[rows[:, PERSON] == person], key=lambda row: row[ACROSS])
        assert nearest[ALONG] == pytest.approx(track.project(place), abs=0.02)
        assert nearest[ACROSS] == pytest.approx(track.distance(place), abs=0.02)


def test_a_far_reach_still_follows_the_bend():
    rows = rows_of(placed(on_circle(100, 140), curvature=0.01), reach=150.0)
    assert rows[0, [ALONG, ACROSS]] == pytest.approx([140, 0], abs=0.05)


def test_each_leg_of_a_zigzag_passes_each_person():
    path = [0, 12, 12 + 6j, 6j, 12j, 30 + 12j]
    rows = rows_of(placed(6 + 1j, 7 + 2j, path=path), reach=48.0)
    for person, along, across in ((0, 6, 1), (0, 24, 5), (0, 42, 11), (1, 7, 2), (1, 23, 4)):
        assert np.isclose(rows[:, :3], (person, along, across)).all(axis=1).any()


@pytest.mark.parametrize("radius", [8.0, -8.0])
@pytest.mark.parametrize("length", [4.5, 7.0])
def test_on_a_bend_the_nose_swings_out_and_the_rear_axle_cuts_in(radius, length):
    """In a steady turn the body is tangent to the circle of its rear axle."""
    axle, size = math.sqrt(radius**2 - (0.3 * length) ** 2), abs(radius)
    nose = math.hypot(axle, 0.8 * length)
    people = [1j * radius + (on_circle(radius, 18.2) - 1j * radius) * r / size for r in (4, 12)]
    rows = rows_of(placed(*people, curvature=1 / radius), CarBody(length, 2))
    across = [rows[rows[:, PERSON] == person, ACROSS].min() for person in (0, 1)]
    assert across == pytest.approx([axle - 4, 12 - nose], abs=0.2)


@pytest.mark.parametrize("heading", [0.3, -0.3])
def test_a_car_at_an_angle_to_its_path_is_measured_from_its_own_axis(heading):
    for along in (-2.0, -0.4, 0.6, 1.2, 1.8):
        for side in (1, -1):
            place = complex(along, side * 1.2) * cmath.rect(1, heading)
            seen = placed(place, path=[-9, 50], heading=heading)
            across = rows_of(seen, CarBody())[0, ACROSS]
            assert 0.5 < across < 1.28


def test_nobody_is_nearer_than_on_the_path():
    seen = placed(on_circle(8, 10), curvature=1 / 8)
    assert rows_of(seen, CarBody())[0, ACROSS] == 0


@pytest.mark.parametrize("carry_forward", [True, False])
def test_a_driver_who_may_stray_is_guarded_along_the_steering_too(carry_forward):
    def rows(**more):
        seen = placed(on_circle(20, 15), curvature=1 / 20, velocity=2j, age=0.2, **more)
        return rows_of(seen, carry_forward=carry_forward).tolist()

    assert rows(path=[0, 50]) != rows()
    assert rows(path=[0, 50], may_leave_path=True) == rows(path=[0, 50]) + rows()
    assert rows(may_leave_path=True) == rows()


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize("person", [0, 1])
def test_any_number_that_is_not_finite_is_a_doubt_that_names_its_owner(person, column):
    seen = placed(5, 9)
    seen.pedestrians.states[person, column] = math.nan
    assert project_pedestrians(seen, DOT, 20.0)[1] == f"the state of p{person} is not finite"
    assert (
        project_pedestrians(placed(5, path=[0, math.nan]), DOT, 20.0)[1] == "the path is not finite"
    )


def test_someone_behind_the_car_is_seen_there_and_where_the_path_comes_back():
    rows = rows_of(placed(-2 + 1j, path=[0, 6, 6 + 5j, -20 + 5j]))
    assert rows[:, [ALONG, ACROSS]] == pytest.approx(np.array([[-2, 1], [7, 8], [19, 4]]))


def test_behind_its_centre_the_car_is_measured_along_its_body():
    seen = placed((-3 + 2j) * cmath.rect(1, 0.4), path=[-9, 50], heading=0.4)
    assert rows_of(seen)[0, [ALONG, ACROSS]] == pytest.approx([-3, 2], abs=0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_into_and_out_of_a_bend_the_room_is_that_left_by_a_trailing_body(side):
    step, length = 0.05, 4.5
    distance = np.arange(0, 40, step)
    tangents = np.exp(1j * side * np.clip(distance - 10, 0, 10) / 7)
    centres = np.cumsum(tangents * step) - step
    axle, bodies = -0.3 * length, []
    for centre in centres:
        axis = (centre - axle) / abs(centre - axle)
        axle = centre - 0.3 * length * axis
        ends = (centre - axis * length / 2, centre + axis * length / 2)
        bodies.append([(end.real, end.imag) for end in ends])
    people = np.r_[(centres + 2j * tangents)[80:560:13], (centres - 2j * tangents)[80:560:13]]
    rows = rows_of(placed(*people, path=centres[::5]), CarBody(length, 2))
    swept = MultiLineString(bodies)
    for person, place in enumerate(people):
        room = swept.distance(Point(place.real, place.imag))
        error = rows[rows[:, PERSON] == person, ACROSS].min() - room
        assert -0.07 < error < 0.05


@pytest.mark.parametrize("heading", [0.0, math.pi / 2])
def test_a_path_of_one_repeated_point_has_no_direction_to_follow(heading):
    seen = observe(5, heading=heading, curvature=0.05)
    stuck = replace(seen, path=np.zeros((3, 2)))
    assert centre_line(stuck, 0, 20) == pytest.approx(centre_line(seen, 0, 20))
