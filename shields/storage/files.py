"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from shields.errors import InputError

StrPath = str | os.PathLike[str]

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: StrPath, limit: int = MAX_TEXT_BYTES, *, legacy: bool = False) -> str:
    """With Unix line ends and no byte-order mark. With `legacy`, Windows-1252 will do as well."""
    return read_encoded(path, limit, legacy=legacy)[0]


def read_encoded(
    path: StrPath, limit: int, *, legacy: bool = False, encoding: str | None = None
) -> tuple[str, bool]:
    """The text, and whether its encoding was only a guess."""
    data, is_guess = _read_bytes(path, limit), False
    try:
        text = data.decode(encoding or _encoding(data))
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is unknown; expected one like cp1251") from None
    except UnicodeError as error:
        if encoding or not legacy or b"\0" in data:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}: line {line} is not {encoding or 'UTF-8 or UTF-16'} text; "
                "save the file as UTF-8"
            ) from None
        text, is_guess = data.decode("cp1252", errors="replace"), True
    del data
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), is_guess


def _read_bytes(path: StrPath, limit: int) -> bytearray:
    """In blocks, as one read would reserve memory for the whole limit."""
    data = bytearray()
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            while max(size, len(data)) <= limit and (block := file.read(2**20)):
                data += block
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MB")
    return data


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats begin with an ASCII character, whose zero byte gives unmarked UTF-16 away.
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"


def file_digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def check_writable(path: StrPath) -> None:
    """Refuse an output file before the work that would fill it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{path}: is a folder; expected a file name")
        folder = next(parent for parent in target.absolute().parents if parent.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    if not folder.is_dir():
        raise InputError(f"{path}: cannot write it: {folder} is not a folder")
    if not _is_stream(target) and not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write it: no permission in {folder}")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Like `check_writable`, and no output may overwrite another, or an input."""
    taken = {os.path.realpath(path) for path in inputs if path and os.path.lexists(path)}
    for path in filter(None, outputs):
        check_writable(path)
        if (real := os.path.realpath(path)) in taken:
            raise InputError(f"{path}: would overwrite another file of this command")
        taken.add(real)


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


@contextmanager
def atomic_writer(path: StrPath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if _is_stream(Path(path)):  # /dev/stdout must be written to, not replaced
            with Path(path).open("wb") as stream:
                yield stream
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: StrPath, text: str) -> None:
    with atomic_writer(path) as file:
        file.write(text.encode())


def csv_cell(value: object) -> str:
    """A cell that a spreadsheet shows as it is, and never runs as a formula.

    >>> csv_cell("=1+1"), csv_cell(-0.5), csv_cell(None)
    ("'=1+1", '-0.5', '')
    """
    if isinstance(value, str):
        risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if risky else value
    if isinstance(value, float):
        return repr(round(float(value), 9) + 0.0)
    return "" if value is None else str(value)
