"""Finds and calls a user's own "module:callable", and names it when it fails."""

import ast
import importlib
import sys
import traceback
from collections.abc import Callable, Iterator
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
        if module.endswith(".py") and Path(module).is_file():
            raise InputError(f"{self}: expected a module's name, so leave out the '.py'")
        if (here := str(Path.cwd())) not in sys.path:
            sys.path.append(here)
        try:
            found = getattr(importlib.import_module(module), attribute)
        except Exception as error:  # importing runs the user's code
            raise InputError(f"{self}: cannot import it: {error!r}{_place_of(error)}") from None
        if not callable(found):
            raise InputError(f"{self}: expected a function or a class")
        return found

    def call(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except Exception as error:
            raise SimulationError(f"{self} failed: {error!r}{_place_of(error)}") from error


def _place_of(error: Exception) -> str:
    """The last line that ran in the user's own file, which is the first one that we called."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]
        if "importlib" not in frame.filename
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""


def source_files(module: str) -> set[Path]:
    """A loaded module's file, and those that it imports from its own folder or package."""
    if not (name := getattr(sys.modules.get(module), "__file__", None)):
        return set()
    first = Path(name).resolve()
    root = first.parents[module.count(".") + (first.stem == "__init__")]
    is_installed, package = root.name.endswith("-packages"), module.partition(".")[0]
    found, waiting = {first}, [first]
    while waiting:
        for parts in _imports(waiting.pop(), root):
            if is_installed and parts[:1] != [package]:
                continue
            for stem in (root.joinpath(*parts[: end + 1]) for end in range(len(parts))):
                new = (
                    set(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")))
                    - found
                )
                found, waiting = found | new, [*waiting, *new]
    return found


def _imports(file: Path, root: Path) -> Iterator[list[str]]:
    """The full name of all that it may import, also inside functions."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except (OSError, SyntaxError, ValueError):  # a compiled module
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = file.relative_to(root).parts[: -node.level] if node.level else ()
            inner = node.module.split(".") if node.module else []
            yield from ([*base, *inner, alias.name] for alias in node.names)
