"""Car × pedestrian written out as a plain MDP, in which one step takes three."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from shields.arrays import Floats
from shields.errors import InputError
from shields.mdp import Mdp
from shields.pedestrian.model.grid import Grid
from shields.pedestrian.model.product import ProductMdp

MAX_STATES = 1_000_000


def staged_blocks(product: ProductMdp) -> Iterator[tuple[Any, int]]:
    """The matrix in blocks of rows, each with its number of actions per state.

    The states are the grid's before the car moves, before the pedestrian moves along, and before
    they move across; and then "crashed" and "gone".
    """
    speeds, actions = product.penalties.shape
    along, across = product.along_chain.shape[0], product.across_chain.shape[0]
    block, size = along * across, product.grid.size

    def placed(moves: Any, first_column: int, crash: Floats) -> Any:
        lost = 1 - crash - moves.sum(axis=1)
        ends = sparse.csr_array(np.column_stack([crash, np.where(lost > 1e-12, lost, 0)]))
        shifted = sparse.csr_array(
            (moves.data, moves.indices + first_column, moves.indptr), (len(crash), 3 * size)
        )
        rows = sparse.hstack([shifted, ends], format="csr")
        rows.eliminate_zeros()
        return rows.sorted_indices()

    by_state = np.arange(actions * block).reshape(actions, block).T.ravel()
    for speed in range(speeds):
        moves, crashes = zip(*(_car_stage(product, speed, a) for a in range(actions)), strict=True)
        stacked = sparse.vstack(moves, format="csr")[by_state]
        yield placed(stacked, size, np.concatenate(crashes)[by_state]), actions
    along_stage = sparse.kron(product.along_chain, sparse.eye_array(across), format="csr")
    across_stage = sparse.kron(sparse.eye_array(along), product.across_chain, format="csr")
    for stage, first_column in ((along_stage, 2 * size), (across_stage, 0)):
        for speed in range(speeds):
            yield placed(stage, first_column + speed * block, np.zeros(block)), 1
    yield placed(sparse.csr_array((2, 1)), 0, np.array([1.0, 0.0])), 1


def check_size(grid: Grid) -> None:
    if grid.size > MAX_STATES:
        raise InputError(
            f"a grid of {grid.size:,} states is above the limit of {MAX_STATES:,}; choose a larger "
            "position step or speed step"
        )


def staged_mdp(product: ProductMdp) -> Mdp:
    size, actions = product.grid.size, product.penalties.shape[1]
    blocks = []
    for rows, count in staged_blocks(product):
        starts = np.r_[0, np.repeat(rows.indptr[1:], actions // count)]  # empty rows fill up
        blocks.append(
            sparse.csr_array((rows.data, rows.indices, starts), (len(starts) - 1, rows.shape[1]))
        )
    states = np.arange(3 * size + 2)
    labels = {"choice": states < size, "crashed": states == 3 * size, "gone": states > 3 * size}
    return Mdp(sparse.vstack(blocks, format="csr"), labels)


def _car_stage(product: ProductMdp, speed: int, action: int) -> tuple[Any, Floats]:
    nodes = product.shift_node.shape[2]
    below, weights = product.shift_node[speed, action], product.shift_weights[speed, action]
    places = np.repeat(np.arange(nodes), 2), np.c_[below, below + 1].ravel()
    shift = sparse.csr_array((weights.ravel(), places), shape=(nodes, nodes))
    unmoved = sparse.eye_array(
        product.along_chain.shape[0] // nodes * product.across_chain.shape[0]
    )
    next_speed = sparse.csr_array(product.next_speed[speed, action][None])
    moves = sparse.kron(next_speed, sparse.kron(shift, unmoved, format="csr"), format="csr")
    hit = (product.along_contact[speed, action][:, :, None] * product.across_contact).max(axis=1)
    spared = (1 - hit.ravel()) * (1 - product.penalties[speed, action])
    return sparse.diags_array(spared) @ moves, 1 - spared
