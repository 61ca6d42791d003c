"""Moves the results of an earlier run aside, so that a folder never mixes two."""

import filecmp
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from shields.errors import InputError


@contextmanager
def keeping_earlier(files: Sequence[Path]) -> Iterator[None]:
    """The files share a folder, and the first says what a run found. If nothing new is written, the
    earlier ones come back. If the first comes out the same, they are not kept twice."""
    if not (old := [file for file in files if file.is_file()]):
        yield
        return
    folders = (files[0].with_name(f"earlier-{number}") for number in count(1))
    folder = next(each for each in folders if not each.exists())
    try:
        folder.mkdir()
        for file in reversed(old):
            file.rename(folder / file.name)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot move the earlier results there: {error.strerror}"
        ) from None
    is_repeat = False
    try:
        yield
        is_repeat = all(file.is_file() for file in old) and old[0] == files[0]
        is_repeat = is_repeat and filecmp.cmp(old[0], folder / old[0].name, shallow=False)
    finally:
        if is_repeat or not any(file.exists() for file in files):
            for file in old:
                (folder / file.name).unlink() if is_repeat else (folder / file.name).rename(file)
            folder.rmdir()
        else:
            warnings.warn(
                f"the results that were in {folder.parent} are now in {folder}", stacklevel=3
            )
