"""Results kept by content in the user's cache folder. The least recently used go first."""

import hashlib
import os
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from platformdirs import user_cache_path

from shields.errors import InputError
from shields.storage.files import check_writable

DEFAULT_LIMIT = 2000  # MB
_OURS = re.compile(r"[0-9a-f]{20}-(.+)")  # the folder may hold the user's own files too

_in_use: set[Path] = set()


class Entry(NamedTuple):
    last_used: float
    path: Path
    kind: str
    size: int


class _Savable(Protocol):
    def save(self, path: Path, /) -> None: ...


_Result = TypeVar("_Result", bound=_Savable)


def cache_folder() -> Path:
    chosen = os.environ.get("ROADSHIELD_CACHE")
    return (Path(chosen).expanduser() if chosen else user_cache_path("roadshield")).absolute()


def cache_limit() -> int:
    """In bytes."""
    text = os.environ.get("ROADSHIELD_CACHE_MB", "").strip() or str(DEFAULT_LIMIT)
    if not re.fullmatch(r"[0-9]{1,12}", text):
        raise InputError(f"ROADSHIELD_CACHE_MB: expected a whole number of megabytes, got {text!r}")
    return int(text) * 10**6


def cache_entries() -> list[Entry]:
    """The least recently used first."""
    entries = []
    with suppress(OSError):
        for path in cache_folder().iterdir():
            with suppress(OSError):  # another process may be trimming it too
                if (found := _OURS.fullmatch(path.name)) and path.is_file():
                    status = path.stat()
                    used = max(status.st_atime, status.st_mtime)
                    entries.append(Entry(used, path, found[1], status.st_size))
    return sorted(entries)


def _trim() -> None:
    """Deletes the least recently used files above the limit, except those in use here."""
    entries = cache_entries()
    excess = sum(entry.size for entry in entries) - cache_limit()
    for entry in entries:
        if excess > 0 and entry.path not in _in_use:
            with suppress(OSError):
                entry.path.unlink()
                excess -= entry.size


def cache_path(name: str, inputs: Iterable[str | Path]) -> Path:
    """Where the file `name` lives when it is made from these texts and files."""
    digest = hashlib.sha256()
    for item in inputs:
        content = item.read_bytes() if isinstance(item, Path) else item.encode()
        digest.update(hashlib.sha256(content).digest())
    path = cache_folder() / f"{digest.hexdigest()[:20]}-{name}"
    _in_use.add(path)
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a forbidden folder)
        with suppress(OSError):  # many file systems do not note a read themselves
            os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))
    else:
        _trim()
        try:
            check_writable(path)
        except InputError as error:
            raise InputError(f"{error}; set ROADSHIELD_CACHE to a writable folder") from None
    return path


def load_or_make(
    path: Path, load: Callable[[Path], _Result], make: Callable[[], _Result], **saving: object
) -> _Result:
    """The cached result. One that is missing or damaged is made again."""
    try:
        return load(path)
    except InputError:
        result = make()
    result.save(path, **saving)
    _trim()
    return result
