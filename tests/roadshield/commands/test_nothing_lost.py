"""Campaigns that are interrupted, changed or repeated; the cache; and a machine that runs out."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from scenarios.formats.references import with_references
from shields.storage.cache import cache_entries, cache_path
from tests.builders import SMALL_SCENARIO

STOPPING = """
import pathlib, itertools
calls = itertools.count()
def drive(seen):
    from {name}_gains import GAIN
    if seen.time == 0 and next(calls) >= 2 and pathlib.Path("stop").exists():
        raise KeyboardInterrupt
    return GAIN
def decide(seen, pedal):
    return drive(seen)
"""


@pytest.mark.parametrize(
    ("option", "changed"),
    [
        ("--driver {}:drive", "{}.py"),
        ("--safety {}:decide", "{}_gains.py"),
        ("--driver {}:drive", "walks.csv"),
    ],
)
def test_a_campaign_does_not_resume_after_a_change_and_names_it(cli, tmp_path, option, changed):
    name = tmp_path.name
    Path(f"{name}.py").write_text(STOPPING.format(name=name))
    Path(f"{name}_gains.py").write_text("GAIN = 0.1\n")
    Path("walks.csv").write_text("id,time,x,y\n1,0,50,9\n1,5,56,9\n")
    Path("suite").mkdir()
    Path("suite/a.toml").write_text(SMALL_SCENARIO)
    Path("suite/b.toml").write_text(SMALL_SCENARIO + '[[recordings]]\nfile = "../walks.csv"')
    Path("stop").touch()
    command = f"compare suite --safety none {option.format(name)} --episodes 4 --workers 1 -o out"
    assert cli(command).status == 130
    Path("stop").unlink()
    file = Path(changed.format(name))
    file.write_text((before := file.read_text()) + "\n")
    refusal = cli(command)
    assert (refusal.status, f"This has changed: {file}." in refusal.err) == (2, True)
    file.write_text(before)
    assert "resuming after the 2 episodes" in cli(command).err


def test_a_storyboards_road_and_catalogs_count_as_its_files(tmp_path):
    texts = {
        "a.xosc": '<Directory path="cars"/><P value="./b &amp; c.xodr"/>',
        **dict.fromkeys(("cars/van.xosc", "b & c.xodr", "unused.xodr"), ""),
    }
    (tmp_path / "cars").mkdir()
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert with_references([tmp_path / "a.xosc"]) == {tmp_path / name for name in list(texts)[:3]}


def test_a_finished_campaign_is_kept_beside_the_next(cli):
    def contents(folder):
        return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}

    command = "compare scene.toml -o out --junit out/tests.xml --safety none"
    cli(command)
    first = contents("out")
    assert cli(f"{command} --driver sumo").status == 2
    assert contents("out") == first
    other = cli(f"{command} --safety aeb")
    assert (other.status, "are now in out/earlier-1" in other.err) == (0, True)
    assert contents("out/earlier-1") == first != contents("out")
    assert "earlier" not in cli(f"{command} --safety aeb").err
    assert [each.name for each in Path("out").glob("earlier*")] == ["earlier-1"]


def test_ctrl_c_does_not_wait_for_the_workers_tasks(empty_folder):
    Path("scene.toml").write_text(SMALL_SCENARIO)
    Path("slow.py").write_text(
        "import os, time\ndef drive(seen):\n"
        "    open(f'{os.getpid()}.busy', 'w')\n    time.sleep(900)"
    )
    words = "compare scene.toml --safety none --driver slow:drive --episodes 40 --workers 2"
    # A shell's background job ignores Ctrl-C, and would pass that on.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([sys.executable, "-m", "roadshield", *words.split()])
    signal.signal(signal.SIGINT, inherited)
    try:
        while process.poll() is None and len(list(Path().glob("*.busy"))) < 2:
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    finally:
        process.kill()
    for file in Path().glob("*.busy"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(file.stem), 0)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", ["cache", "--help"])
def test_a_full_disk_on_standard_output_is_no_collision(words):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "roadshield", words]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert ended.returncode == 2
    assert ended.stderr == "Error: cannot write to standard output: No space left on device\n"


@pytest.mark.parametrize(
    ("fault", "said"), [(MemoryError, "out of memory"), (KeyError, "Traceback")]
)
def test_no_failure_has_the_status_of_a_collision(cli, monkeypatch, fault, said):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr("scenarios.read_recordings", fail)
    ended = cli("fit-pedestrians scene.toml")
    assert (ended.status, said in ended.err) == (3, True)


def test_the_cache_drops_what_was_used_longest_ago_and_only_its_own(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ROADSHIELD_CACHE", str(tmp_path))
    monkeypatch.setenv("ROADSHIELD_CACHE_MB", "2")
    for age in (3, 1, 2, 4):
        file = tmp_path / f"{age:020}-car.json"
        file.write_bytes(bytes(900_000))
        os.utime(file, (1e9 - age, 1e9 - age))
    cache_path("new", [])
    assert [int(entry.path.name[:20]) for entry in cache_entries()] == [2, 1]
    assert "1.8 MB, of at most 2 MB" in cli("cache").out
    assert "Deleted 2 files" in cli("cache --clear").out
    assert [file.name for file in tmp_path.iterdir()] == ["scene.toml"]
