"""Reads tables as people save them: any usual encoding, separator and decimal mark."""

import csv
import math
import re
from array import array
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.storage.columns import BLOCK, Column, number
from shields.storage.files import StrPath, read_encoded

MAX_TABLE_FILE_BYTES = 256 * 2**20

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[,.]\d{3}")
_UNIT_CELL = re.compile(r"|-|[(\[].*[)\]]|s|ms|m|m/s")


class Only(tuple[str, ...]):
    """A column's headings, where its own name does not count as one."""


class NoTableError(InputError):
    """The file lacks the columns that were asked for, so it may be of another kind."""


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were asked for and found, as text."""

    path: StrPath
    cells: dict[str, Column]
    lines: Sequence[int]
    has_header: bool
    units: dict[str, str]
    """What a heading such as "x [cm]" has in brackets."""
    separator: str
    others: list[tuple[str, Column]]
    """On request, the remaining columns with their headings."""
    is_encoding_guessed: bool

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def fault(self, row: int, column: str, expected: str) -> InputError:
        return InputError(
            f"{self.path}: line {self.lines[row]}, column '{column}': expected {expected}, "
            f"got {self.cells[column][row][:40]!r}"
        )

    def numbers(self, column: str, *, may_be_empty: bool = False) -> Floats:
        """An empty cell, where that is allowed, gives NaN."""
        cells = self.cells[column]
        values = cells.numbers()
        if (is_bad := ~np.isfinite(values)).any():
            if may_be_empty:
                is_bad &= np.fromiter(map(bool, cells), bool)
            if is_bad.any():
                raise self.fault(int(is_bad.argmax()), column, "a number")
        for row, cell in cells.containing(self._thousands_mark) if self._thousands_mark else ():
            if _THOUSANDS.fullmatch(cell):
                raise self.fault(row, column, "a number with no mark that may group thousands")
        return values

    def require_units(self, units: Mapping[str, str]) -> None:
        """A heading that names a unit must name this one."""
        for name, unit in self.units.items():
            if unit != units.get(name, unit):
                raise InputError(
                    f"{self.path}: column '{name}': expected {units[name]}, not {unit}"
                )

    @cached_property
    def _thousands_mark(self) -> str:
        """In a table with commas in its numbers, the mark that may not be the decimal one."""
        if next(self._numbers_with(","), None) is None:
            return ""
        if self.separator != ";" and all(map(_THOUSANDS.fullmatch, self._numbers_with(","))):
            return ","
        return "." if all(map(_THOUSANDS.fullmatch, self._numbers_with("."))) else ""

    def _numbers_with(self, mark: str) -> Iterator[str]:
        cells = (cell for column in self.cells.values() for _, cell in column.containing(mark))
        return (cell for cell in cells if math.isfinite(number(cell)))


def read_table(
    path: StrPath,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str | tuple[str, ...]],
    headless: Mapping[int, Sequence[str]] | None = None,
    *,
    encoding: str | None = None,
    keeps_others: bool = False,
) -> Table:
    """`columns` lists each one's other headings. Of a tuple in `required`, any one will do.

    Lines above the header are skipped. `headless` names the columns of a file that has only
    numbers, by how many there are.
    """
    text, is_guess = read_encoded(path, MAX_TABLE_FILE_BYTES, legacy=True, encoding=encoding)
    needs = [(need,) if isinstance(need, str) else need for need in required]
    try:
        separator, header_line, header = _find_header(text, path, columns, needs, headless or {})
        places = _places(header, columns, path)
        rest = [at for at in range(len(header)) if keeps_others and at not in places.values()]
        kept, lines = {at: Column() for at in (*places.values(), *rest)}, array("q")
        block: list[list[str]] = []
        needed = max(places.values()) + 1
        for line, row in _rows(text, separator):
            is_remark = row[0].startswith("#") and len(row) != len(header)
            is_units = not lines and all(_UNIT_CELL.fullmatch(cell) for cell in row)
            if line <= header_line or row == header or is_remark or is_units:
                continue
            if len(row) < needed or any(row[len(header) :]):
                hint = (
                    "; decimal commas need quotes, or ; between cells" if separator == "," else ""
                )
                raise InputError(
                    f"{path}: line {line} has {len(row)} cells, but the header has {len(header)}"
                    + hint * (len(row) > len(header))
                )
            lines.append(line)
            block.append(row)
            if len(block) == BLOCK:
                _move(block, kept)
        _move(block, kept)
    except csv.Error as error:
        raise InputError(f"{path}: not a table: {error}") from None
    if not lines:
        raise InputError(f"{path}: has a header but no rows")
    units = {name: unit[1] for name, at in places.items() if (unit := _UNIT.search(header[at]))}
    cells = {name: kept[at] for name, at in places.items()}
    others = [(header[at], kept[at]) for at in rest]
    has_header = header not in (headless or {}).values()
    return Table(path, cells, lines, has_header, units, separator, others, is_guess)


def _move(rows: list[list[str]], columns: Mapping[int, Column]) -> None:
    for at, column in columns.items() if rows else ():
        column.extend([row[at] if at < len(row) else "" for row in rows])
    rows.clear()


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line if line[:1] != "\x1a" else "" for line in _lines(text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        row = [cell.strip() for cell in row]
        if any(row) and not (row[0].startswith("#") and len(row) == 1):
            yield reader.line_num, row


def _lines(text: str) -> Iterator[str]:
    """The lines of the text. `io.StringIO` would copy it, at four bytes a character."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _as_header(line: str, separator: str) -> str:
    """Without a comment's mark, and with each unit joined to its heading."""
    line = line.lstrip("#% ")
    return re.sub(r" +(?=[(\[])", "", line) if separator == " " else line


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]+", "", _UNIT.sub("", heading).casefold())


def _places(
    header: Sequence[str], columns: Mapping[str, Sequence[str]], path: StrPath | None = None
) -> dict[str, int]:
    """The index of each column in the header. With a `path`, a repeated heading is an error."""
    headings, places = [plain_heading(cell) for cell in header], {}
    for name, others in columns.items():
        wanted = others if isinstance(others, Only) else (name, *others)
        found = next((h for h in map(plain_heading, wanted) if h in headings), None)
        if found is not None:
            places[name] = headings.index(found)
            if path and headings.count(found) > 1:
                raise InputError(f"{path}: the column '{header[places[name]]}' stands twice")
    return places


def _find_header(
    text: str,
    path: StrPath,
    columns: Mapping[str, Sequence[str]],
    needs: Sequence[tuple[str, ...]],
    headless: Mapping[int, Sequence[str]],
) -> tuple[str, int, Sequence[str]]:
    """The separator, the header's line and its cells."""
    top = list(islice(_lines(text[:1_000_000]), _HEADER_WITHIN))
    # Line by line, as a stray quote in a title would swallow the header.
    rows = [
        (separator, line, row)
        for line, content in enumerate(top, start=1)
        for separator in _SEPARATORS
        for _, row in _rows(_as_header(content, separator), separator)
    ]
    if not rows:
        raise NoTableError(f"{path}: is empty")

    def missing(row: list[str]) -> list[tuple[str, ...]]:
        found = _places(row, columns)
        return [need for need in needs if not found.keys() & set(need)]

    separator, line, header = min(rows, key=lambda each: len(missing(each[2])))
    if not (lacking := missing(header)):
        return separator, line, header
    if len(lacking) == len(needs):
        for separator, line, row in rows:
            filled = row[:-1] if not row[-1] else row
            if all(np.isfinite(number(cell)) for cell in filled) and len(filled) > 2:
                # Above the numbers may be titles, but no header that we could not read.
                above = [r for s, n, r in rows if s == separator and n < line]
                is_first = not any(
                    len(r) == len(row) and (separator != " " or _places(r, columns)) for r in above
                )
                if len(filled) in headless and is_first:
                    return separator, line - 1, headless[len(filled)]
                break
        header = max((row for _, n, row in rows if n == rows[0][1]), key=len)
    names = ", ".join(" or ".join(f"'{name}'" for name in need) for need in lacking)
    raise NoTableError(f"{path}: missing column {names}; found: {', '.join(header)[:200]}")
