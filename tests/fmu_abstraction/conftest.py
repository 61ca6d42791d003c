import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def leaves_nothing(tmp_path_factory, monkeypatch):
    """Fails a test that leaves a temporary file, or ends in another working directory."""
    folder, before = tmp_path_factory.mktemp("temporary"), Path.cwd()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())
    assert Path.cwd() == before
