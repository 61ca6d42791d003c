"""TOML and JSON documents, checked against a schema, with one plain message per fault."""

import difflib
import json
import re
import reprlib
import sys
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError

from shields.errors import InputError
from shields.storage.files import StrPath, read_text, write_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Count = Annotated[
    int, Strict(), BeforeValidator(lambda n: int(n) if isinstance(n, np.integer) else n)
]


class Section(BaseModel):
    """A part of a document. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True)


_Section = TypeVar("_Section", bound=Section)

_EXPECTED = {
    "tuple_type": "expected a list",
    "model_type": "expected a table of keys",
    "float_type": "expected a number",
    "int_type": "expected a whole number",
    "string_type": "expected text in quotes",
}


def read_toml(path: StrPath) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def write_toml(path: StrPath, document: Mapping[str, Any]) -> None:
    """A list of numbers, such as a point of a track, stands on one line."""
    numbers = re.compile(r"\[\n((?: *[-+.\de]+,\n)+) *\]")
    text = tomli_w.dumps(document)
    write_text(path, numbers.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", text))


def write_json(path: StrPath, document: object) -> None:
    write_text(path, json.dumps(document, indent=2) + "\n")


def parse_versioned_json(text: str, source: StrPath, kind: str, version: int) -> dict[str, Any]:
    """The keys of a JSON document that says it is a `kind` of this `version`, less those two."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not a {kind}, or cut short: invalid JSON: {error}") from None
    if not isinstance(data, dict) or data.pop("format", None) != kind:
        raise InputError(f'{source}: not a {kind}: expected the key "format": "{kind}"')
    found = data.pop("version", None)
    if type(found) is not int or found != version:
        raise InputError(
            f"{source}: version: expected {version}, got {reprlib.repr(found)}; "
            "a file from a newer roadshield needs an upgrade"
        )
    return data


def validate(schema: type[_Section], data: object, source: StrPath) -> _Section:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing key; the unknown one says more.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(f"{source}: {_describe(schema, fault)}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """What to write in place of `word`.

    >>> suggest("sped", ["route", "speed"])
    "did you mean 'speed'? Expected one of: route, speed"
    """
    known = list(choices)
    lowered = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(word.lower(), lowered, n=1)
    opening = f"did you mean '{lowered[close[0]]}'? Expected" if close else "expected"
    return f"{opening} one of: {', '.join(known)}"


def _describe(schema: type[Section], fault: Mapping[str, Any]) -> str:
    location, kind = fault["loc"], fault["type"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    if kind == "extra_forbidden":
        problem = "unknown key; " + suggest(location[-1], _keys_at(schema, location[:-1]))
    elif kind == "missing":
        problem = "missing; a value is required here"
    elif kind == "value_error":
        problem = str(fault["ctx"]["error"])
    else:
        wanted = _EXPECTED.get(kind, fault["msg"]).replace("Input should be", "expected")
        wanted = wanted.replace("Tuple should have", "expected").split(" after validation")[0]
        problem = f"{wanted}, got {reprlib.repr(fault['input'])}"
    return f"{key.lstrip('.')}: {problem}" if key else problem


def _keys_at(schema: type[Section], location: Iterable[str | int]) -> Iterable[str]:
    for part in location:
        if isinstance(part, str) and part in schema.model_fields:
            schema = _section_in(schema.model_fields[part].annotation) or schema
    return schema.model_fields


def _section_in(annotation: Any) -> type[Section] | None:
    for argument in get_args(annotation):
        if found := _section_in(argument):
            return found
    is_section = isinstance(annotation, type) and issubclass(annotation, Section)
    return annotation if is_section else None
