"""A user's own safety layer, named as "module:callable"."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from shields.errors import InputError, SimulationError
from shields.layer import Decision, Observation
from shields.user_code import UserCode

_OFFERED = ("body", "car", "delay")


def find_user_layer(name: str) -> tuple[Any, list[str] | None]:
    """The callable, and which arguments it takes to make a layer; None if it decides by itself."""
    code = UserCode("safety layer", name)
    found = code.load()
    try:
        parameters = inspect.signature(found).parameters.values()
    except ValueError:
        raise InputError(f"{code}: expected a function or a class") from None
    required = [
        each.name
        for each in parameters
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    if set(required) <= set(_OFFERED):
        return found, [each.name for each in parameters if each.name in _OFFERED]
    if len(required) == 2 and not isinstance(found, type):
        return found, None
    raise InputError(
        f"{code}: takes {', '.join(required)}; expected a function of an observation and a pedal, "
        f"or a class or function that makes a layer from any of: {', '.join(_OFFERED)}"
    )


class UserLayer:
    """A user's layer. Any unusable answer stops the drive, so that a broken layer never passes."""

    def __init__(self, name: str, offered: Mapping[str, Callable[[], Any]]) -> None:
        self._code = code = UserCode("safety layer", name)
        found, arguments = find_user_layer(name)
        if arguments is not None:
            found = code.call(found, **{each: offered[each]() for each in arguments})
        self._decide = getattr(found, "decide", found)
        if not callable(self._decide):
            raise InputError(f"{code}: made {found!r}; expected something with a method 'decide'")

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        code = self._code
        answer = code.call(self._decide, observation, requested_pedal)
        decision = answer if isinstance(answer, Decision) else Decision(answer, requested_pedal)
        given: object = decision.pedal
        if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
            raise SimulationError(f"{code} returned {answer!r}; expected a Decision or a pedal")
        if decision.curvature is not None and not math.isfinite(decision.curvature):
            raise SimulationError(f"{code} returned {answer!r}; expected a finite curvature")
        pedal = min(max(float(given), -1.0), 1.0)
        reason = decision.reason or ("overruled" if pedal != requested_pedal else "")
        layer = decision.layer or (code.name if reason else "")
        return replace(
            decision, pedal=pedal, requested_pedal=requested_pedal, reason=reason, layer=layer
        )
