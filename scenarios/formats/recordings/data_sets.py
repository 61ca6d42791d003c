"""Goes through a data set's files and folders as they were published."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from scenarios.formats.recordings.fcd import is_fcd
from shields.errors import InputError
from shields.storage.tables import NoTableError

_Item = TypeVar("_Item")

_SUFFIXES = (".csv", ".txt", ".tsv")
_SIDE_FILE = re.compile(r"(?i)^h$|meta|group|destination|homograph|calib|info|^map|^readme|^licen")


def read_each(paths: list[Path], read: Callable[[Path], Iterable[_Item]]) -> Iterator[_Item]:
    """Side files are skipped and named. Subfolders count only where a folder has no tracks."""
    for path in paths:
        if path.is_dir():
            yield from _in_folder(path, read)
        else:
            is_among_others = len(paths) > 1 and path.is_file() and _SIDE_FILE.search(path.stem)
            yield from _unless_side_file(path, read) if is_among_others else read(path)


def _in_folder(folder: Path, read: Callable[[Path], Iterable[_Item]]) -> Iterator[_Item]:
    try:
        entries = sorted(each for each in folder.iterdir() if not each.name.startswith((".", "__")))
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    is_empty = True
    for file in entries:
        if (file.suffix.lower() in _SUFFIXES or is_fcd(file)) and not file.is_dir():
            for item in _unless_side_file(file, read):
                is_empty = False
                yield item
    for inner in entries if is_empty else ():
        if inner.is_dir() and not inner.is_symlink():
            yield from _in_folder(inner, read)


def _unless_side_file(file: Path, read: Callable[[Path], Iterable[_Item]]) -> Iterator[_Item]:
    try:
        yield from read(file)
    except InputError as error:
        if not (isinstance(error, NoTableError) or _SIDE_FILE.search(file.stem)):
            raise
        warnings.warn(f"skipped, as it is no track file: {error}", stacklevel=2)
