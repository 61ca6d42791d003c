"""Reads tables as people save them: any usual encoding, separator and decimal mark."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.storage.files import StrPath, read_text

MAX_TABLE_FILE_BYTES = 256 * 2**20

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[,.]\d{3}")
_UNIT_CELL = re.compile(r"|-|[(\[].*[)\]]|s|ms|m|m/s")


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were asked for and found, as text."""

    path: StrPath
    cells: dict[str, list[str]]
    lines: list[int]
    has_header: bool
    units: dict[str, str]
    """What a heading such as "x [cm]" has in brackets."""
    separator: str

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def fault(self, row: int, column: str, expected: str) -> InputError:
        return InputError(
            f"{self.path}: line {self.lines[row]}, column '{column}': expected {expected}, "
            f"got {self.cells[column][row][:40]!r}"
        )

    def numbers(self, column: str, *, may_be_empty: bool = False) -> Floats:
        """An empty cell, where that is allowed, gives NaN."""
        values = np.fromiter(map(number, self.cells[column]), float, len(self.lines))
        cells = self.cells[column]
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[row] or not may_be_empty:
                raise self.fault(row, column, "a number")
        for row in np.flatnonzero(np.abs(values) >= 1).tolist() if self._thousands_mark else ():
            if self._thousands_mark in cells[row] and _THOUSANDS.fullmatch(cells[row]):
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
        cells = [cell for column in self.cells.values() for cell in column]
        commas = [cell for cell in cells if "," in cell and np.isfinite(number(cell))]
        if not commas:
            return ""
        if self.separator != ";" and all(map(_THOUSANDS.fullmatch, commas)):
            return ","
        points = (cell for cell in cells if "." in cell and np.isfinite(number(cell)))
        return "." if all(map(_THOUSANDS.fullmatch, points)) else ""


def number(cell: str) -> float:
    """NaN for what is none.

    >>> number("−1,5"), number("1,000.5")
    (-1.5, nan)
    """
    try:
        return float(cell.replace(",", ".").replace("−", "-").replace("_", "?"))
    except ValueError:
        return float("nan")


def read_table(
    path: StrPath,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str | tuple[str, ...]],
    headless: Mapping[int, Sequence[str]] | None = None,
) -> Table:
    """`columns` lists each one's other headings. Of a tuple in `required`, any one will do.

    Lines above the header are skipped. `headless` names the columns of a file that has only
    numbers, by how many there are.
    """
    text = read_text(path, MAX_TABLE_FILE_BYTES, legacy=True)
    needs = [(need,) if isinstance(need, str) else need for need in required]
    try:
        separator, header_line, header = _find_header(text, path, columns, needs, headless or {})
        places = _places(header, columns, path)
        cells: dict[str, list[str]] = {name: [] for name in places}
        lines: list[int] = []
        needed = max(places.values()) + 1
        for line, row in _rows(text, separator):
            is_remark = row[0].startswith("#") and len(row) != len(header)
            is_units = not lines and all(_UNIT_CELL.fullmatch(cell) for cell in row)
            if line <= header_line or row == header or is_remark or is_units:
                continue
            if len(row) < needed or any(row[len(header) :]):
                hint = "; decimal commas need quotes, or ; between cells" * (separator == ",")
                raise InputError(
                    f"{path}: line {line} has {len(row)} cells, but the header has {len(header)}"
                    + hint * (len(row) > len(header))
                )
            lines.append(line)
            for name, place in places.items():
                cells[name].append(row[place])
    except csv.Error as error:
        raise InputError(f"{path}: not a table: {error}") from None
    if not lines:
        raise InputError(f"{path}: has a header but no rows")
    units = {name: unit[1] for name, at in places.items() if (unit := _UNIT.search(header[at]))}
    return Table(path, cells, lines, header not in (headless or {}).values(), units, separator)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line if line[:1] != "\x1a" else "" for line in io.StringIO(text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        row = [cell.strip() for cell in row]
        if any(row) and not (row[0].startswith("#") and len(row) == 1):
            yield reader.line_num, row


def _as_header(line: str, separator: str) -> str:
    """Without a comment's mark, and with each unit joined to its heading."""
    line = line.lstrip("#% ")
    return re.sub(r" +(?=[(\[])", "", line) if separator == " " else line


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", _UNIT.sub("", heading).casefold())


def _places(
    header: Sequence[str], columns: Mapping[str, Sequence[str]], path: StrPath | None = None
) -> dict[str, int]:
    """Given the path, a heading that stands twice is an error."""
    headings, places = [_plain(cell) for cell in header], {}
    for name, others in columns.items():
        found = next((h for h in map(_plain, (name, *others)) if h in headings), None)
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
    top = list(islice(io.StringIO(text[:1_000_000]), _HEADER_WITHIN))
    # Line by line, as a stray quote in a title would swallow the header.
    rows = [
        (separator, line, row)
        for line, content in enumerate(top, start=1)
        for separator in _SEPARATORS
        for _, row in _rows(_as_header(content, separator), separator)
    ]
    if not rows:
        raise InputError(f"{path}: is empty")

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
    raise InputError(f"{path}: missing column {names}; found: {', '.join(header)[:200]}")
