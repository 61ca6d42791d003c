import sys
from types import SimpleNamespace

import pytest

from roadshield.cli import main
from tests.builders import SMALL_SCENARIO


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
