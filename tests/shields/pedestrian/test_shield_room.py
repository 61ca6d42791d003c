"""The room that the shield keeps: for doubt about a place, for a larger car, and for a delay.

Most tables here are made up, with a risk that falls with distance, so the worst place is known.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from shields import CarBody, InputError
from shields.pedestrian import PedestrianShield, RiskTables, ShieldSettings
from shields.pedestrian.model.grid import Grid
from shields.road.path_frame import project_pedestrians
from tests.builders import observe

ALONG = np.array([-20, -9, -3, 0, 2, 5, 11, 30, 60.0])
ACROSS = np.array([0, 0.5, 2, 5, 12.0])


def made_up(car, risk, levels=(-1, -0.3, 0.4, 1)):
    """`risk` takes the kind, the five axes and the pedal. Each kind has a grid of its own."""
    speeds, grids = np.array([0, 3, 9, car.top_speed]), []
    for kind, (along, across) in enumerate([(9, 5), (7, 4), (8, 5)]):
        paces = (2 + kind) * np.array(levels, float)
        grids.append(Grid(speeds, ALONG[:along], paces, ACROSS[:across], paces))
    values = [
        risk(kind, *np.meshgrid(*grid.axes, car.pedals, indexing="ij")).ravel()
        for kind, grid in enumerate(grids)
    ]
    return RiskTables(
        car, ShieldSettings(), 10, tuple(grids), np.concatenate(values, dtype=np.float32)
    )


def cone(x, y):
    return 0.9 - 0.01 * abs(x) - 0.02 * abs(y)


@pytest.fixture(scope="module")
def cones(car):
    return made_up(car, lambda kind, speed, x, vx, y, *_: cone(x, y))


@pytest.fixture(scope="module")
def noise(car):
    random = np.random.default_rng(0)
    return made_up(car, lambda kind, speed, *_: random.random(speed.shape))


def risk_of(shield, seen, pedal=0.0):
    return shield.decide(seen, pedal).requested_risk


def unsure(seen, *uncertainty):
    return replace(seen, pedestrians=replace(seen.pedestrians, uncertainty=np.array(uncertainty)))


@pytest.mark.parametrize("levels", [(-1, -0.3, 0.4, 1), (-1, 1), (0,)])
def test_any_table_is_read_as_scipy_reads_it(car, levels):
    random = np.random.default_rng(0)
    tables = made_up(car, lambda kind, speed, *_: random.random(speed.shape), levels)
    for kind in (0, 1, 2) * 8:
        axes = tables.grids[kind].axes
        speed, x, vx, y, vy = (random.uniform(axis[0], axis[-1]) for axis in axes)
        if speed < 4:  # too slow for a headway
            y /= 12
        elif y < 2.5:
            x = -abs(x) / 3
        action, side = random.integers(len(car.pedals)), random.choice([-1, 1])
        table = RegularGridInterpolator(axes, tables.risks[kind][..., action])
        seen = observe(speed, (x, side * y, vx, side * vy), kind=kind)
        assert risk_of(PedestrianShield(tables), seen, car.pedals[action]) == pytest.approx(
            table([speed, x, vx, y, vy])[0], abs=1e-5
        )


def test_a_speed_beyond_the_last_node_is_read_at_that_node(noise):
    seen = observe(noise.car.top_speed, (30, 12, 4, 4), kind=2, acceleration=9.0)
    assert risk_of(PedestrianShield(noise), seen, 1.0) == pytest.approx(noise.values[-1])


@pytest.mark.parametrize("vy", [-1.5, 1.5])
def test_someone_close_to_the_path_is_told_coming_from_going(car, vy):
    tables = made_up(car, lambda kind, speed, x, vx, y, vy, _: 0.5 + 0.1 * vy)
    seen = observe(3, (9, 0.2, 0, vy))
    assert risk_of(PedestrianShield(tables), seen) == pytest.approx(0.5 + 0.1 * vy)


@pytest.mark.parametrize("kind", [-1, 3])
def test_an_unknown_kind_is_read_as_a_child(noise, kind):
    unknown, child = (observe(4, (9, 3), kind=each) for each in (kind, 2))
    assert risk_of(PedestrianShield(noise), unknown) == risk_of(PedestrianShield(noise), child)


@pytest.mark.parametrize("place", [(12, 0), (-8, 0), (0, 6), (0, -6), (10, 4), (0.5, 0.5)])
@pytest.mark.parametrize("room", [0.0, 1.5])
def test_an_uncertain_person_is_as_risky_as_the_worst_place_they_may_be(cones, place, room):
    """That is the worst within a disc, or at most within a square a quarter larger."""
    disc = complex(*place) + room * np.array([1, 1j, -1, -1j])
    square = cone(*np.maximum(np.abs(place) - 1.25 * room, 0))
    seen = unsure(observe(3, (200, 50), place), 0.2, room)
    assert cone(disc.real, disc.imag).max() - 1e-5 <= risk_of(PedestrianShield(cones), seen)
    assert risk_of(PedestrianShield(cones), seen) <= square + 1e-5


def test_the_solved_shield_brakes_for_someone_who_may_be_nearer_than_they_seem(tables):
    shield = PedestrianShield(tables)
    assert shield.decide(observe(4, (6, 0)), 0.0).pedal < 0
    assert not shield.decide(observe(4, (40, 0)), 0.0).intervened
    assert shield.decide(unsure(observe(4, (40, 0)), 34.0), 0.0).pedal < 0


@pytest.mark.parametrize("place", [(12, 4), (-8, -4), (1, 0.3), (61, 12.5), (-21, 0)])
def test_clearance_brings_everyone_nearer_by_so_much(cones, place):
    nearest = np.maximum(np.abs(place) - (2, 0.7), 0)
    shield = PedestrianShield(cones, clearance=(2, 0.7))
    assert risk_of(shield, observe(3, place)) == pytest.approx(cone(*nearest), abs=1e-5)


def test_a_longer_car_swings_further_out_on_a_bend(cones):
    seen = observe(3, (11, 4), curvature=1 / 8)
    _, along, across, *_ = project_pedestrians(
        seen, CarBody(cones.car.length + 4, cones.car.width), 30.0
    )[0][0]
    shield = PedestrianShield(cones, clearance=(2, 0))
    assert risk_of(shield, seen) == pytest.approx(cone(along - 2, across), abs=2e-4)


def test_a_longer_car_is_also_judged_by_its_rear(car):
    tables = made_up(car, lambda kind, speed, x, *_: 0.3 + 0.01 * x)
    shield = PedestrianShield(tables, clearance=(2, 0))
    assert risk_of(shield, observe(3, (8, 3))) == pytest.approx(0.4)


@pytest.mark.parametrize("place", [(61, 0), (-21, 0), (0, 12.5)])
def test_nobody_beyond_the_tables_is_at_risk(cones, place):
    decision = PedestrianShield(cones).decide(observe(3, place), 1.0)
    assert (decision.requested_risk, decision.pedestrian) == (0, None)


@pytest.mark.parametrize("place", [(12, 0), (0, 8)])
def test_a_longer_delay_keeps_more_room_and_takes_older_sightings(cones, place):
    shields = [PedestrianShield(cones, delay=delay) for delay in (0, 0.5, 1)]
    none, some, more = (risk_of(shield, observe(3, place)) for shield in shields)
    assert none < some < more
    stale = ["stale" in shield.decide(observe(3, place, age=0.8), 0).reason for shield in shields]
    assert stale == [True, True, False]


def test_a_fast_car_keeps_a_headway_only_from_those_ahead_in_its_lane(cones):
    def gain(x, y, clearance=(0, 0)):
        shield = PedestrianShield(cones, clearance=clearance)
        return risk_of(shield, observe(20, (x, y))) - risk_of(shield, observe(3, (x, y)))

    assert min(gain(40, 1), gain(0.9, 0), gain(40, 4.1, clearance=(0, 3))) > 0.005
    assert [gain(40, 3), gain(-8, 0), gain(40, 5.5, (0, 3))] == pytest.approx([0] * 3, abs=1e-5)


@pytest.mark.parametrize("clearance", [(0, 0), (0.01, 0)])
@pytest.mark.parametrize("person", [(12, 0, -6, 0), (-12, 0, 6, 0), (0, 11, 0, -6), (0, -11, 0, 6)])
def test_someone_too_fast_for_the_tables_is_tried_where_they_gain_on_them(cones, person, clearance):
    shield, (x, y, vx, vy) = PedestrianShield(cones, clearance=clearance), person
    assert risk_of(shield, observe(3, person)) == pytest.approx(cone(0, 0), abs=0.011)
    for slower in (0.33, -1):
        seen = observe(3, (x, y, slower * vx, slower * vy))
        assert risk_of(shield, seen) == pytest.approx(cone(x, y), abs=1e-3)
    a_little_too_fast = observe(3, (x, y, 0.4 * vx, 0.4 * vy))
    assert 0.005 < risk_of(shield, a_little_too_fast) - cone(x, y) < 0.05


@pytest.mark.parametrize("x", [20, 21])
def test_a_longer_cars_front_is_tried_all_along_a_runners_way(car, x):
    tables = made_up(car, lambda kind, speed, along, *_: 0.5 * (along == 5), levels=(-0.4, 0.4))
    shield = PedestrianShield(tables, clearance=(3, 0))
    assert risk_of(shield, observe(3, (x, 3, -4.8, 0))) > 0.45


def test_a_runner_is_followed_out_on_the_far_side(car):
    tables = made_up(car, lambda kind, speed, x, vx, y, *_: 0.05 * y)
    assert risk_of(PedestrianShield(tables), observe(3, (9, 1, 0, -5))) > 0.05 * 3


def test_a_runner_who_has_crossed_the_path_moves_away_from_it(car):
    tables = made_up(car, lambda kind, speed, x, vx, y, vy, _: np.where(vy > 0, 0.4, 0.1))
    assert risk_of(PedestrianShield(tables), observe(3, (9, 3, 0, -6))) == pytest.approx(0.4)
    assert risk_of(PedestrianShield(tables), observe(3, (9, 11, 0, -3))) == pytest.approx(0.1)


@pytest.mark.parametrize("row", [0, 31, 32, 39])
def test_nobody_is_lost_in_a_crowd(cones, row):
    people = [(50, 9)] * 40
    people[row] = (4, 1)
    decision = PedestrianShield(cones, 0).decide(observe(3, *people), 0.0)
    assert (decision.pedestrian, decision.requested_risk) == (f"p{row}", pytest.approx(cone(4, 1)))


def test_a_fast_car_follows_its_path_for_as_far_as_it_may_go(cones):
    path = np.array([[0, 0], [40, 0], [40, 100.0]])
    assert risk_of(PedestrianShield(cones), observe(20, (40, 18), path=path)) > 0.2


def test_a_pedal_beyond_its_travel_has_the_risk_of_the_full_one(noise):
    shield, seen = PedestrianShield(noise), observe(4, (9, 3))
    for full in (-1.0, 1.0):
        assert risk_of(shield, seen, 1.5 * full) == risk_of(shield, seen, full)


@pytest.mark.parametrize(
    ("place", "matters"),
    [
        ((530, 0), True),
        ((20, 35), True),
        ((-2, 2), True),
        ((550, 0), False),
        ((20, 37), False),
        ((-30, 0), False),
    ],
)
def test_at_thrice_the_models_speed_it_looks_nine_times_as_far_and_thrice_as_wide(
    cones, place, matters
):
    decision = PedestrianShield(cones, 0).decide(observe(3 * cones.car.top_speed, place), 0.5)
    assert ("beyond the model" in decision.reason) == matters
    assert decision.pedal == (-1 if matters else 0.5)


@pytest.mark.parametrize("clearance", [(1,), (1, 1, 1), (-0.1, 0), (0, 20.5), (0, math.nan)])
def test_refuses_a_clearance_that_is_not_two_lengths(cones, clearance):
    with pytest.raises(InputError, match="clearance"):
        PedestrianShield(cones, clearance=clearance)
