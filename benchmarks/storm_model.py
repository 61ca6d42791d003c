"""Our models, handed to Storm."""

import numpy as np
import stormpy

from shields.pedestrian.model.staged import staged_blocks


def storm_model(mdp):
    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        force_dimensions=False, has_custom_row_grouping=True
    )
    next_row = 0
    for rows, rows_per_state in staged_blocks(mdp):
        entries = rows.tocoo()
        groups = list(range(next_row, next_row + rows.shape[0], rows_per_state))
        builder.add_next_values(
            (entries.row + next_row).tolist(), entries.col.tolist(), entries.data.tolist(), groups
        )
        next_row += rows.shape[0]
    labels = stormpy.models.StateLabeling(3 * mdp.grid.size + 2)
    for label, state in (("crashed", 3 * mdp.grid.size), ("init", 0)):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    components = stormpy.models.SparseModelComponents[float](builder.build(), labels)
    return stormpy.models.SparseMdp[float](components)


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
