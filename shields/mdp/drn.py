"""Storm's explicit DRN format."""

import io
import re
from array import array
from collections import defaultdict
from fractions import Fraction

import numpy as np
from scipy import sparse

from shields.errors import InputError
from shields.mdp.model import MAX_ROWS, Mdp
from shields.storage.files import StrPath, atomic_writer, read_text

MAX_DRN_BYTES = 2**30

_REWARDS = re.compile(r"\[[^\]]*\]")
_ACTION = "action_"


def write_drn(mdp: Mdp, path: StrPath) -> None:
    """Write `mdp` to `path`, in the DRN format of the Storm model checker.

    Storm needs an initial state, which is state 0 unless there is a label "init".

    Raises:
        InputError: The file cannot be written, or DRN cannot hold a label.
    """
    labels = {"init": np.arange(mdp.state_count) == 0} | mdp.labels
    for name in labels:
        if not name or not name.isprintable() or re.search(r'["\[\]]', name):
            raise InputError(
                f"label {name!r}: DRN cannot hold quotes, brackets or control characters"
            )
    masks = [(f' "{name}"' if " " in name else f" {name}", mask) for name, mask in labels.items()]
    matrix = mdp.transitions.copy()
    matrix.sum_duplicates()
    with atomic_writer(path) as file:
        file.write(
            f"@type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n{mdp.state_count}\n"
            f"@nr_choices\n{mdp.enabled.sum()}\n@model\n".encode()
        )
        for state, enabled in enumerate(mdp.enabled):
            lines = [f"state {state}" + "".join(name for name, mask in masks if mask[state])]
            for action in np.flatnonzero(enabled).tolist():
                row = state * mdp.action_count + action
                entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
                pairs = zip(
                    matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True
                )
                lines += [f"\taction {_ACTION}{action}", *(f"\t\t{to} : {p!r}" for to, p in pairs)]
            file.write("\n".join([*lines, ""]).encode())


def read_drn(path: StrPath) -> Mdp:
    """Returns the MDP or Markov chain in the DRN file at `path`.

    Rewards are skipped, and a state's actions count from 0.

    Raises:
        InputError: The file cannot be read, is faulty or is too large.
    """
    head, found, body = read_text(path, MAX_DRN_BYTES).partition("@model")
    kind, size = re.search(r"@type:\s*(\S+)", head), re.search(r"@nr_states\s+(\d{1,12})\s", head)
    if not (found and kind and size) or kind[1].upper() not in ("MDP", "DTMC"):
        raise InputError(
            f"{path}: expected a DRN file with @type MDP or DTMC, @nr_states and @model"
        )
    count, state, action, choices = int(size[1]), -1, -1, []
    states, actions, targets, chances = array("q"), array("q"), array("q"), array("d")
    labelled: dict[str, list[int]] = defaultdict(list)
    for number, line in enumerate(io.StringIO(body), start=head.count("\n") + 1):
        word, _, rest = line.strip().replace("\t", " ").partition(" ")
        try:
            if word == "state":
                state, action = state + 1, -1
                index, *names = re.findall(r'"[^"]*"|\S+', _REWARDS.sub("", rest))
                if int(index) != state or state >= count:
                    raise ValueError(f"expected state {state}, of {count}")
                for name in names:
                    labelled[name.strip('"')].append(state)
            elif word == "action":
                own = re.fullmatch(rf"{_ACTION}(\d{{1,6}})", rest)
                action = max(int(own[1]) if own else 0, action + 1)
                choices.append((state, action))
            elif word and not word.startswith("//"):
                to, _, chance = line.partition(":")
                if action < 0 or not 0 <= int(to) < count:
                    raise ValueError(f"expected a state below {count}, within an action")
                chances.append(float(Fraction(chance)) if "/" in chance else float(chance))
                states.append(state)
                actions.append(action)
                targets.append(int(to))
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(
                f"{path}: line {number}: cannot read {line.strip()[:60]!r}: {error}"
            ) from None
    width = max((action for _, action in choices), default=0) + 1
    if state + 1 != count or not 0 < count * width <= MAX_ROWS:
        raise InputError(
            f"{path}: holds {state + 1} of its {count} states, with up to {width} actions; "
            f"expected all of them, and at most {MAX_ROWS:,} states × actions"
        )
    rows = np.array(states) * width + np.array(actions)
    try:
        matrix = sparse.csr_array((chances, (rows, targets)), (count * width, count))
        mdp = Mdp(
            matrix, {name: np.bincount(at, minlength=count) > 0 for name, at in labelled.items()}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for state, action in choices:
        if not mdp.enabled[state, action]:
            raise InputError(f"{path}: state {state}, action {action}: its row sums to 0, not 1")
    return mdp
