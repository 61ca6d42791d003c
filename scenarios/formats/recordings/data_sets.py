"""Goes through a data set's files and folders as they were published."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from scenarios.formats.recordings.argoverse import POSES
from scenarios.formats.recordings.fcd import is_fcd
from shields.arrays import Progress, no_progress
from shields.errors import InputError
from shields.storage.tables import NoTableError

_Item = TypeVar("_Item")

TABLE_SUFFIXES = (".csv", ".txt", ".tsv")
_SIDE_FILE = re.compile(r"(?i)^h$|meta|group|destination|homograph|calib|info|^map|^readme|^licen")


def is_track_file(file: Path) -> bool:
    """Going by its name."""
    return file.suffix.lower() in TABLE_SUFFIXES or is_fcd(file)


def read_each(
    paths: list[Path],
    read: Callable[[Path], Iterable[_Item]],
    is_wanted: Callable[[Path], bool] = is_track_file,
    progress: Progress = no_progress,
) -> Iterator[_Item]:
    """Side files are skipped and named. Subfolders count only where a folder has no tracks."""
    done = 0

    def count(folder: Path) -> int:
        with suppress(InputError):  # it is a fault only if the folder's turn comes
            files, subfolders = _listing(folder, is_wanted)
            return len(files) + sum(map(count, subfolders))
        return 0

    def advance(files: int) -> None:
        nonlocal done
        done += files
        progress(done, total)

    def in_folder(folder: Path) -> Iterator[_Item]:
        files, subfolders = _listing(folder, is_wanted)
        is_empty = True
        for file in files:
            for item in _unless_side_file(file, read):
                is_empty = False
                yield item
            advance(1)
        for inner in subfolders:
            if is_empty:
                yield from in_folder(inner)
            else:
                advance(count(inner))

    total = sum(count(path) if path.is_dir() else 1 for path in paths)
    advance(0)
    for path in paths:
        if path.is_dir():
            yield from in_folder(path)
        else:
            is_among_others = len(paths) > 1 and path.is_file() and _SIDE_FILE.search(path.stem)
            yield from _unless_side_file(path, read) if is_among_others else read(path)
            advance(1)


def _listing(folder: Path, is_wanted: Callable[[Path], bool]) -> tuple[list[Path], list[Path]]:
    """The wanted files, and the subfolders."""
    try:
        entries = sorted(each for each in folder.iterdir() if not each.name.startswith((".", "__")))
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    files = [each for each in entries if is_wanted(each) and not each.is_dir()]
    if folder / POSES in entries:  # below it are thousands of sweeps and pictures
        return files, []
    return files, [each for each in entries if each.is_dir() and not each.is_symlink()]


def _unless_side_file(file: Path, read: Callable[[Path], Iterable[_Item]]) -> Iterator[_Item]:
    try:
        yield from read(file)
    except InputError as error:
        if not (isinstance(error, NoTableError) or _SIDE_FILE.search(file.stem)):
            raise
        warnings.warn(f"skipped, as it is no track file: {error}", stacklevel=2)
