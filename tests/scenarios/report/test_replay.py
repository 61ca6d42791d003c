"""The report's player, in a real browser where there is one."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from carla_bridge import WithTraffic
from scenarios import ScenarioSource, compare
from scenarios.report import render_report
from tests.builders import Scripted, scenario

PROBE = """<pre id="found"></pre><script>
const isVisible = (node) => getComputedStyle(node).visibility === "visible";
const shown = (selector) => [...document.querySelectorAll(selector)].filter(isVisible);
byId("found").textContent = JSON.stringify([0, 1, 3].map((time) => {
  seek(time);
  const counts = [".kerb", ".cyclist", ".truck", ".adult", "#scene b"].map((s) => shown(s).length);
  return { counts, labels: shown(".label").map((node) => node.getBoundingClientRect()) };
}));
</script>"""


def test_it_draws_a_street_with_labels_that_never_overlap(simulator, layers, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    crowd = [[(0, 15 + 0.3 * n, 3 + 0.2 * (n % 3))] for n in range(8)]
    cyclists = [{"name": "<b>rider</b>", "track": [(0, 14, 1.5), (4, 30, 1.5)]}]
    scene = scenario(4, *crowd, duration=4, road={"left": 2.5, "right": 1.75}, cyclists=cyclists)
    lorry = Scripted(lambda time, ego: [("lorry", "truck", 25, -4)] * (0.5 < time < 2))
    source = ScenarioSource("street", lambda seed: scene, 1)
    page = render_report(
        compare(source, ["none"], [0], WithTraffic(simulator, lorry), layers), layers
    )
    (tmp_path / "page.html").write_text(page.replace("</body>", f"{PROBE}</body>"))
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["headless", "dump-dom", "no-first-run", *(f"disable-{each}" for each in off)]
    flags += [f"user-data-dir={tmp_path}", *["no-sandbox"] * (os.geteuid() == 0)]
    command = [browser, *(f"--{flag}" for flag in flags), (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    frames = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom)[1]))
    assert [frame["counts"] for frame in frames] == [[2, 1, trucks, 8, 0] for trucks in (0, 1, 0)]
    for labels in (frame["labels"] for frame in frames):
        assert len(labels) >= 3
        for index, one in enumerate(labels):
            for other in labels[:index]:
                across = min(one["right"], other["right"]) - max(one["left"], other["left"])
                down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
                assert min(across, down) < 0.5
