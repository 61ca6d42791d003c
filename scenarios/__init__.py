"""Scenarios, the episode loop, baselines, metrics and reports.

>>> from contextlib import closing
>>> from carla_bridge import HeadlessSimulator
>>> with closing(HeadlessSimulator()) as simulator:
...     shield = SafetyLayers().make("shield", simulator.body)
...     trace = run_episode(find_scenario("valet")(0), simulator, shield)
>>> measure(trace)["people_hit"]
0
"""

from scenarios._aeb import EmergencyBrake
from scenarios._campaign import compare
from scenarios._catalogue import ScenarioSource, find_scenario
from scenarios._comparison import Comparison
from scenarios._drivers import find_driver
from scenarios._episode import run_episode
from scenarios._layers import SafetyLayers
from scenarios._metrics import measure
from scenarios._recordings import Recording, read_recordings
from scenarios._scenario import Scenario
from scenarios._trace import Trace

__all__ = [
    "Comparison",
    "EmergencyBrake",
    "Recording",
    "SafetyLayers",
    "Scenario",
    "ScenarioSource",
    "Trace",
    "compare",
    "find_driver",
    "find_scenario",
    "measure",
    "read_recordings",
    "run_episode",
]
