"""Declared parameters: their values, their types and their constraints."""

import math
import operator
from collections.abc import Callable, Mapping

from scenarios.formats.openscenario.expressions import substitute
from scenarios.formats.xml_tree import Node, to_number
from shields.storage.documents import suggest

RULES: dict[str, Callable[[float, float], bool]] = {
    "greaterThan": operator.gt,
    "greaterOrEqual": operator.ge,
    "lessThan": operator.lt,
    "lessOrEqual": operator.le,
    "equalTo": lambda one, other: math.isclose(one, other, abs_tol=1e-9),
    "notEqualTo": lambda one, other: not math.isclose(one, other, abs_tol=1e-9),
}
_WHOLE = ("int", "integer", "unsignedInt", "unsignedShort")
_BOOLEANS = {"true": "true", "1": "true", "false": "false", "0": "false"}


def name_in(node: Node, attribute: str) -> str:
    """Files of version 1.0 write a parameter's name with its $."""
    return node.text(attribute).removeprefix("$")


def value_in(node: Node, attribute: str, scope: Mapping[str, str], text: str | None = None) -> str:
    """The attribute, or `text` in its place, worked out."""
    text = node.text(attribute) if text is None else text
    try:
        return substitute(text, scope)
    except ValueError as error:
        raise node.error(f"{attribute}: cannot work out {text[:80]!r}: {error}") from None


def holds(value: str, node: Node, other: str) -> bool:
    """By the node's rule: as numbers if both are, and else as text."""
    rule, numbers = node.choice("rule", RULES), (to_number(value), to_number(other))
    if not math.isnan(sum(numbers)):
        return RULES[rule](*numbers)
    if rule not in ("equalTo", "notEqualTo"):
        raise node.error(f"{rule} needs two numbers, got {value[:40]!r} and {other[:40]!r}")
    is_equal = _BOOLEANS.get(value.lower(), value) == _BOOLEANS.get(other.lower(), other)
    return is_equal == (rule == "equalTo")


class Declarations:
    """The parameters that an element declares for everything in it."""

    def __init__(self, owner: Node) -> None:
        self._owner, nodes = owner, owner.all("ParameterDeclarations", "ParameterDeclaration")
        self._nodes = {name_in(each, "name"): each for each in nodes}
        self._constraints = {
            name: [group.all("ValueConstraint") for group in groups]
            for name, each in self._nodes.items()
            if (groups := each.all("ConstraintGroup"))
        }

    def __contains__(self, name: str) -> bool:
        return name in self._nodes

    def scope(self, given: Mapping[str, str], outer: Mapping[str, str]) -> dict[str, str]:
        """The outer parameters and these, of which the `given` ones replace their defaults."""
        for name in given.keys() - self._nodes.keys():
            known = suggest(name, self._nodes) if self._nodes else "it has none"
            raise self._owner.error(f"has no parameter '{name}'; {known}")
        scope = dict(outer)
        for name, node in self._nodes.items():
            scope[name] = _typed(
                node, value_in(node, "value", scope, given.get(name)), name in given
            )
        return scope

    def violated(self, scope: Mapping[str, str]) -> Node | None:
        """The first declaration whose value meets none of its groups of constraints."""
        for name, groups in self._constraints.items():
            if not any(
                all(holds(scope[name], each, value_in(each, "value", scope)) for each in group)
                for group in groups
            ):
                return self._nodes[name]
        return None


def _typed(declaration: Node, value: str, is_given: bool) -> str:
    """A default of the wrong type is refused where it is used, as some files never use it."""
    kind = declaration.attributes.get("parameterType")
    if kind == "boolean" and value.strip().lower() in _BOOLEANS:
        return _BOOLEANS[value.strip().lower()]
    if kind == "double" and math.isfinite(to_number(value)):
        return value
    if kind in _WHOLE and to_number(value).is_integer():
        return str(int(to_number(value)))
    if is_given and kind in ("boolean", "double", *_WHOLE):
        raise declaration.error(
            f"{declaration.text('name')}: expected the type {kind}, got {value[:40]!r}"
        )
    return value
