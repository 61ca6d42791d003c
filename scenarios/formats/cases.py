"""A test case of a standard suite, which has its own car's box and a place in a grid of results."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from scenarios.formats.scenario import Perception, Scenario
from scenarios.formats.trip import Trip
from shields.layer import CarBody
from shields.storage.documents import Section


class Label(NamedTuple):
    name: str
    test: str
    """The cases of one test share a grid."""
    axes: tuple[str, str]
    """What its columns and its rows stand for."""
    column: str
    row: str


class Case(Section):
    name: str
    perception: Perception = Perception()

    @property
    def body(self) -> CarBody:
        """Our car's box, which a safety layer must be made for."""
        raise NotImplementedError


AnyScenario = Scenario | Trip | Case


class Cases(Protocol):
    def __len__(self) -> int: ...

    def case(self, index: int) -> Case: ...

    def label(self, index: int) -> Label: ...

    def arguments(self, index: int) -> tuple[Path, Sequence[str]] | None:
        """The file and the NAME=VALUE pairs that make this case, if it comes from a file."""
