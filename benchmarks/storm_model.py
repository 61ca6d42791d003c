"""The staged MDP written out for Storm: the car's stage, then the pedestrian's two.

States are the grid's, once per stage, and then "crashed" and "gone for good".
"""

import numpy as np
import stormpy
from scipy import sparse


def storm_model(mdp):
    speeds, actions = mdp.penalties.shape
    along, across = mdp.along_chain.shape[0], mdp.across_chain.shape[0]
    block, size = along * across, speeds * along * across
    crashed, gone = 3 * size, 3 * size + 1
    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        force_dimensions=False, has_custom_row_grouping=True
    )
    next_row = 0

    def add(transitions, first_column, crash, rows_per_state):
        nonlocal next_row
        lost = 1 - crash - transitions.sum(axis=1)
        ends = sparse.csr_array(np.column_stack([crash, np.where(lost > 1e-12, lost, 0)]))
        rows = sparse.hstack([transitions, ends], format="csr")
        rows.eliminate_zeros()
        entries = rows.sorted_indices().tocoo()
        width, columns = transitions.shape[1], entries.col.astype(np.int64)
        columns = np.where(columns < width, columns + first_column, columns - width + crashed)
        groups = list(range(next_row, next_row + rows.shape[0], rows_per_state))
        builder.add_next_values(
            (entries.row + next_row).tolist(), columns.tolist(), entries.data.tolist(), groups
        )
        next_row += rows.shape[0]

    for speed in range(speeds):
        stages = [_car_stage(mdp, speed, action) for action in range(actions)]
        by_state = np.arange(actions * block).reshape(actions, block).T.ravel()
        transitions = sparse.vstack([moves for moves, _ in stages], format="csr")[by_state]
        add(transitions, size, np.concatenate([crash for _, crash in stages])[by_state], actions)
    along_stage = sparse.kron(mdp.along_chain, sparse.eye_array(across), format="csr")
    across_stage = sparse.kron(sparse.eye_array(along), mdp.across_chain, format="csr")
    for stage, first_column in ((along_stage, 2 * size), (across_stage, 0)):
        for speed in range(speeds):
            add(stage, first_column + speed * block, np.zeros(block), 1)
    add(sparse.csr_array((2, 1)), 0, np.array([1.0, 0.0]), 1)

    labels = stormpy.models.StateLabeling(gone + 1)
    labels.add_label("crashed")
    labels.add_label_to_state("crashed", crashed)
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    components = stormpy.models.SparseModelComponents[float](builder.build(), labels)
    return stormpy.models.SparseMdp[float](components)


def _car_stage(mdp, speed, action):
    nodes = mdp.shift_node.shape[2]
    below, weights = mdp.shift_node[speed, action], mdp.shift_weights[speed, action]
    shift = sparse.csr_array(
        (weights.ravel(), (np.repeat(np.arange(nodes), 2), np.c_[below, below + 1].ravel())),
        shape=(nodes, nodes),
    )
    unmoved = sparse.eye_array(mdp.along_chain.shape[0] // nodes * mdp.across_chain.shape[0])
    next_speed = sparse.csr_array(mdp.next_speed[speed, action][None])
    moves = sparse.kron(next_speed, sparse.kron(shift, unmoved, format="csr"), format="csr")
    hit = (mdp.along_contact[speed, action][:, :, None] * mdp.across_contact).max(axis=1).ravel()
    spared = (1 - hit) * (1 - mdp.penalties[speed, action])
    return sparse.diags_array(spared) @ moves, 1 - spared


def check(model, mdp):
    formula = stormpy.parse_properties(f'Pmin=? [F<={3 * mdp.horizon} "crashed"]')[0]
    return stormpy.model_checking(model, formula)


def largest_difference(result, mdp, risks):
    """Between Storm's value of each state, and the best of our action values there."""
    penalties = mdp.penalties[:, None, :]
    planned = risks.reshape(len(penalties), -1, risks.shape[-1])[:, :, : penalties.shape[2]]
    ours = (penalties + (1 - penalties) * planned).min(axis=2).ravel()
    theirs = np.fromiter(map(result.get_value, range(len(ours))), float)
    return float(np.abs(ours - theirs).max())
