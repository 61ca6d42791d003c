"""A sparse MDP with labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from typing_extensions import Self

from shields.arrays import Flags, Floats, Ints
from shields.errors import InputError
from shields.kernels import kernel
from shields.mdp.formula import evaluate

MAX_ROWS = 200_000_000
_TOLERANCE = 1e-6

States = str | ArrayLike
"""A mask, or a formula over labels such as "crash & !(wet | dark)"."""


class Mdp:
    """A Markov decision process with labelled states, stored as a sparse matrix.

    Args:
        transitions: It has a row per state and action, in that order, and a column per state. A row
            of zeros is an action that the state lacks. Every other row sums to 1.
        labels: A mask of states for each name.

    Raises:
        InputError: A row is no distribution, a state has no action, or a mask has another size.
    """

    def __init__(self, transitions: Any, labels: Mapping[str, ArrayLike] | None = None) -> None:
        try:
            matrix = sparse.csr_array(transitions, dtype=np.float64)
            rows, states = matrix.shape
        except (TypeError, ValueError) as error:
            raise InputError(f"transitions: expected a matrix of numbers: {error}") from None
        if not states or rows % states or not 0 < rows <= MAX_ROWS:
            raise InputError(
                f"transitions: expected states × actions rows, up to {MAX_ROWS:,}, for {states} "
                f"states; got {rows}"
            )
        self.state_count: int = states
        self.action_count: int = rows // states
        sums, has_zeros = _row_sums(matrix.indptr, matrix.indices, matrix.data, states)
        if len(bad := np.flatnonzero(~((sums == 0) | (np.abs(sums - 1) <= _TOLERANCE)))):
            state, action = divmod(int(bad[0]), self.action_count)
            fault = (
                f"sum to {sums[bad[0]]:.7g}"
                if np.isfinite(sums[bad[0]])
                else "are no probabilities"
            )
            raise InputError(
                f"state {state}, action {action}: its row's values {fault}; expected a sum of 1"
            )
        if has_zeros:
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        self.transitions: Any = matrix
        self.enabled: Flags = (sums > 0).reshape(states, -1)
        """By state and action."""
        _check_no_dead_end(self.enabled, "every row is zero")
        self.labels = {
            name: self._mask(mask, f"label '{name}'") for name, mask in (labels or {}).items()
        }

    @classmethod
    def from_dense(
        cls, transitions: ArrayLike, labels: Mapping[str, ArrayLike] | None = None
    ) -> Self:
        """Returns the MDP in which action a leads from s to t with the chance `transitions[s, a,
        t]`.

        `transitions` is any array of that shape, and `labels` is as in the constructor.
        """
        try:
            dense = np.asarray(transitions, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"transitions: expected an array of numbers: {error}") from None
        if dense.ndim != 3 or dense.shape[0] != dense.shape[2] or not dense.size:
            raise InputError(
                f"transitions: expected the shape (states, actions, states), got {dense.shape}"
            )
        return cls(dense.reshape(-1, len(dense)), labels)

    def states(self, which: States) -> Flags:
        """Returns a mask of states for `which`: a mask, or a formula such as "crash & !wet".

        Raises:
            InputError: The formula is faulty, or the mask has another size.
        """
        if isinstance(which, str):
            return evaluate(which, self.labels, self.state_count)
        return self._mask(which, "the set of states")

    def _mask(self, values: ArrayLike, what: str) -> Flags:
        return _as_mask(values, (self.state_count,), what)

    def restricted(self, allowed: ArrayLike | None) -> Flags:
        """Returns the mask by state and action of what is enabled, and also in `allowed`.

        Raises:
            InputError: That leaves a state with no action.
        """
        if allowed is None:
            return self.enabled
        both = self.enabled & _as_mask(allowed, self.enabled.shape, "allowed")
        _check_no_dead_end(both, "no enabled action is allowed")
        return both

    def weights(self, policy: ArrayLike, allowed: ArrayLike | None = None) -> Floats:
        """Returns the probabilities by state and action of `policy`, which may also be action
        numbers.

        Raises:
            InputError: It takes an action that is not enabled, or not in the mask `allowed`.
        """
        given, shape = np.asarray(policy), self.enabled.shape
        if given.shape == shape[:1] and given.dtype.kind in "iuf":
            weights: Floats = (given[:, None] == np.arange(shape[1])).astype(np.float64)
        elif given.shape == shape and given.dtype.kind in "biuf":
            weights = given.astype(np.float64)
        else:
            raise InputError(
                f"policy: expected {shape[0]} action numbers, or probabilities of the shape "
                f"{shape}; got the shape {given.shape}"
            )
        usable = np.where(self.restricted(allowed), weights, 0.0) @ np.ones(shape[1])
        if weights.min() < 0 or len(bad := np.flatnonzero(~(np.abs(usable - 1) <= _TOLERANCE))):
            state = int(np.argmin(weights) // shape[1] if weights.min() < 0 else bad[0])
            raise InputError(
                f"policy: state {state}: expected an action that is enabled and allowed, or "
                f"probabilities of such that sum to 1; got {given[state].tolist()}"
            )
        return weights

    def check_state(self, state: int) -> int:
        """Returns `state` as an int.

        Raises:
            InputError: There is no such state.
        """
        if not isinstance(state, int | np.integer) or not 0 <= state < self.state_count:
            raise InputError(f"state: expected 0 to {self.state_count - 1}, got {state!r}")
        return int(state)

    def successors(self, state: int, actions: Flags | None = None) -> Ints:
        """Returns the states that may follow `state`, under any action or those in the mask
        `actions`.
        """
        first = state * self.action_count
        starts = self.transitions.indptr[first : first + self.action_count + 1]
        targets = self.transitions.indices[starts[0] : starts[-1]]
        if actions is not None:
            targets = targets[np.repeat(actions, np.diff(starts))]
        return np.unique(targets).astype(np.int64)


def _as_mask(values: ArrayLike, shape: tuple[int, ...], what: str) -> Flags:
    mask = np.asarray(values)
    if mask.shape != shape or not (mask.dtype == bool or np.isin(mask, (0, 1)).all()):
        raise InputError(
            f"{what}: expected a mask of the shape {shape}, got {mask.dtype} {mask.shape}"
        )
    return mask.astype(bool, copy=False)


def _check_no_dead_end(actions: Flags, why: str) -> None:
    if len(stuck := np.flatnonzero(actions.view(np.uint8) @ np.ones(actions.shape[1], int) == 0)):
        raise InputError(f"state {stuck[0]}: {why}; expected an action whose row sums to 1")


@kernel
def _row_sums(starts: Ints, targets: Ints, values: Floats, states: int) -> tuple[Floats, bool]:
    """NaN for a row with a negative value or a stray index; and whether zeros are stored."""
    sums, has_zeros = np.empty(len(starts) - 1), False
    for row in range(len(sums)):
        total, is_bad = 0.0, False
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[entry]
            is_bad |= (values[entry] < 0) | (np.uint64(targets[entry]) >= np.uint64(states))
            has_zeros |= values[entry] == 0
        sums[row] = np.nan if is_bad else total
    return sums, has_zeros
