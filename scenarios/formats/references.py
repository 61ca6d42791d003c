"""Finds the files that scenario files refer to, so that a change to any of them is noticed."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import unescape

from scenarios.formats.scenario import referred_files
from shields.storage.files import read_text

_XML = (".xosc", ".xml", ".sumocfg", ".cfg")
_FILE = re.compile(
    r"""(?i)\b(?:filepath|href|value)\s*=\s*["']([^"']+\.(?:xodr|xosc|xml|gz))["']"""
)
_CATALOGS = re.compile(r"""<Directory\s+path\s*=\s*["']([^"']+)["']""")
_LARGEST = 2**26  # bytes; only a network is larger, and that refers to nothing


def with_references(files: Iterable[Path]) -> set[Path]:
    """A parameter can name a road, so in XML every value that names a file counts."""
    found = {file.resolve() for file in files}
    waiting, folders = list(found), {file.parent for file in found}
    while waiting:
        file, new = waiting.pop(), set()
        if file.suffix.lower() == ".toml":
            new = set(referred_files(file))
        elif file.suffix.lower() in _XML and file.stat().st_size <= _LARGEST:
            text = read_text(file, _LARGEST, legacy=True)
            new = {
                folder / _plain(name)
                for name in set(_FILE.findall(text))
                for folder in {file.parent, *folders}
            }
            for name in _CATALOGS.findall(text):
                new |= set((file.parent / _plain(name)).glob("*.xosc"))
        new = {each.resolve() for each in new if os.path.isfile(each)} - found  # noqa: PTH113
        found, waiting = found | new, [*waiting, *new]
    return found


def _plain(name: str) -> str:
    return unescape(name).replace("\\", "/")
