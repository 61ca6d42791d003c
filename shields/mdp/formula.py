"""Boolean formulas over labels: ! or not, & or and, | or or, brackets, true and false."""

import re
from collections.abc import Mapping

import numpy as np

from shields.arrays import Flags
from shields.errors import InputError
from shields.storage.documents import suggest

_TOKEN = re.compile(r'"[^"]*"|\w+|&&|\|\||\S')
_SPELLINGS = {"not": "!", "~": "!", "and": "&", "&&": "&", "or": "|", "||": "|"}
_DEEPEST = 100


def evaluate(formula: str, labels: Mapping[str, Flags], states: int) -> Flags:
    """
    >>> evaluate("!a | a & false", {"a": np.array([True, False])}, 2).tolist()
    [False, True]
    """
    tokens = ["", *(_SPELLINGS.get(token, token) for token in reversed(_TOKEN.findall(formula)))]
    known = {"true": np.ones(states, bool), "false": np.zeros(states, bool), **labels}

    def fault(expected: str) -> InputError:
        return InputError(
            f"formula '{formula[:200]}': expected {expected}, got '{tokens[-1] or 'its end'}'"
        )

    def takes(token: str) -> bool:
        return tokens[-1] == token and bool(tokens.pop())

    def either(depth: int) -> Flags:
        value = both(depth)
        while takes("|"):
            value = value | both(depth)
        return value

    def both(depth: int) -> Flags:
        value = single(depth)
        while takes("&"):
            value = value & single(depth)
        return value

    def single(depth: int) -> Flags:
        if depth > _DEEPEST:
            raise fault(f"at most {_DEEPEST} levels")
        if takes("!"):
            return ~single(depth + 1)
        if takes("("):
            value = either(depth + 1)
            if not takes(")"):
                raise fault("')'")
            return value
        if not re.match(r'[\w"]', tokens[-1]):
            raise fault("a label")
        if (name := tokens.pop().strip('"')) not in known:
            raise InputError(
                f"formula '{formula[:200]}': no label '{name}'; {suggest(name, known)}"
            )
        return known[name]

    result = either(0)
    if tokens[-1]:
        raise fault("'&' or '|'")
    return result
