"""The program that hosts a user's FMU, so that its crashes and hangs stay in another process.

It reads pickled requests and writes pickled replies. Where it can, it forks a child for each
session, which gives a fresh process in milliseconds.
"""

import ctypes
import importlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from fmu_abstraction.fmi.instance import format_fmi2_messages
from fmu_abstraction.fmi.wired_car import WiredCar
from shields.errors import InputError, SimulationError

CAN_FORK = hasattr(os, "fork")
_NEXT_SESSION, _HUNG = 75, 76


class _Session:
    """One process with one car. A request is a function to call with it, or None to leave."""

    def __init__(self, requests: BinaryIO, replies: BinaryIO, owner: int) -> None:
        self._requests, self._replies, self._owner = requests, replies, owner
        self._car: WiredCar | None = None
        self._calls, self._is_busy, self._timeout = 0, False, 0.0

    def serve(self) -> int:
        threading.Thread(target=self._watch, daemon=True).start()
        _reply(self._replies, "done", None)
        self._timeout, *recipe = pickle.load(self._requests)
        self._answer(self._load, *recipe)
        while request := pickle.load(self._requests):
            self._answer(request[0], self._car, *request[1:])
        return _NEXT_SESSION

    def _load(self, *recipe: Any) -> None:
        self._car = WiredCar(*recipe)

    def _answer(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._calls, self._is_busy = self._calls + 1, True
        try:
            reply = "done", function(*arguments)
        except (InputError, SimulationError) as error:
            reply = "raised", error
            with suppress(Exception):  # what the FMU has printed may explain it
                ctypes.CDLL(None).fflush(None)
        self._is_busy = False
        _reply(self._replies, *reply)

    def _watch(self) -> None:
        """Runs while the FMU does, as ctypes releases the interpreter's lock."""
        pause, last, waited = 0.05, None, 0.0
        while True:
            time.sleep(pause)
            pulse = self._calls, self._car and self._car.beats
            waited = waited + pause if self._is_busy and pulse == last else 0.0
            last = pulse
            if waited > self._timeout or not _is_alive(self._owner):
                os._exit(_HUNG)


def _is_alive(process: int) -> bool:
    try:
        if CAN_FORK:  # on Windows this call would end the process
            os.kill(process, 0)
    except OSError:
        return False
    return True


def _reply(replies: BinaryIO, outcome: str, value: object) -> None:
    replies.write(pickle.dumps((outcome, value)))
    replies.flush()


class HangError(SimulationError):
    """Trying again costs another time-out."""


def death_error(status: int, timeout: float) -> SimulationError:
    if status == _HUNG:
        return HangError(
            f"the FMU hung: no step ended within the car file's timeout of {timeout:g} s"
        )
    with suppress(ValueError):
        return SimulationError(f"the FMU crashed with {signal.Signals(-status).name}")
    return SimulationError(f"the FMU crashed: its process ended with status {status}")


def main() -> None:
    # What the FMU prints or reads must not touch the conversation.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere, owner = os.open(os.devnull, os.O_RDWR), int(sys.argv[1])
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    with suppress(Exception):  # FMPy lacks this helper on some platforms
        format_fmi2_messages()
    for module in ("fmpy.fmi3", "fmpy.sundials"):  # once, and not in every child
        with suppress(OSError):
            importlib.import_module(module)

    while CAN_FORK and (child := os.fork()):
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status != _NEXT_SESSION:
            _reply(replies, "died", status)
            return
    status = 1
    try:
        status = _Session(requests, replies, owner).serve()
    finally:
        os._exit(status)  # an FMU's own clean-up may crash or hang too
