"""Runs the fenced Python, shell and TOML blocks of the manual, and follows its links."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from fmu_abstraction.fmi.car_file import CarFile
from roadshield.cli import main
from scenarios import Scenario, run_episode
from shields.storage.documents import read_toml, validate
from tests.builders import needs_carla

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'```(\w+)(?: title="(.+?)")?\n(.*?)```', re.DOTALL)
WITH_BLOCKS = [page for page in PAGES[1:] if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", WITH_BLOCKS, ids=lambda page: page.stem)
def test_a_reader_can_follow_the_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    for language, title, code in BLOCK.findall(page.read_text()):
        if "carla-mock" in code or "import carla" in code:
            needs_carla()
        file = title or "block"  # a title is the name under which the reader saves it
        Path(file).write_text(code)
        if language == "python":
            runpy.run_path(file)
        elif language == "toml" and code.startswith("fmu ="):
            assert validate(CarFile, read_toml(file), file).inputs
        elif language == "toml":
            assert Scenario.load(file).name
        else:
            for command in code.splitlines():
                monkeypatch.setattr(sys, "argv", shlex.split(command))
                with pytest.raises(SystemExit, match=r"^0$"):
                    main()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("start", "layer", "people_hit"),
    [(2.4, "none", 1), (2.4, "shield", 0), (3, "shield", 1), (3, "shield+aeb", 0)],
)
def test_the_tutorials_child(start, layer, people_hit, tmp_path, layers, simulator):
    blocks = BLOCK.findall((ROOT / "docs/tutorial.md").read_text())
    text = next(code for _, title, code in blocks if title == "school.toml")
    text = text.replace("[2.4, 45, -5], [8.4,", f"[{start}, 45, -5], [{start + 6},")
    (tmp_path / "school.toml").write_text(text)
    scenario = Scenario.load(tmp_path / "school.toml")
    trace = run_episode(scenario, simulator, layers.make(layer, simulator.body))
    assert len(trace.collisions) == people_hit
