"""Programs written against a release keep working. `surface.json` records what was released."""

import importlib
import json

import pytest

from tests.released.surface import PACKAGES, RECORD_FILE, commands, describe

RECORD = json.loads(RECORD_FILE.read_text())
COMMANDS = {name: entry for name, entry in RECORD.items() if "." not in name}


def still_accepts(released, today):
    """Whether every call that fitted the released parameters means the same today."""

    def positional(parameters):
        ends = [index for index, text in enumerate(parameters) if text[0] == "*"]
        return parameters[: min(ends, default=None)]

    def fits(old, new):
        return new == old or new.startswith(f"{old}=")

    before, now = positional(released), positional(today)
    added = [new for new in today if not any(fits(old, new) for old in released)]
    return (
        len(now) >= len(before)
        and all(map(fits, before, now))
        and all(old == "*" or any(fits(old, new) for new in today) for old in released)
        and all("=" in new or new[0] == "*" for new in added)
    )


def breaks(released, today):
    if isinstance(released, dict) and isinstance(today, dict):
        return [key for key in released if key not in today or breaks(released[key], today[key])]
    if isinstance(released, list) and isinstance(today, list):
        return not still_accepts(released, today)
    return released not in ("...", today)


@pytest.mark.parametrize(
    ("today", "is_kept"),
    [
        (["a", "b=1", "*", "c=2"], True),
        (["a=0", "b=1", "d=3", "c=2"], True),
        (["a", "d=3", "b=1", "*", "c=2"], False),
        (["a", "b=5", "*", "c=2"], False),
        (["a", "*", "b=1", "c=2"], False),
        (["a", "b=1", "*", "c=2", "d"], False),
        (["a", "b=1"], False),
    ],
)
def test_the_check_tells_an_addition_from_a_break(today, is_kept):
    assert still_accepts(["a", "b=1", "*", "c=2"], today) == is_kept


@pytest.mark.parametrize("path", sorted(RECORD.keys() - COMMANDS.keys()))
def test_a_released_name_is_kept(path):
    module_name, _, name = path.rpartition(".")
    module = importlib.import_module(module_name)
    released, today = RECORD[path], describe(getattr(module, name))
    assert module_name not in PACKAGES or name in module.__all__
    if isinstance(released, dict) and "fields" in released:
        today["fields"] = today["fields"][: len(released["fields"])]
    assert not breaks(released, today)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_command_is_kept(name):
    assert not breaks(COMMANDS[name], commands()[name])
