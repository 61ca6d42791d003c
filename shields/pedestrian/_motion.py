"""A pedestrian's Markov chain along one axis, over (position, velocity)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shields._types import Floats
from shields.pedestrian._grid import spread
from shields.pedestrian._settings import Motion

_STOP_SHARE = 0.5  # of sudden changes; the rest set off in either direction
_PACES = ((0.6, 0.25), (1.0, 0.55), (1.5, 0.2))  # times the walking speed, and its share


@dataclass(frozen=True)
class Moves:
    """All that may happen in one step, by velocity level, next level and draw of the noise."""

    displacement: Floats
    probability: Floats


def axis_moves(motion: Motion, levels: Floats, time_step: float) -> Moves:
    draws = np.linspace(-4, 4, 41) if motion.top_speed == 0 else np.array([-1, 0, 1]) * 3**0.5
    # Three points match a narrow Gaussian's moments; a wide one spans many cells and needs more.
    weights = np.exp(-(draws**2) / 2) if motion.top_speed == 0 else np.array([1.0, 4.0, 1.0])
    mean_velocity = (levels[:, None, None] + levels[None, :, None]) / 2
    return Moves(
        displacement=(mean_velocity + motion.position_noise * draws) * time_step,
        probability=velocity_chain(motion, levels, time_step)[:, :, None] * weights / weights.sum(),
    )


def velocity_chain(motion: Motion, levels: Floats, time_step: float) -> Floats:
    """From each velocity level to the next: mostly a small drift, now and then a sudden change."""
    chain = np.eye(len(levels))
    if len(levels) == 1:
        return chain
    gaps = np.diff(levels)
    variance = motion.velocity_noise**2 * time_step
    for level in np.flatnonzero(levels):  # a person who stands does not drift into a walk
        below, above = gaps[max(level - 1, 0)], gaps[min(level, len(gaps) - 1)]
        for neighbour, gap in ((level - 1, below), (level + 1, above)):
            if 0 <= neighbour < len(levels):
                chain[level, neighbour] = min(variance / (gap * (below + above)), 0.5)
                chain[level, level] -= chain[level, neighbour]

    fresh = _STOP_SHARE * (levels == 0)
    for pace, share in _PACES:
        lower, upper_share = spread(levels, np.array([-1, 1]) * pace * motion.walking_speed)
        np.add.at(fresh, lower, (1 - _STOP_SHARE) / 2 * share * (1 - upper_share))
        np.add.at(fresh, lower + 1, (1 - _STOP_SHARE) / 2 * share * upper_share)
    sudden = -math.expm1(-motion.change_rate * time_step)
    mixed: Floats = (1 - sudden) * chain + sudden * fresh
    return mixed


def axis_chain(nodes: Floats, moves: Moves, *, mirrored: bool) -> sparse.csr_array:
    """Transitions between states numbered node × levels + level. What leaves the axis is safe.

    On a mirrored axis, someone who crosses the centre line reappears walking away from it.
    """
    levels = len(moves.probability)
    node, level, next_level, _ = np.indices((len(nodes), *moves.probability.shape))
    target = nodes[node] + moves.displacement
    if mirrored:
        next_level = np.where(target < 0, levels - 1 - next_level, next_level)
        target = np.abs(target)
    probability = moves.probability * ((nodes[0] <= target) & (target <= nodes[-1]))
    lower, share = spread(nodes, target)
    rows, columns = (node * levels + level).ravel(), (lower * levels + next_level).ravel()
    chain = sparse.csr_array(
        (
            np.concatenate([probability * (1 - share), probability * share]).ravel(),
            (np.tile(rows, 2), np.concatenate([columns, columns + levels])),
        ),
        shape=(len(nodes) * levels,) * 2,
    )
    chain.eliminate_zeros()
    return chain
