"""Scenarios, the episode loop, baselines, metrics and reports.

>>> from contextlib import closing
>>> from carla_bridge import HeadlessSimulator
>>> with closing(HeadlessSimulator()) as simulator:
...     shield = SafetyLayers().make("shield", simulator.body)
...     trace = run_episode(find_scenario("valet")(0), simulator, shield)
>>> measure(trace)["people_hit"]
0
"""

from scenarios.episodes.drivers import find_driver
from scenarios.episodes.layers import SafetyLayers
from scenarios.episodes.loop import body_in, run_episode
from scenarios.evaluation.campaign import compare
from scenarios.evaluation.comparison import Comparison
from scenarios.evaluation.metrics import measure
from scenarios.formats.recordings.people import Recording, read_recordings
from scenarios.formats.scenario import Scenario
from scenarios.formats.trace import Trace
from scenarios.suites.catalogue import ScenarioSource, find_scenario
from scenarios.traffic.sumo.shield import SumoShield
from shields.baselines.aeb import EmergencyBrake

__all__ = [
    "Comparison",
    "EmergencyBrake",
    "Recording",
    "SafetyLayers",
    "Scenario",
    "ScenarioSource",
    "SumoShield",
    "Trace",
    "body_in",
    "compare",
    "find_driver",
    "find_scenario",
    "measure",
    "read_recordings",
    "run_episode",
]
