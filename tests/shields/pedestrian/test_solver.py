import math

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.storm_model import check, largest_difference, storm_model
from shields import InputError
from shields.pedestrian import RANDOM_WALK, ShieldSettings, synthesise
from shields.pedestrian.model.motion import axis_chain, axis_moves
from shields.pedestrian.model.product import build_product
from shields.pedestrian.model.solver import solve


@pytest.fixture(scope="module", params=[ShieldSettings(), RANDOM_WALK], ids=lambda s: s.model)
def solved(request, car):
    slow_car = car.model_copy(
        update={"speed_edges": car.speed_edges[:6], "responses": car.responses[:5]}
    )
    settings = request.param.model_copy(update={"position_step": 1.0, "speed_step": 1.0})
    mdp = build_product(slow_car, settings.motions.adult, settings)
    risks = np.empty((*mdp.grid.shape, len(car.pedals)), np.float32)
    solve(mdp, risks)
    assert 0.01 < risks.mean() < 0.9
    return mdp, risks


def plain_solution(mdp):
    """What the kernels compute, by speed, action, along state and across state."""
    speeds, actions, nodes = mdp.shift_node.shape
    shift = np.zeros((speeds, actions, nodes, nodes))
    for index in np.ndindex(mdp.shift_node.shape):
        shift[index][mdp.shift_node[index] + np.arange(2)] = mdp.shift_weights[index]
    hit = (mdp.along_contact[..., None] * mdp.across_contact).max(axis=3)
    penalties = mdp.penalties[:, :, None, None]
    least = np.zeros(hit[:, 0].shape)
    for _ in range(mdp.horizon):
        walked = mdp.along_chain.toarray() @ least @ mdp.across_chain.toarray().T
        by_speed = np.einsum("vaw,wn->van", mdp.next_speed, walked.reshape(speeds, -1))
        later = (shift @ by_speed.reshape(speeds, actions, nodes, -1)).reshape(hit.shape)
        risks = hit + (1 - hit) * later
        least = (penalties + (1 - penalties) * risks[:, : penalties.shape[1]]).min(axis=1)
    return risks


def test_equals_plain_value_iteration(solved):
    mdp, risks = solved
    expected = np.moveaxis(plain_solution(mdp), 1, -1)
    np.testing.assert_allclose(risks.reshape(expected.shape), expected, rtol=0, atol=1e-6)


def test_equals_storm(solved):
    mdp, risks = solved
    assert largest_difference(check(storm_model(mdp), mdp), mdp, risks) < 1e-6


def test_the_car_stage_keeps_the_mean_of_a_slow_advance(car):
    mdp = build_product(car, RANDOM_WALK.motions.adult, RANDOM_WALK)
    coast, along = car.pedals.index(0), mdp.grid.along
    below, weights = mdp.shift_node[1, coast, 40], mdp.shift_weights[1, coast, 40]
    advance = car.step(mdp.grid.speeds[1], coast)[0]
    assert 0 < advance < 0.25
    assert along[40] - weights @ along[below : below + 2] == pytest.approx(advance)
    assert mdp.next_speed.sum(axis=2) == pytest.approx(1)


@pytest.mark.parametrize(("kind", "sigma"), [("adult", 2), ("elder", 1), ("child", 3)])
def test_the_random_walk_is_the_published_gaussian(kind, sigma):
    nodes = np.arange(-20, 20.1, 0.5)
    moves = axis_moves(RANDOM_WALK.motions.of(kind), np.zeros(1), 0.5)
    row = axis_chain(nodes, moves, mirrored=False).toarray()[40]
    assert row == pytest.approx(
        norm.pdf(nodes, 0, math.hypot(sigma / 2, 0.5 / 6**0.5)) / 2, abs=0.01
    )


def test_the_mirrored_axis_equals_the_whole_one():
    half, levels = np.array([0, 0.5, 1.2, 2.5, 5]), np.array([-2, -1, 0, 1, 2.0])
    whole = np.r_[-half[:0:-1], half]
    moves = axis_moves(ShieldSettings().motions.child, levels, 0.5)
    symmetric = np.cos(whole)[:, None] + whole[:, None] * levels
    on_whole = axis_chain(whole, moves, mirrored=False) @ symmetric.ravel()
    on_half = axis_chain(half, moves, mirrored=True) @ symmetric[4:].ravel()
    assert on_half == pytest.approx(on_whole[20:])


def test_people_start_stop_and_turn(tables):
    levels = tables.grids[0].across_speeds
    chain = axis_moves(tables.settings.motions.adult, levels, 0.5).probability.sum(axis=2)
    standing, walking = 4, 6
    assert chain.sum(axis=1) == pytest.approx(1)
    assert chain[standing, standing] == pytest.approx(math.exp(-0.5 * 0.5))
    assert chain[walking, walking] > 0.9
    assert chain[walking, standing] > 0
    assert chain[walking, :standing].sum() > 0


def test_the_horizon_must_outlast_a_stop(car):
    with pytest.raises(InputError, match="horizon: expected at least 10 steps"):
        synthesise(car, ShieldSettings(horizon=9))


@pytest.mark.parametrize("settings", [ShieldSettings(), RANDOM_WALK])
def test_a_grid_too_big_for_memory_is_refused(car, settings):
    with pytest.raises(InputError, match="GB, above the limit"):
        synthesise(car, settings.model_copy(update={"position_step": 0.001}))
