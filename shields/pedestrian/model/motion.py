"""A pedestrian's Markov chain along one axis, over (position, velocity)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shields.arrays import Floats
from shields.pedestrian.model.grid import spread
from shields.pedestrian.model.settings import Motion

STOP_SHARE = 0.5  # of sudden changes; the rest take a new course
_SLOW = 0.7  # times the walking speed; a slower person is probably still setting off
PACES = ((0.6, 0.25), (1.0, 0.55), (1.5, 0.2))  # times the walking speed, and its share


@dataclass(frozen=True)
class Moves:
    """All that may happen in one step, by velocity level, next level and draw of the noise."""

    displacement: Floats
    probability: Floats


def axis_moves(motion: Motion, levels: Floats, time_step: float) -> Moves:
    if len(levels) == 1:
        draws = np.linspace(-4, 4, 161)
        weights = np.exp(-(draws**2) / 2)
        steps = motion.position_noise * time_step * draws
        return Moves(steps[None, None], (weights / weights.sum())[None, None])

    # Three points match the moments of a Gaussian that is narrower than a cell.
    noise, weights = motion.position_noise * 3**0.5 * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
    now, then = np.meshgrid(levels, levels, indexing="ij")
    sudden = _sudden_changes(motion, levels, time_step)
    gradual = (1 - sudden.sum(axis=1, keepdims=True)) * _gradual_changes(motion, levels, time_step)
    # A shield decides far more often than the model steps, and so sees a sudden change at once.
    # The model gives it the same chance by putting such a change at the end of the step.
    velocity = np.dstack([(now + then)[:, :, None] / 2 + noise, now[:, :, None] + noise])
    probability = np.dstack([gradual[:, :, None] * weights, sudden[:, :, None] * weights])
    return Moves(velocity * time_step, probability)


def _gradual_changes(motion: Motion, levels: Floats, time_step: float) -> Floats:
    """From each velocity level to the next: walkers drift, and slow ones speed up."""
    chain = np.eye(len(levels))
    gaps = np.diff(levels)
    # A swerve is about one level wide, so on this grid it adds to the drift.
    variance = (motion.velocity_noise**2 + motion.swerve_rate * motion.swerve_noise**2) * time_step
    for level in np.flatnonzero(levels).tolist():
        below, above = gaps[max(level - 1, 0)], gaps[min(level, len(gaps) - 1)]
        for neighbour, gap in ((level - 1, below), (level + 1, above)):
            if 0 <= neighbour < len(levels):
                chain[level, neighbour] = min(variance / (gap * (below + above)), 0.5)
                chain[level, level] -= chain[level, neighbour]
        faster = level + (1 if levels[level] > 0 else -1)
        if abs(levels[level]) < _SLOW * motion.walking_speed and 0 <= faster < len(levels):
            chance = _chance(motion.speed_up_rate, time_step)
            chain[level] *= 1 - chance
            chain[level, faster] += chance
    return chain


def _sudden_changes(motion: Motion, levels: Floats, time_step: float) -> Floats:
    """The chance to start, stop or turn, from each velocity level to the next."""
    new_course = np.zeros(len(levels))
    for pace, share in PACES:
        lower, upper_share = spread(levels, np.array([-1, 1]) * pace * motion.walking_speed)
        np.add.at(new_course, lower, share / 2 * (1 - upper_share))
        np.add.at(new_course, lower + 1, share / 2 * upper_share)
    stop_or_turn = STOP_SHARE * (levels == 0) + (1 - STOP_SHARE) * new_course
    first_steps = 0.5 * (np.abs(np.arange(len(levels)) - len(levels) // 2) == 1)
    chances: Floats = np.where(
        (levels == 0)[:, None],
        _chance(motion.start_rate, time_step) * first_steps,
        _chance(motion.change_rate, time_step) * stop_or_turn,
    )
    return chances


def _chance(rate: float, duration: float) -> float:
    return -math.expm1(-rate * duration)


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
