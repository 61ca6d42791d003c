import sys
from types import SimpleNamespace

import pytest

from roadshield.cli import main
from tests.builders import SMALL_SCENARIO


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds only scene.toml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scene.toml").write_text(SMALL_SCENARIO)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["roadshield", *arguments.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return SimpleNamespace(status=ending.value.code, **capsys.readouterr()._asdict())

    return run
