"""Progress bars and tables. Results go to standard output; all else goes to standard error."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any, TextIO

import typer

Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]

Bars = Callable[[str], Callable[[int, int], None]]
"""Given the title of a task, returns what to report its progress to."""


class CheckedOutput:
    """Standard output whose failure is an error at once, and not at exit or in silence."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # or Typer would write past us
            raise AttributeError(name)
        return getattr(self._stream, name)

    def flush(self) -> None:
        """Every write does."""

    def write(self, text: str) -> int:
        if text == "":  # Typer tries a stream with it, and would swallow the error
            return 0
        try:
            count = self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            from shields.errors import InputError

            with suppress(OSError):  # Python would try the rest again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            raise InputError(f"cannot write to standard output: {error.strerror}") from None
        return count


@contextmanager
def progress_bars() -> Iterator[Bars]:
    """A bar appears with its first report, so cached work shows none. A log gets one line each."""
    from rich.console import Console
    from rich.progress import Progress, TaskID

    console = Console(stderr=True)
    with Progress(console=console, redirect_stdout=False, disable=not console.is_terminal) as bars:

        def bar(title: str) -> Callable[[int, int], None]:
            task: TaskID | None = None

            def report(done: int, total: int) -> None:
                nonlocal task
                if task is None:
                    task = bars.add_task(title)
                    if bars.disable:
                        note(f"{title} ...")
                bars.update(task, completed=done, total=total)

            return report

        yield bar


def parse_numbers(option: str, text: str, low: float, high: float) -> list[float]:
    from shields import InputError

    with suppress(ValueError):
        numbers = [float(part) for part in text.split(",")]
        if all(low <= number <= high for number in numbers):
            return numbers
    raise InputError(
        f"{option}: expected numbers from {low:g} to {high:g} between commas, got '{text}'"
    )


def note(text: str) -> None:
    print(*map(_printable, text.split("\n")), sep="\n", file=sys.stderr)


def print_line(text: str) -> None:
    """For a result that quotes a file."""
    print(_printable(text))


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain columns that never wrap or cut a figure, whatever the width of the terminal."""
    lines = [[_printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    print(_printable(title), end="\n\n")
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _printable(text: str) -> str:
    """A name from a file may hold control characters, which would command the terminal."""
    return "".join(char if char.isprintable() else " " for char in text)
