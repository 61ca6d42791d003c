"""Describes the public surface as plain data. Run at a release, it renews the record."""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import typer
from pydantic import BaseModel

from roadshield.cli import app

PACKAGES = (
    "shields",
    "shields.fairness",
    "shields.games",
    "shields.intention",
    "shields.mdp",
    "shields.pedestrian",
    "fmu_abstraction",
    "carla_bridge",
    "carla_bridge.mock",
    "scenarios",
    "scenarios.learning",
    "scenarios.report",
)
RECORD_FILE = Path(__file__).with_name("surface.json")
_OURS = ("shields", "fmu_abstraction", "carla_bridge", "scenarios", "roadshield")
_PLAIN = (bool, int, float, str, type(None))


def parameters(function):
    """Each as "name", "*name" or "**name", with "=default" if it has one, and a lone "*"."""
    texts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(text[0] == "*" for text in texts):
            texts.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={_value(each.default)}"
        texts.append(stars + each.name + default)
    return texts


def _value(value):
    is_plain = isinstance(value, _PLAIN) or (
        isinstance(value, tuple) and all(isinstance(item, _PLAIN) for item in value)
    )
    return repr(value) if is_plain else "..."


def describe(thing):
    """A list of parameters for a function, a dictionary for a class, and else a text."""
    if inspect.isfunction(thing):
        return parameters(thing)
    if not inspect.isclass(thing):
        return _value(thing)
    members = {}
    if not issubclass(thing, BaseException) and not getattr(thing, "_is_protocol", False):
        members["()"] = parameters(thing)
    if issubclass(thing, tuple):
        members["unpacks to"] = ", ".join(thing._fields)
    if dataclasses.is_dataclass(thing):
        members["fields"] = [field.name for field in dataclasses.fields(thing) if field.init]
    for base in thing.__mro__:
        if base.__module__.partition(".")[0] not in _OURS:
            continue
        for name in vars(base):
            is_internal = name.startswith("_") and name not in ("__call__", "__getitem__")
            if not is_internal and not hasattr(BaseModel, name):
                member = getattr(thing, name)
                members[name] = parameters(member) if callable(member) else "..."
    if getattr(thing, "_is_protocol", False):  # a new member would break users' own classes
        members["requires"] = ", ".join(sorted(members))
    return members


def commands(command=None, name="roadshield"):
    """For each command, its arguments in order and its flags, with their defaults."""
    command = command or typer.main.get_command(app)
    own = {"arguments": [], "flags": {}}
    for each in command.params:
        default = "required" if each.required else str(each.default)
        if each.param_type_name == "argument":
            own["arguments"].append(each.name + f"={default}" * (not each.required))
        else:
            own["flags"] |= dict.fromkeys(each.opts, default)
    found = {name: own}
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


if __name__ == "__main__":
    record = commands()
    released = [path for path in json.loads(RECORD_FILE.read_text()) if "." in path]
    public = [f"{each}.{name}" for each in PACKAGES for name in import_module(each).__all__]
    for path in sorted({*released, *public}):
        module, _, name = path.rpartition(".")
        record[path] = describe(getattr(import_module(module), name))
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in record.items())
    RECORD_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
