"""Reads the table of a trace file, for the audit and for shadow mode."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from shields.storage.files import StrPath, read_text
from shields.storage.tables import MAX_TABLE_FILE_BYTES, Table, read_table

_UNITS = {"t": "s", "x": "m", "y": "m", "heading": "rad", "speed": "m/s"}
_HEADER_WITHIN = 2**22  # characters


def trace_header(path: StrPath) -> str:
    """The header line in lower case. It is empty for a file that is no trace."""
    text = read_text(path, MAX_TABLE_FILE_BYTES, legacy=True)
    found = re.search(r"(?im)^.*applied_pedal.*", text[:_HEADER_WITHIN])
    return found[0].lower() if found else ""


def read_trace_table(
    path: StrPath, required: Collection[str], optional: Iterable[str] = ()
) -> Table:
    """Refuses a file whose headings name other units than ours, or whose time does not rise."""
    columns = dict.fromkeys((*required, *optional), ())
    table = read_table(path, columns, required)
    table.require_units(_UNITS | {name: "m" for name in columns if name.endswith(("_x", "_y"))})
    if len(back := np.flatnonzero(np.diff(table.numbers("t")) <= 0)):
        raise table.fault(int(back[0]) + 1, "t", "a later time than in the step before")
    return table
