"""Versioned files of raw arrays: a ZIP with a JSON manifest. Nothing in one is ever executed."""

import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shields.errors import InputError
from shields.storage.documents import parse_versioned_json
from shields.storage.files import MAX_TEXT_BYTES, StrPath, atomic_writer

MAX_TABLE_BYTES = 2 * 2**30

_MANIFEST = "manifest.json"
_CHUNK_BYTES = 2**19

Filler = Callable[[str, NDArray[Any]], None]
"""Reads the named member into an array, whose size it must match."""


def write_archive(
    path: StrPath,
    kind: str,
    version: int,
    manifest: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
    *,
    compress: bool = True,
) -> None:
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    text = json.dumps({"format": kind, "version": version, **manifest})
    with atomic_writer(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            raw = array.astype(array.dtype.newbyteorder("<"), copy=False).ravel().view(np.uint8)
            archive.writestr(zipfile.ZipInfo(name), raw.data, method, 1)


@contextmanager
def read_archive(path: StrPath, kind: str, version: int) -> Iterator[tuple[dict[str, Any], Filler]]:
    """The manifest, and a way to read the arrays. Any failure inside counts as a damaged file."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115 (only opening may be blamed on the system)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None

    def fill(name: str, array: NDArray[Any]) -> None:
        if archive.getinfo(name).file_size != array.nbytes:
            raise ValueError(f"{name} does not fit its grid")
        flat, count = array.reshape(-1), _CHUNK_BYTES // array.itemsize
        with archive.open(name) as member:
            for first in range(0, len(flat), count):
                data = member.read(_CHUNK_BYTES)
                flat[first : first + count] = np.frombuffer(data, array.dtype.newbyteorder("<"))

    try:
        with file, zipfile.ZipFile(file) as archive:
            with archive.open(_MANIFEST) as manifest:
                text = manifest.read(MAX_TEXT_BYTES).decode()
            yield parse_versioned_json(text, path, kind, version), fill
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile and zlib have many ways to say "damaged"
        raise InputError(
            f"{path}: not a shield file, or a damaged or truncated one ({error})"
        ) from None
