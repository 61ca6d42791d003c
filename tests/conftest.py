import sys
from types import SimpleNamespace

import numpy as np
import pytest

from roadshield.cli import main
from tests.builders import SMALL_SCENARIO


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _coarse_maps(monkeypatch):
    """A report's map of the shield takes a decision for each of its cells."""
    monkeypatch.setattr("scenarios.report.figures._ALONG", np.linspace(-6, 38, 12))
    monkeypatch.setattr("scenarios.report.figures._ACROSS", np.linspace(-8, 8, 5))


@pytest.fixture
def cli(empty_folder, tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds only scene.toml."""
    (tmp_path / "scene.toml").write_text(SMALL_SCENARIO)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["roadshield", *arguments.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return SimpleNamespace(status=ending.value.code, **capsys.readouterr()._asdict())

    return run
