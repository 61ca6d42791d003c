"""The `roadshield` command. Commands import what they need when they run, so --help is instant."""

import sys
from typing import Annotated

import typer

from roadshield import _driving, _models

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (_driving.demo, _models.sample, _models.build, _driving.run, _driving.compare):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("roadshield"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A formally computed safety shield between any driver and the pedals."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console lacks some of our characters
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="roadshield")
    except Exception as error:
        from shields.errors import InputError, SimulationError

        if not isinstance(error, InputError | SimulationError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
