"""The built-in `street` suite: ordinary and dangerous scenes from 30 to 130 km/h."""

from collections.abc import Sequence

import numpy as np

from scenarios.formats.scenario import Scenario
from scenarios.suites.street import bends, crossings, dangerous, ordinary, steering
from scenarios.suites.street.stage import Scene

ORDINARY, DANGEROUS = ordinary.SCENES, dangerous.SCENES
SCENES = ORDINARY + DANGEROUS
HARD, TWINS, BENDS = crossings.HARD, crossings.TWINS, bends.SCENES
SWERVES = steering.obstacle_ahead, steering.obstacle_and_no_way_round, steering.sudden_danger


def street(seed: int, scenes: Sequence[Scene] = SCENES) -> Scenario:
    """The seeds take the kinds of scene in turn."""
    scene = scenes[seed % len(scenes)]
    return scene(np.random.default_rng(seed)).scenario(
        scene.__name__.replace("_", " ").capitalize()
    )
