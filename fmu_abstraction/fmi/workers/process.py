"""This side of a worker: it starts one, asks it, and reports its death as an error."""

import os
import pickle
import signal
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from fmu_abstraction.fmi.instance import excerpt
from fmu_abstraction.fmi.package import Library
from fmu_abstraction.fmi.wired_car import Handling
from fmu_abstraction.fmi.wiring import Wiring
from fmu_abstraction.fmi.workers.program import CAN_FORK, death_error
from fmu_abstraction.fmi.workers.spawn import spawn
from shields.errors import SimulationError

_Result = TypeVar("_Result")

_TAIL = 4096  # bytes
_PROGRAM = "from fmu_abstraction.fmi.workers.program import main; main()"


class Worker:
    def __init__(self, library: Library, wiring: Wiring, timeout: float) -> None:
        self._library, self._wiring, self._timeout = library, wiring, timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = self._is_killed = False
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (see `close`)

    def begin(self, handling: Handling) -> None:
        """Load the FMU into a process that has never run it."""
        if self._process and CAN_FORK and not self._is_killed:
            self._ask(None)
        else:
            self._stop()
            self._spawn()
        self._output.truncate(0)
        self._ask((self._timeout, self._library, self._wiring, handling))

    def call(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        """The function's first argument is the worker's `WiredCar`."""
        result: _Result = self._ask((function, *arguments))
        return result

    def _spawn(self) -> None:
        if self._is_closed:
            raise SimulationError("the FMU is closed")
        self._is_killed = False
        # The files that an FMU writes go when the folder does.
        self._process = spawn(
            _PROGRAM, str(os.getpid()), folder=self._library.folder, log=self._output
        )
        self._ask()

    def _ask(self, *requests: object) -> Any:
        process = self._process
        if not (process and process.stdin and process.stdout):
            raise SimulationError("the FMU is not running; start it first")
        try:
            for request in requests:
                process.stdin.write(pickle.dumps(request))
                process.stdin.flush()
            outcome, value = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.kill()
            outcome, value = "died", process.wait()
        except BaseException:  # after Ctrl-C, the next reply would answer the wrong request
            self._stop()
            raise
        if outcome == "died":
            self._stop()
            raise self._with_output(death_error(value, self._timeout))
        if outcome == "raised":
            raise self._with_output(value)
        return value

    def _with_output(self, error: Exception) -> Exception:
        self._output.seek(max(self._output.seek(0, os.SEEK_END) - _TAIL, 0))
        printed = excerpt(self._output.read())
        is_news = printed and printed not in str(error)
        return type(error)(f'{error}; it printed "{printed}"') if is_news else error

    def kill(self) -> None:
        """Ends a call that another thread is waiting for."""
        if process := self._process:
            self._is_killed = True
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL) if CAN_FORK else process.kill()

    def _stop(self) -> None:
        self.kill()
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                pass

    def close(self) -> None:
        self._is_closed = True
        self._stop()
        self._output.close()
