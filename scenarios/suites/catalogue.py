"""Finds scenarios by a built-in name, a file or a folder of files."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from scenarios.formats.cases import AnyScenario, Cases
from scenarios.formats.openscenario.document import xosc_files
from scenarios.formats.openscenario.variations import StoryboardCases
from scenarios.formats.scenario import Perception, Scenario
from scenarios.formats.sumo_files import is_config, read_config
from scenarios.formats.trip import Trip
from scenarios.suites import r157
from scenarios.suites.junctions import crossing, crosswalk
from scenarios.suites.ncap import CASES, ncap
from scenarios.suites.street import BENDS, DANGEROUS, HARD, ORDINARY, SWERVES, TWINS, street
from scenarios.suites.valet import valet
from shields.errors import InputError
from shields.layer import CarBody
from shields.storage.documents import read_toml, suggest, validate

_DRAWN: dict[str, tuple[str, Callable[[int], Scenario]]] = {
    "valet": ("Valet parking", valet),
    "street": ("Street", street),
    "street-ordinary": ("Ordinary street scenes", partial(street, scenes=ORDINARY)),
    "street-dangerous": ("Dangerous street scenes", partial(street, scenes=DANGEROUS)),
    "street-hard": ("People and cyclists who come into the way", partial(street, scenes=HARD)),
    "street-twins": ("People and cyclists who halt at the kerb", partial(street, scenes=TWINS)),
    "street-bends": ("Long vehicles at tight bends", partial(street, scenes=BENDS)),
    "swerves": ("Dangers that call for a swerve", partial(street, scenes=SWERVES)),
    "crossing": ("Uncontrolled crossing", crossing),
    "crosswalk": ("Crosswalk", crosswalk),
}
_BUILT_IN = (*_DRAWN, "ncap", "r157", "city")
STREETS = (*(name for name in _DRAWN if name.startswith("street")), "city")
NCAP_TITLE = "Euro NCAP pedestrian tests (no official rating)"


@dataclass(frozen=True)
class ScenarioSource:
    """A family of scenarios with this `title`, as `find_scenario` gives it. Call it with a seed."""

    title: str
    make: Callable[[int], AnyScenario]
    """Gives the scenario of a seed, before `perception` is applied."""
    size: int | None = None
    """How many different scenarios it has; None if they are drawn without end."""
    files: tuple[Path, ...] = ()
    """Of a folder of scenarios, in the order of their seeds."""
    perception: dict[str, float] = field(default_factory=dict)
    """The noise and the dropout that replace the scenarios' own."""
    inputs: tuple[Path, ...] = ()
    """The files that its scenarios refer to."""
    cases: Cases | None = None
    """Of a standard's suite."""

    def __call__(self, seed: int) -> AnyScenario:
        """Returns the scenario of `seed`. In a suite, the seed counts its scenarios from 0."""
        scenario = self.make(seed % self.size if self.size else seed)
        if not (self.perception or scenario.perception.noise or scenario.perception.dropout):
            return scenario
        changes = self.perception | {"seed": scenario.perception.seed + seed // (self.size or 1)}
        return scenario.model_copy(
            update={"perception": scenario.perception.model_copy(update=changes)}
        )

    def seeds(self, first: int, count: int) -> Sequence[int]:
        """Returns `count` seeds from `first` on, or a sample of a standard's larger suite."""
        if not self.cases or count >= len(self.cases):
            return range(first, first + count)
        sample = np.random.default_rng(first).choice(len(self.cases), count, replace=False)
        return sorted(sample.tolist())

    def perceived(
        self, noise: float | None = None, dropout: float | None = None
    ) -> "ScenarioSource":
        """Returns the same scenarios with position `noise` in m and the share `dropout` lost.

        Raises:
            InputError: A value is out of range.
        """
        given = {k: v for k, v in (("noise", noise), ("dropout", dropout)) if v is not None}
        validate(Perception, given, "options")
        return replace(self, perception=self.perception | given)


def find_scenario(
    name_or_path: str,
    body: CarBody | None = None,
    *,
    parameters: Mapping[str, str] | None = None,
    ego: str | None = None,
) -> ScenarioSource:
    """Finds the scenarios that the command line would for this name.

    Args:
        name_or_path: A built-in name, a TOML, .xosc or .sumocfg file, or a folder of scenarios.
        body: The car's box, for which `ncap` places its impact points.
        parameters: For OpenSCENARIO, values that replace the files' own.
        ego: For OpenSCENARIO, the name of our car.

    Returns:
        A source, which gives a scenario when it is called with a seed.

    Raises:
        InputError: There is no such scenario, or its file is faulty.
    """
    if is_openscenario(name_or_path):
        path = Path(name_or_path)
        cases = StoryboardCases(
            path, {name: str(value) for name, value in (parameters or {}).items()}, ego
        )
        inputs = tuple(
            dict.fromkeys(file for each in cases.variations for file in (each.source, each.file))
        )
        return ScenarioSource(
            path.resolve().stem, cases.case, len(cases), inputs=inputs, cases=cases
        )
    if parameters or ego:
        raise InputError(
            f"--param and --ego are for OpenSCENARIO files, and '{name_or_path}' is none"
        )
    if name_or_path == "r157":
        grids = r157.Grids()
        return ScenarioSource(r157.TITLE, grids.case, len(grids), cases=grids)
    if name_or_path in _DRAWN:
        return ScenarioSource(*_DRAWN[name_or_path])
    if name_or_path == "ncap":
        return ScenarioSource(NCAP_TITLE, partial(ncap, body=body or CarBody()), len(CASES))
    if name_or_path == "city":
        return ScenarioSource("City", partial(_trip, "City", None))
    is_plain_word = name_or_path.replace("-", "_").isidentifier()
    if is_plain_word and not os.path.lexists(name_or_path):
        raise InputError(
            f"scenario '{name_or_path}' is neither a file nor built in; "
            + suggest(name_or_path, _BUILT_IN)
        )
    path = Path(name_or_path)
    if is_config(path):
        inputs = (path.absolute(), *read_config(path).inputs)
        return ScenarioSource(path.stem, partial(_trip, path.stem, inputs[0]), inputs=inputs)
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return replace(single(Scenario.load(name_or_path)), inputs=(path.absolute(),))
    files = tuple(sorted(path.absolute().glob("*.toml")))
    if not files:
        raise InputError(f"{path}: is a folder with no scenario file (*.toml or *.xosc)")
    return ScenarioSource(path.resolve().name, partial(_load, files), len(files), files)


def is_openscenario(name_or_path: str) -> bool:
    path = Path(name_or_path)
    if name_or_path in _BUILT_IN or not os.path.isdir(path):  # noqa: PTH112
        return path.suffix.lower() == ".xosc"
    has_own = any("ego" in read_toml(file) for file in sorted(path.glob("*.toml")))
    return not has_own and bool(xosc_files(path, "**/*"))


def single(scenario: Scenario) -> ScenarioSource:
    return ScenarioSource(scenario.name, partial(_same, scenario), 1)


def _trip(name: str, config: Path | None, seed: int) -> Trip:
    return Trip(name=name, config=config, seed=seed)


def _same(scenario: Scenario, index: int) -> Scenario:
    return scenario


def _load(files: tuple[Path, ...], index: int) -> Scenario:
    return Scenario.load(files[index])
