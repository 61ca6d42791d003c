"""The cases that a scenario, a variation file or a folder of them stands for."""

import math
import re
import warnings
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import accumulate, product
from pathlib import Path

import numpy as np

from scenarios.formats.cases import Case, Label
from scenarios.formats.openscenario.cast import find_ego, read_cast
from scenarios.formats.openscenario.document import Document, read_openscenario, xosc_files
from scenarios.formats.openscenario.parameters import Declarations, name_in
from scenarios.formats.xml_tree import Node
from shields.errors import InputError
from shields.layer import CarBody

MAX_COMBINATIONS = 250_000
_SPEED = re.compile(r"(ego|vut|host).*(speed|velocity)|(speed|velocity).*ego", re.IGNORECASE)
_OVERLAP = re.compile(r"overlap|impact.?location", re.IGNORECASE)

Axis = list[dict[str, str]]
"""The sets of values that one distribution takes in turn."""


class StoryboardCase(Case):
    """One scenario file with one value for each of its parameters."""

    file: Path
    parameters: dict[str, str]
    ego: str | None = None

    def document(self) -> Document:
        return Document(self.file, self.parameters)

    @cached_property
    def body(self) -> CarBody:
        root = self.document().root
        role = find_ego(root, read_cast(root), self.ego)
        return CarBody(role.length, role.width)


class Variation:
    """The cases of one variation file or scenario file. The `fixed` values replace any others."""

    def __init__(self, root: Node, test: str, fixed: Mapping[str, str]) -> None:
        spread = root.find("ParameterValueDistribution")
        self.source, self.test = root.file, test
        self.file = spread.child("ScenarioFile").path("filepath") if spread else root.file
        scenario = read_openscenario(self.file)
        if not scenario.all("Storyboard"):
            raise scenario.error("has no <Storyboard>, so it is no scenario")
        declared = Declarations(scenario)
        self.fixed = {name: value for name, value in fixed.items() if name in declared}
        self._axes = [_without(axis, fixed) for axis in (_axes(spread) if spread else ())]
        self.combinations = math.prod(map(len, self._axes))
        for name in {
            name
            for axis in self._axes
            for values in axis
            for name in values
            if name not in declared
        }:
            warnings.warn(
                f"{self.source}: '{name}' is no parameter of {self.file.name}, and is ignored",
                stacklevel=2,
            )
            self._axes = [[_drop(values, {name: ""}) for values in axis] for axis in self._axes]
        self.varied = [name for axis in self._axes for name in _varied(axis)]

    @cached_property
    def valid(self) -> list[int]:
        """The combinations that meet the scenario's constraints."""
        declared = Declarations(read_openscenario(self.file))
        return [
            index
            for index, sets in enumerate(product(*self._axes))
            if self.source == self.file
            or not declared.violated(declared.scope(self._merged(sets), {}))
        ]

    def values(self, case: int) -> dict[str, str]:
        rest, sets = self.valid[case], []
        for axis in reversed(self._axes):
            rest, position = divmod(rest, len(axis))
            sets.append(axis[position])
        return self._merged(tuple(reversed(sets)))

    def label(self, case: int) -> Label:
        values = self.values(case)
        shown = [f"{name}={values[name]}" for name in (*self.varied, *self.fixed) if name in values]
        across = min(
            values, key=lambda name: (not _SPEED.search(name), name not in self.varied), default=""
        )
        others = [
            name
            for name in values
            if name != across and (name in self.varied or _OVERLAP.search(name))
        ]
        down = min(
            others,
            key=lambda name: (name not in self.varied, not _OVERLAP.search(name)),
            default="",
        )
        name = f"{self.test}: {', '.join(shown)}" if shown else self.test
        return Label(name, self.test, (across, down), values.get(across, ""), values.get(down, ""))

    def _merged(self, sets: tuple[dict[str, str], ...]) -> dict[str, str]:
        return {name: value for values in sets for name, value in values.items()} | self.fixed


class StoryboardCases:
    """All cases of a file or a folder. A scenario that a variation file varies is not run alone."""

    def __init__(self, path: Path, parameters: Mapping[str, str], ego: str | None) -> None:
        self._ego, found = ego, list(_variations(path.absolute(), parameters))
        varied = {each.file for each in found if each.source != each.file}
        self.variations = [each for each in found if each.source.resolve() not in varied]
        if not self.variations:
            raise InputError(f"{path}: holds catalogs, but no scenario")
        for name in parameters.keys() - {name for each in self.variations for name in each.fixed}:
            Declarations(read_openscenario(self.variations[0].file)).scope({name: ""}, {})
        if (count := sum(each.combinations for each in self.variations)) > MAX_COMBINATIONS:
            raise _too_many(str(path), count)
        for each in self.variations:
            if not each.valid:
                raise InputError(f"{each.source}: no case meets the constraints of {each.file}")
        self.firsts = [0, *accumulate(len(each.valid) for each in self.variations)]

    def __len__(self) -> int:
        return self.firsts[-1]

    def case(self, index: int) -> StoryboardCase:
        variation, case = self._find(index)
        name, values = variation.label(case).name, variation.values(case)
        return StoryboardCase(name=name, file=variation.file, parameters=values, ego=self._ego)

    def label(self, index: int) -> Label:
        variation, case = self._find(index)
        return variation.label(case)

    def arguments(self, index: int) -> tuple[Path, list[str]]:
        variation, case = self._find(index)
        return variation.file, [f"{name}={value}" for name, value in variation.values(case).items()]

    def _find(self, index: int) -> tuple[Variation, int]:
        position = bisect_right(self.firsts, index) - 1
        return self.variations[position], index - self.firsts[position]


def _variations(path: Path, fixed: Mapping[str, str]) -> Iterator[Variation]:
    if not path.is_dir():
        yield Variation(read_openscenario(path), path.stem, fixed)
        return
    for file in xosc_files(path, "**/*"):
        if not (root := read_openscenario(file)).all("Catalog"):
            yield Variation(root, file.relative_to(path).with_suffix("").as_posix(), fixed)


def _axes(spread: Node) -> Iterator[Axis]:
    for child in spread.children:
        if child.tag not in ("ScenarioFile", "Deterministic"):
            raise child.unsupported()
    for node in spread.child("Deterministic").children:
        kind = node.only()
        if kind.tag == "ValueSetDistribution":
            axis = [
                {
                    name_in(each, "parameterRef"): each.text("value")
                    for each in values.all("ParameterAssignment")
                }
                for values in kind.all("ParameterValueSet")
            ]
        else:
            axis = [{name_in(node, "parameterName"): value} for value in _values(kind)]
        if not axis or (kind.tag != "DistributionRange" and len(axis) != len(kind.children)):
            raise kind.error("expected one or more values, and nothing else")
        yield axis


def _values(distribution: Node) -> list[str]:
    if distribution.tag == "DistributionSet":
        return [each.text("value") for each in distribution.all("Element")]
    if distribution.tag != "DistributionRange":
        raise distribution.unsupported()
    span, step = distribution.child("Range"), distribution.number("stepWidth", least=1e-12)
    low = span.number("lowerLimit")
    count = int((span.number("upperLimit", least=low) - low) / step + 1e-9) + 1
    if count > MAX_COMBINATIONS:
        raise _too_many(distribution.where, count)
    return [f"{value + 0.0:.12g}" for value in (low + step * np.arange(count)).round(12).tolist()]


def _too_many(where: str, count: int) -> InputError:
    return InputError(
        f"{where}: has {count:,} combinations, above the limit of {MAX_COMBINATIONS:,}; "
        "run a part of them"
    )


def _drop(values: dict[str, str], names: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in values.items() if name not in names}


def _without(axis: Axis, fixed: Mapping[str, str]) -> Axis:
    """A fixed value picks the sets that have it, and else replaces that of each set."""
    if not any(name in fixed for values in axis for name in values):
        return axis
    picked = [
        values
        for values in axis
        if all(fixed.get(name, value) == value for name, value in values.items())
    ]
    rests = (tuple(_drop(values, fixed).items()) for values in picked or axis)
    return list(map(dict, dict.fromkeys(rests)))


def _varied(axis: Axis) -> list[str]:
    names = dict.fromkeys(name for values in axis for name in values)
    return [name for name in names if len({values.get(name) for values in axis}) > 1]
