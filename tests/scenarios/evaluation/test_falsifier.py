from functools import partial

import numpy as np
import pytest

from scenarios import EmergencyBrake
from scenarios.evaluation.courses import ACCELERATION, TOP_SPEEDS
from scenarios.evaluation.falsifier import Trial, falsify, judge
from tests.builders import scenario, standing


@pytest.mark.parametrize(
    ("track", "verdict"),
    [
        (standing(30, 0), "late"),
        ([(3.3, 30, 1.6), (3.9, 30, 0)], "sudden"),
        (standing(4, 0), "unavoidable"),
        (standing(30, 3), None),
    ],
)
def test_tells_avoidable_collisions_from_others(simulator, layers, track, verdict):
    trial = Trial(simulator, partial(layers.make, "none", simulator.body))
    finding = judge(scenario(8, track, duration=6), trial)[1]
    assert (finding and finding.verdict) == verdict


def test_the_search_finds_a_late_aeb_out_with_plausible_walks(simulator):
    trial = Trial(simulator, partial(EmergencyBrake, trigger_time=0.2, end_margin=0.0))
    findings = falsify(trial, budget=80)
    assert findings[0].verdict == "late"
    for finding in findings:
        track = np.array(finding.scenario.pedestrians[0].track)
        velocities = np.diff(track[:, 1:], axis=0) / 0.1
        assert np.hypot(*velocities.T).max() <= TOP_SPEEDS["adult"] + 0.01
        assert np.hypot(*np.diff(velocities, axis=0).T).max() / 0.1 <= ACCELERATION + 0.05


@pytest.mark.parametrize("kind", ["child", "cyclist", "truck"])
def test_it_finds_breaches_by_a_car_with_no_shield_and_none_by_the_shield(simulator, layers, kind):
    free, shielded = (
        falsify(
            Trial(simulator, partial(layers.make, name, simulator.body)),
            scenario(12, duration=7),
            kind=kind,
            budget=45,
        )
        for name in ("none", "shield")
    )
    assert free[0].is_breach
    assert not any(finding.is_breach for finding in shielded)
