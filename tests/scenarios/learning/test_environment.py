import runpy
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from scenarios import compare, find_scenario
from scenarios.formats.scenario import Kerbs
from scenarios.learning import PEDALS, DrivingEnv, PostShieldWrapper, PreShieldWrapper
from tests.builders import scenario, standing

EXAMPLES = Path(__file__).parents[3] / "examples"


def play(env, choose):
    env.reset(seed=0)
    steps = [env.step(choose())]
    while not any(steps[-1][2:4]):
        steps.append(env.step(choose()))
    return steps


@pytest.mark.filterwarnings("error", "ignore:.*(unwrapped|render modes)")
@pytest.mark.parametrize("name", ["valet", "crossing"])
def test_passes_gymnasiums_checker(layers, name):
    for wrap in (lambda env, layers: env, PostShieldWrapper, PreShieldWrapper):
        with closing(wrap(DrivingEnv(name), layers=layers)) as env:
            check_env(env)


def test_full_throttle_hits_unless_shielded(layers):
    with closing(DrivingEnv(scenario(4, standing(40, 0)))) as env:
        _, reward, collided, _, info = play(env, lambda: 7)[-1]
        assert (collided, info["collision"], reward < -90) == (True, True, True)
        steps = play(PostShieldWrapper(env, layers=layers), lambda: 7)
    assert len(steps) == 80
    assert steps[-1][4]["intervened"]
    assert steps[-1][0][2] == pytest.approx(3, abs=0.5)  # its bumper is just short of them


def test_the_mask_narrows_near_someone_and_is_never_empty(layers):
    masks = []
    with closing(PreShieldWrapper(DrivingEnv(scenario(4, standing(40, 0))), layers=layers)) as env:
        steps = play(env, lambda: masks.append(env.action_masks()) or np.flatnonzero(masks[-1])[-1])
    assert not steps[-1][2]
    assert masks[0].all()
    assert not masks[-1][PEDALS.index(1)]
    assert all(mask.any() for mask in masks)


def test_the_example_trains_a_driver_that_runs_in_compare(
    tmp_path, monkeypatch, capsys, simulator, layers
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["train_driver.py", "--episodes", "30"])
    runpy.run_path(str(EXAMPLES / "train_driver.py"), run_name="__main__")
    assert "\nshield: 0 collisions" in capsys.readouterr().out
    found = compare(
        find_scenario("valet"), ["shield"], [900], simulator, layers, driver="train_driver:Driver"
    )
    assert not found.failures("shield")
    assert found.column("shield", "progress_m")[0] > 5


def test_a_learner_who_steers_is_kept_on_the_road(layers):
    kerbs = scenario(8.0).model_copy(update={"road": Kerbs(left=2.0, right=2.0), "pedestrians": ()})

    def furthest_left(env):
        with closing(env):
            return max(step[0][-2] for step in play(env, lambda: np.array([0.2, 0.1], np.float32)))

    with closing(DrivingEnv(kerbs, steering=True)) as env:
        check_env(env, skip_render_check=True)
    assert furthest_left(DrivingEnv(kerbs, steering=True)) > 3
    shielded = PostShieldWrapper(DrivingEnv(kerbs, steering=True), "shield+steer", layers=layers)
    assert 0.8 < furthest_left(shielded) < 1.1
