"""Finds a scenario by its built-in name or its file."""

import os
from collections.abc import Callable

from scenarios._junctions import crossing, crosswalk
from scenarios._scenario import Scenario
from scenarios._valet import valet
from shields._documents import suggest
from shields.errors import InputError

ScenarioSource = Callable[[int], Scenario]
"""The scenario for a seed."""

BUILT_IN: dict[str, ScenarioSource] = {"valet": valet, "crossing": crossing, "crosswalk": crosswalk}


def find_scenario(name_or_path: str) -> ScenarioSource:
    """A built-in scenario is drawn from its seed; a file is the same for every seed."""
    if name_or_path in BUILT_IN:
        return BUILT_IN[name_or_path]
    is_plain_word = name_or_path.replace("-", "_").isidentifier()
    if is_plain_word and not os.path.lexists(name_or_path):
        raise InputError(
            f"scenario '{name_or_path}' is neither a file nor built in; "
            + suggest(name_or_path, BUILT_IN)
        )
    scenario = Scenario.load(name_or_path)
    return lambda seed: scenario
