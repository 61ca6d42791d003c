"""Results kept by content in the user's cache folder."""

import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol, TypeVar

from platformdirs import user_cache_path

from shields.errors import InputError
from shields.storage.files import check_writable


class _Savable(Protocol):
    def save(self, path: Path, /) -> None: ...


_Result = TypeVar("_Result", bound=_Savable)


def cache_path(name: str, inputs: Iterable[str | Path]) -> Path:
    """Where the file `name` lives when it is made from these texts and files."""
    digest = hashlib.sha256()
    for item in inputs:
        content = item.read_bytes() if isinstance(item, Path) else item.encode()
        digest.update(hashlib.sha256(content).digest())
    chosen = os.environ.get("ROADSHIELD_CACHE")
    folder = Path(chosen).expanduser() if chosen else user_cache_path("roadshield")
    path = folder.absolute() / f"{digest.hexdigest()[:20]}-{name}"
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a forbidden folder)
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
    return result
