"""Reaching the `carla` module and a server, with a plain message for each way that this fails."""

import importlib
import re
import socket
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from shields.errors import InputError, SimulationError

CARLA_VERSION = "0.9.16"
_RELEASE = re.compile(r"\d+\.\d+\.\d+")  # a build from source may go by its commit instead


def import_carla() -> Any:
    try:
        return importlib.import_module("carla")
    except ImportError as error:
        raise InputError(
            f"this needs CARLA's Python client ({error}). Install roadshield's 'carla' extra, or "
            f"run: pip install carla=={CARLA_VERSION}. It exists for Python up to 3.12, on x86-64 "
            "Linux and Windows"
        ) from None


@contextmanager
def failures_named(doing: str) -> Iterator[None]:
    """The client reports everything as a RuntimeError; say what it was doing, and what it means."""
    try:
        yield
    except SimulationError:
        raise
    except RuntimeError as error:
        if "time-out" in str(error):
            waited = str(error).split(" while")[0]
            raise SimulationError(f"the CARLA server stalled while {doing} ({waited})") from None
        raise SimulationError(f"CARLA failed while {doing}: {error}") from None


def connect(host: str, port: int, timeout: float) -> Any:
    """A client whose server is there, and is not of another release."""
    carla = import_carla()
    try:  # the client itself would wait out its whole time-out for a closed port
        socket.create_connection((host, port), timeout).close()
    except (OSError, UnicodeError) as error:
        raise SimulationError(
            f"no CARLA server at {host}:{port} ({error}). Start one, or use --sim carla-mock"
        ) from None
    with failures_named("asking for its version"):
        client = carla.Client(host, port)
        client.set_timeout(float(timeout))
        ours, theirs = client.get_client_version(), client.get_server_version()
    where = f"the CARLA server at {host}:{port} is version {theirs}, but the client is {ours}"
    releases = [_RELEASE.match(each) for each in (ours, theirs)]
    if releases[0] and releases[1] and releases[0][0] != releases[1][0]:
        raise SimulationError(f"{where}; both must be the same")  # going on could abort us
    if ours != theirs:
        warnings.warn(f"{where}; that works only if both were built from one source", stacklevel=2)
    return client
