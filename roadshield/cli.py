"""The `roadshield` command. Commands import what they need when they run, so --help is instant."""

import atexit
import gc
import signal
import sys
import traceback
import warnings
from contextlib import redirect_stdout, suppress
from typing import Annotated

import typer

from roadshield.commands import (
    animate,
    audit,
    cache,
    campaigns,
    carla,
    fairness,
    models,
    pedestrians,
    run,
    shadow,
)
from roadshield.tasks import ByTask, example
from roadshield.terminal import CheckedOutput, note

_BAD_INPUT, _FAILURE, _INTERRUPTED = 2, 3, 130

app = typer.Typer(
    cls=ByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    campaigns.demo,
    run.run,
    campaigns.compare,
    animate.animate,
    campaigns.sweep,
    pedestrians.falsify,
    shadow.shadow,
    pedestrians.encounters,
    models.inspect,
    models.sample,
    models.fit,
    models.build,
    pedestrians.fit_pedestrians,
    carla.mock_server,
    carla.check_carla,
    carla.calibrate,
    audit.audit,
    cache.cache,
):
    app.command(epilog=example(command.__name__.replace("_", "-")))(command)
app.add_typer(fairness.app, name="fair")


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
    # Collecting among the objects that imports make, then and at exit, takes a third of a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console lacks some of our characters
            stream.reconfigure(errors="replace")
    # A CI job that is cancelled must clean up its CARLA server just as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), redirect_stdout(CheckedOutput(sys.stdout)):
            warnings.showwarning = lambda message, *where, **more: note(f"Warning: {message}")
            app(prog_name="roadshield")
    except SystemExit as ending:
        if ending.code == _INTERRUPTED:
            note("Interrupted.")
        raise
    except Exception as error:  # Python's own status would be 1, which means a collision
        from shields.errors import InputError, SimulationError

        with suppress(OSError):
            if isinstance(error, InputError | SimulationError):
                note(f"Error: {error}")
            elif isinstance(error, MemoryError):
                note("Error: ran out of memory; split the input, or take fewer --workers")
            else:
                traceback.print_exc()
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILURE)
