import pickle
import zipfile

import numpy as np
import pytest

from shields import InputError
from shields.pedestrian import RiskTables, ShieldSettings, cached_tables, synthesise

COARSE = ShieldSettings(position_step=2.0, speed_step=2.0)


@pytest.fixture(scope="module")
def coarse(car):
    return synthesise(car, COARSE)


@pytest.fixture
def saved(coarse, tmp_path):
    coarse.save(tmp_path / "a.shield")
    return tmp_path / "a.shield"


def test_reads_back_the_same(coarse, saved):
    loaded = RiskTables.load(saved)
    assert (loaded.car, loaded.settings, loaded.horizon) == (coarse.car, COARSE, coarse.horizon)
    assert np.array_equal(loaded.values, coarse.values)
    assert np.array_equal(loaded.grids[2].across, coarse.grids[2].across)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-10],
        lambda data: data[:-5000] + bytes(8) + data[-4992:],
        lambda data: pickle.dumps({"risks": []}),
    ],
)
def test_refuses_a_damaged_or_foreign_file(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(InputError, match=r"a\.shield: not a shield file, or a damaged"):
        RiskTables.load(saved)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        (
            "manifest.json",
            lambda d: d.replace(b'"version": 1', b'"version": 7'),
            "expected 1, got 7",
        ),
        ("child.f32", lambda d: d[:-4], "does not fit its grid"),
        ("adult.f32", lambda d: np.float32("nan").tobytes() + d[4:], "no probabilities"),
    ],
)
def test_refuses_contents_that_it_cannot_trust(saved, member, change, message):
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(saved, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, change(data) if name == member else data)
    with pytest.raises(InputError, match=message):
        RiskTables.load(saved)


def test_the_cache_solves_once_and_again_when_damaged(car, tmp_path, monkeypatch):
    monkeypatch.setenv("ROADSHIELD_CACHE", str(tmp_path))

    def solves():
        steps = []
        cached_tables(car, COARSE, progress=lambda done, total: steps.append(done))
        return bool(steps)

    assert [solves(), solves()] == [True, False]
    next(tmp_path.iterdir()).write_bytes(b"damaged")
    assert [solves(), solves()] == [True, False]
