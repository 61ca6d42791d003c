"""Writes a scenario's document as TOML; the standard library only reads it."""

import json
from collections.abc import Mapping
from typing import Any


def toml_text(document: Mapping[str, Any]) -> str:
    r"""
    >>> toml_text({"ego": {"speed": 4.0}, "name": 'A "B"', "cars": [{"track": [(0, 1, 2)]}]})
    'name = "A \\"B\\""\n\n[ego]\nspeed = 4.0\n\n[[cars]]\ntrack = [[0, 1, 2]]\n'
    """
    plain, sections = {}, []
    for key, value in document.items():
        if isinstance(value, Mapping):
            sections.append(f"\n[{key}]\n{_lines(value)}")
        elif isinstance(value, list | tuple):
            sections += [f"\n[[{key}]]\n{_lines(item)}" for item in value]
        else:
            plain[key] = value
    return _lines(plain) + "".join(sections)


def _lines(table: Mapping[str, Any]) -> str:
    pairs = ((key, json.dumps(v, ensure_ascii=False)) for key, v in table.items() if v is not None)
    return "".join(f"{key} = {value}\n" for key, value in pairs).replace("\x7f", "\\u007f")
