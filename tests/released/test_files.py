"""What a release stored opens whole.

Commit 1d1f214 wrote or read everything in `files/`, and the second release that in `files/second/`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fmu_abstraction import Probes, VehicleFmu
from scenarios import Scenario
from shields import CarModel
from shields.fairness import FairnessShield
from shields.games import Strategy
from shields.mdp import reachability, read_drn
from shields.pedestrian import Motions, RiskTables
from tests.fmus.builder import build_car

FILES = Path(__file__).with_name("files")
SECOND = FILES / "second"


@pytest.fixture
def stored(cli):
    """The command line, in a copy of the files."""
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    return cli


def is_within(old, new):
    """Whether every key of a released document is still there, with its value."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return new == (pytest.approx(old, abs=1e-6) if isinstance(old, float) else old)


def begins_alike(old, new):
    """Later releases may add columns at the end."""
    old, new = pd.read_csv(FILES / old), pd.read_csv(new)
    pd.testing.assert_frame_equal(old, new.iloc[:, : old.shape[1]], atol=1e-6)
    return True


@pytest.mark.parametrize(
    ("kind", "name"),
    [(CarModel, "car.json"), (Motions, "pedestrians.json"), (FairnessShield, "fair.json")],
)
def test_a_document_loses_nothing(kind, name, tmp_path):
    kind.load(FILES / name).save(tmp_path / name)
    assert is_within(*(json.loads((folder / name).read_text()) for folder in (FILES, tmp_path)))


def test_a_car_model_stops_as_it_did():
    assert CarModel.load(FILES / "car.json").stop(2.0) == pytest.approx((0.519768, 0.5))


def test_probes():
    probes = Probes.load(FILES / "probes.csv")
    assert (len(probes.speed), probes.delta_position.sum()) == pytest.approx((240, 105.761243))


def test_a_shield_holds_its_risks_and_drives(stored):
    tables = RiskTables.load(FILES / "coarse.shield")
    sums = [risks.astype(float).sum() for risks in tables.risks]
    assert sums == pytest.approx([3436.235773, 3380.117662, 3502.088243])
    run = json.loads(stored("run scenario.toml --shield coarse.shield --json").out)
    assert (run["collisions"], run["intervention_share"] > 0) == (0, True)


def test_a_game_strategy():
    strategy = Strategy.load(FILES / "cliff.strategy")
    assert (strategy.allowed(0, [1]), strategy.allowed(2, [1])) == ([0], [])


def test_an_mdp():
    assert reachability(read_drn(FILES / "leap.drn"), "fallen", "max").tolist() == [0.1, 0, 1]


def test_a_car_file(tmp_path):
    shutil.copy(FILES / "car.toml", build_car(tmp_path))
    with VehicleFmu(tmp_path / "car.toml", workers=1) as vehicle:
        vehicle.start(3.0)
        assert vehicle.drive(0.0, steps=0).speed == pytest.approx(3.0)


def test_a_scenario_with_a_recording():
    (person,) = Scenario.load(FILES / "replay.toml").pedestrians
    times, xs, _ = np.transpose(person.track)
    assert (person.kind, np.interp(1, times, xs)) == ("elder", 21.5)


def test_a_scenario_gives_the_same_trace_and_results(stored):
    run = stored("run scenario.toml --safety none --trace new.csv --json")
    assert is_within(json.loads(Path("run.json").read_text()), json.loads(run.out))
    assert begins_alike("trace.csv", "new.csv")
    stored("compare scenario.toml --safety none --episodes 2 -o new")
    assert is_within(*(json.loads(Path(f, "results.json").read_text()) for f in (".", "new")))
    assert begins_alike("episodes.csv", "new/episodes.csv")


def test_a_trace_gives_the_same_audit(stored):
    old, new = (
        json.loads(Path("audit.json").read_text()),
        json.loads(stored("audit trace.csv --json").out),
    )
    assert {key: new[key] for key in old} == pytest.approx(old, abs=0.01)


def test_a_fairness_shield_decides_as_it_did(stored):
    stored("fair apply requests.csv --shield fair.json -o new.csv")
    assert begins_alike("decisions.csv", "new.csv")


def test_a_car_model_keeps_its_braking_and_steering_bounds(tmp_path):
    CarModel.load(SECOND / "car.json").save(tmp_path / "car.json")
    old, new = (json.loads((folder / "car.json").read_text()) for folder in (SECOND, tmp_path))
    assert {"braking", "steering"} <= old.keys()
    assert is_within(old, new)


def test_a_street_scenario_gives_the_same_trace_and_verdicts(stored):
    stored("run second/street.toml --safety none --trace new.csv")
    assert begins_alike("second/trace.csv", "new.csv")
    stored("compare second/street.toml --safety none --episodes 1 -o new")
    old, new = (json.loads(Path(f, "results.json").read_text()) for f in ("second", "new"))
    assert old["results"]["none"]["failures"][0]["verdicts"]
    assert is_within(old, new)
    assert begins_alike("second/episodes.csv", "new/episodes.csv")


def test_a_trace_gives_the_same_shadow_results(stored):
    # That release's `aeb` is the class, as the name now has a setting for the street too.
    new = json.loads(stored("shadow second/trace.csv --safety scenarios:EmergencyBrake --json").out)
    new["results"]["aeb"] = new["results"]["scenarios:EmergencyBrake"]
    assert is_within(json.loads((SECOND / "shadow.json").read_text()), new)
