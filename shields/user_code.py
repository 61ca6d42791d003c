"""Finds and calls a user's own "module:callable", and names it when it fails."""

import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shields.errors import InputError, SimulationError


@dataclass(frozen=True)
class UserCode:
    role: str
    """What it is meant to be, such as "driver"."""
    name: str

    def __str__(self) -> str:
        return f"{self.role} '{self.name}'"

    def load(self) -> Any:
        """The module may also lie in the working directory."""
        module, _, attribute = self.name.partition(":")
        if (here := str(Path.cwd())) not in sys.path:
            sys.path.append(here)
        try:
            found = getattr(importlib.import_module(module), attribute)
        except Exception as error:  # importing runs the user's code
            raise InputError(f"{self}: cannot import it: {error!r}") from None
        if not callable(found):
            raise InputError(f"{self}: expected a function or a class")
        return found

    def call(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except Exception as error:
            raise SimulationError(f"{self} failed: {error!r}") from error
