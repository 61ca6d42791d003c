"""Car × pedestrian as the factors of a staged MDP. The product matrix is never built.

One step has three stages: the car moves, and may hit; the pedestrian moves along the path; the
pedestrian moves across it. A state is (speed, along state, across state).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from shields.arrays import Floats, Ints
from shields.car_model import CarModel
from shields.pedestrian.model.grid import Grid, choose_horizon, contact_extents, make_grid, spread
from shields.pedestrian.model.motion import Moves, axis_chain, axis_moves
from shields.pedestrian.model.penalty import braking_penalties
from shields.pedestrian.model.settings import Motion, ShieldSettings

_SLICE_EDGES = np.linspace(0, 1, 5)
"""Contact is tested in each of these parts of a step, on the bodies swept over that part."""


@dataclass(frozen=True)
class ProductMdp:
    grid: Grid
    horizon: int
    next_speed: Floats
    """Probabilities, by speed, action and next speed."""
    shift_node: Ints
    """By speed, action and along node: the node below the pedestrian after the car's advance."""
    shift_weights: Floats
    """The probabilities of that node and the next. Both are 0 for someone left far behind."""
    along_contact: Floats
    """By speed, action, along state and slice. A hit is the largest product with the next."""
    across_contact: Floats
    """By slice and across state."""
    along_chain: sparse.csr_array
    across_chain: sparse.csr_array
    penalties: Floats
    """By speed and action: the risk charged to a plan. Plans use only the actions listed here."""


def build_product(car: CarModel, motion: Motion, settings: ShieldSettings) -> ProductMdp:
    grid = make_grid(car, motion, settings)
    along_moves = axis_moves(motion, grid.along_speeds, car.time_step)
    across_moves = axis_moves(motion, grid.across_speeds, car.time_step)
    half_length, half_width = contact_extents(car)
    next_speed, travel, slice_speeds = _car_moves(car, grid.speeds)
    exposure = np.minimum(slice_speeds / max(settings.full_contact_speed, 1e-12), 1.0)

    shifted = grid.along - travel[:, :, -1:]
    shift_node, share = spread(grid.along, shifted)
    on_grid = shifted >= grid.along[0]

    along_contact = np.zeros((*travel.shape[:2], len(grid.along), *_contact_shape(along_moves)))
    for speed, action in np.ndindex(travel.shape[:2]):
        covered = travel[speed, action]
        contact = _contact(grid.along, along_moves, covered, half_length, 0.0)
        along_contact[speed, action] = contact * exposure[speed, action]
    standing = np.zeros_like(_SLICE_EDGES)
    across_contact = np.where(
        grid.across_speeds[:, None] > 0,  # someone who walks away needs no margin
        _contact(grid.across, across_moves, standing, half_width, 0.0),
        _contact(grid.across, across_moves, standing, half_width, settings.margin),
    )

    slices = len(_SLICE_EDGES) - 1
    return ProductMdp(
        grid=grid,
        horizon=choose_horizon(car, settings),
        next_speed=next_speed,
        shift_node=shift_node,
        shift_weights=np.stack([on_grid * (1 - share), on_grid * share], axis=-1),
        along_contact=along_contact.reshape(*travel.shape[:2], -1, slices),
        across_contact=np.ascontiguousarray(across_contact.reshape(-1, slices).T),
        along_chain=axis_chain(grid.along, along_moves, mirrored=False),
        across_chain=axis_chain(grid.across, across_moves, mirrored=True),
        penalties=braking_penalties(car, settings, grid.speeds),
    )


def _car_moves(car: CarModel, speeds: Floats) -> tuple[Floats, Floats, Floats]:
    """By speed and action: the next speed's odds, and each slice's travel and mean speed."""
    next_speed = np.zeros((len(speeds), len(car.pedals), len(speeds)))
    travel = np.zeros((len(speeds), len(car.pedals), len(_SLICE_EDGES)))
    edge_speeds, capacity = np.zeros_like(travel), car.braking_capacity()
    for index, action in np.ndindex(next_speed.shape[:2]):
        speed = float(speeds[index])
        advance, outcomes = car.step(speed, action)
        # Probes start with idle actuators, but after a step on the throttle they still push.
        outcomes = outcomes + np.maximum(outcomes - speed, 0) * car.throttle_lag / car.time_step
        lower, share = spread(speeds, outcomes)
        np.add.at(next_speed[index, action], lower, (1 - share) / len(outcomes))
        np.add.at(next_speed[index, action], lower + 1, share / len(outcomes))

        end = float(outcomes.max())
        if speed + end > 0:
            # The root allows for brakes that take the whole step to build up.
            moving_share = 1.0 if end > 0 else min(1.0, math.sqrt(speed / capacity[action]))
            phase = np.minimum(_SLICE_EDGES / moving_share, 1.0)
            shape = phase * (2 * speed + (end - speed) * phase) / (speed + end)
            travel[index, action] = advance * shape
            edge_speeds[index, action] = speed + (end - speed) * phase
    return next_speed, travel, (edge_speeds[:, :, :-1] + edge_speeds[:, :, 1:]) / 2


def _contact_shape(moves: Moves) -> tuple[int, int]:
    return len(moves.probability), len(_SLICE_EDGES) - 1


def _contact(nodes: Floats, moves: Moves, travel: Floats, extent: float, margin: float) -> Floats:
    """By node, velocity level and slice: the chance that car and pedestrian overlap on one axis."""
    contact = np.zeros((len(nodes), *_contact_shape(moves)))
    reach = extent + margin + np.abs(moves.displacement).max()
    near = (nodes >= -reach) & (nodes <= reach + travel[-1])
    places = [
        nodes[near, None, None, None] + moves.displacement * edge - covered
        for edge, covered in zip(_SLICE_EDGES, travel, strict=True)
    ]
    for index, (start, end) in enumerate(pairwise(places)):
        gap = np.maximum(np.minimum(start, end), -np.maximum(start, end)) - extent
        touch = np.clip(1 - gap / margin, 0, 1) if margin > 0 else gap <= 1e-9
        contact[near, :, index] = (touch * moves.probability).sum(axis=(2, 3))
    return np.minimum(contact, 1.0)
