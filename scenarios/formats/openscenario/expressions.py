"""The arithmetic inside `${…}`. It is parsed here, and never handed to Python."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from scenarios.formats.xml_tree import to_number

MAX_TOKENS, MAX_NESTING = 400, 40

Value = Callable[[Mapping[str, str]], float]

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\$?\w+|\S")
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_OPERATORS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "or": (1, lambda one, other: bool(one or other)),
    "and": (2, lambda one, other: bool(one and other)),
    "+": (4, operator.add),
    "-": (4, operator.sub),
    "*": (5, operator.mul),
    "/": (5, operator.truediv),
    "%": (5, math.fmod),
}
_PREFIXES: dict[str, tuple[int, Callable[[float], float]]] = {
    "not": (3, operator.not_),
    "-": (6, operator.neg),
    "+": (6, operator.pos),
}
_OF_TWO: dict[str, Callable[..., float]] = {"pow": math.pow, "min": min, "max": max}
_OF_ONE: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan")},
    "abs": abs,
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "sign": lambda x: float((x > 0) - (x < 0)),
}


def substitute(text: str, parameters: Mapping[str, str]) -> str:
    """An attribute's value, with a parameter or an expression worked out. Raises `ValueError`.

    >>> substitute("${-pow($x, 2) / 3 + 1}", {"x": "3"}), substitute("$side", {"side": "left"})
    ('-2', 'left')
    """
    reference = text.strip()
    if not reference.startswith("$"):
        return text
    if not (reference.startswith("${") and reference.endswith("}")):
        return _look_up(reference[1:], parameters)
    try:
        value = _parse(reference[2:-1])(parameters)
    except ArithmeticError as error:
        raise ValueError(str(error)) from None
    if isinstance(value, bool):
        return str(value).lower()
    if not math.isfinite(value):
        raise ValueError("the result is not finite")
    return repr(value + 0.0).removesuffix(".0")


def _look_up(name: str, parameters: Mapping[str, str]) -> str:
    if name not in parameters:
        raise ValueError(f"the parameter '{name[:80]}' is not declared before it")
    return parameters[name]


def _number(name: str, parameters: Mapping[str, str]) -> float:
    text = _look_up(name, parameters)
    if math.isnan(value := text == "true" if text in ("true", "false") else to_number(text)):
        raise ValueError(f"the parameter '{name}' is {text[:40]!r}, which is no number")
    return value


@lru_cache(maxsize=4096)
def _parse(text: str) -> Value:
    tokens = _TOKEN.findall(text)
    if len(tokens) > MAX_TOKENS:
        raise ValueError(f"it is longer than the limit of {MAX_TOKENS} symbols")
    tokens = ["", *reversed(tokens)]
    value = _expression(tokens, 0, 0)
    _expect(tokens, "")
    return value


def _expression(tokens: list[str], binding: int, depth: int) -> Value:
    """Takes tokens off the end of the list while operators bind more tightly than `binding`."""
    if depth > MAX_NESTING:
        raise ValueError(f"it is nested deeper than the limit of {MAX_NESTING}")
    left = _operand(tokens, depth + 1)
    while tokens[-1] in _OPERATORS and _OPERATORS[tokens[-1]][0] > binding:
        own, function = _OPERATORS[tokens.pop()]
        left = _applied(function, left, _expression(tokens, own, depth + 1))
    return left


def _operand(tokens: list[str], depth: int) -> Value:
    token = tokens.pop()
    if token in _PREFIXES:
        binding, function = _PREFIXES[token]
        return _applied(function, _expression(tokens, binding, depth))
    if token == "(":
        inner = _expression(tokens, 0, depth)
        _expect(tokens, ")")
        return inner
    if token in _OF_ONE or token in _OF_TWO:
        arguments = []
        for separator in "(," if token in _OF_TWO else "(":
            _expect(tokens, separator)
            arguments.append(_expression(tokens, 0, depth))
        _expect(tokens, ")")
        return _applied((_OF_ONE | _OF_TWO)[token], *arguments)
    if token.startswith("$"):
        return lambda parameters: _number(token[1:], parameters)
    if not math.isfinite(constant := _CONSTANTS.get(token, to_number(token))):
        raise ValueError(f"expected a number, a parameter or a function, got {_shown(token)}")
    return lambda parameters: constant


def _applied(function: Callable[..., float], first: Value, second: Value | None = None) -> Value:
    if second is None:
        return lambda parameters: function(first(parameters))
    return lambda parameters: function(first(parameters), second(parameters))


def _expect(tokens: list[str], wanted: str) -> None:
    if (token := tokens.pop()) != wanted:
        raise ValueError(f"expected {_shown(wanted)}, got {_shown(token)}")


def _shown(token: str) -> str:
    return repr(token[:40]) if token else "its end"
