"""SUMO runs in a process of its own: libsumo allows one simulation there, and it may crash."""

import os
import pickle
import signal
import subprocess
import tempfile
import threading
import weakref
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fmu_abstraction.fmi.workers.spawn import spawn
from scenarios.traffic.sumo.world import World
from shields.errors import InputError, SimulationError

_PROGRAM = "from scenarios.traffic.sumo.process import serve; serve()"
_LOG, _LOG_TAIL = "sumo.log", 600

_this_thread = threading.local()


class SumoProcess:
    """The process that runs SUMO. It ends with its last reference, or with this process."""

    def __init__(self) -> None:
        folder = tempfile.TemporaryDirectory(prefix="roadshield-sumo-", ignore_cleanup_errors=True)
        self._log = Path(folder.name, _LOG)
        with self._log.open("ab") as log:
            self._process = spawn(_PROGRAM, folder=folder.name, log=log)
        self.close = weakref.finalize(self, _stop, self._process, folder)
        self.is_in_use = False

    @staticmethod
    def take() -> "SumoProcess":
        """This thread's last process if it is free, as a new one takes a second to start."""
        if not find_spec("libsumo"):
            raise InputError("SUMO's traffic needs libsumo. Install roadshield's 'sumo' extra")
        last: SumoProcess | None = getattr(_this_thread, "process", None)
        if not last or last.is_in_use or last._process.poll() is not None:
            last = _this_thread.process = SumoProcess()
        last.is_in_use = True
        last._log.write_bytes(b"")
        return last

    def ask(self, method: str, *arguments: object) -> Any:
        """Calls a method of the `World` there; "begin" makes a new one."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        try:
            requests.write(pickle.dumps((method, arguments), pickle.HIGHEST_PROTOCOL))
            requests.flush()
            if method == "begin":
                self._replies = pickle.Unpickler(replies)
            reply = self._replies.load()
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            when = " while it loaded the simulation; check its files" if method == "begin" else ""
            reply = SimulationError(f"SUMO {self._death()}{when}")
        except BaseException:  # after Ctrl-C, the next reply would answer the wrong request
            self.close()
            raise
        if isinstance(reply, InputError | SimulationError):
            message = f"{reply}{self._log_tail()}"
            self.close()
            raise type(reply)(message)
        return reply

    def _death(self) -> str:
        with suppress(subprocess.TimeoutExpired, ValueError):
            return f"crashed with {signal.Signals(-self._process.wait(5)).name}"
        return f"ended with status {self._process.returncode}"

    def _log_tail(self) -> str:
        with suppress(OSError):
            if words := " ".join(self._log.read_text(errors="replace").split())[-_LOG_TAIL:]:
                return f". It said: {words}"
        return ""


def _stop(process: subprocess.Popen[bytes], folder: tempfile.TemporaryDirectory[str]) -> None:
    process.kill()
    with suppress(OSError), process:
        pass
    folder.cleanup()


def serve() -> None:
    # What SUMO prints must not touch the conversation.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        import libsumo
    except ImportError as error:
        hint = "on Debian or Ubuntu, it needs the packages libgl1, libxrender1 and libatomic1"
        pickle.load(requests)
        pickle.dump(InputError(f"libsumo does not load: {error}; {hint}"), replies)
        replies.flush()
        return

    world = None
    with suppress(EOFError):
        while True:
            method, arguments = pickle.load(requests)
            try:
                if method == "begin":
                    # Within a trip, what has been sent before is only referred to.
                    pickler = pickle.Pickler(replies, pickle.HIGHEST_PROTOCOL)
                    world, method = World(libsumo, *arguments, Path.cwd()), "report"  # type: ignore[call-arg]
                    arguments = ()
                reply = getattr(world, method)(*arguments)
            except (InputError, SimulationError) as error:
                reply = error
            except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
                reply = SimulationError(f"SUMO failed: {error}")
            pickler.dump(reply)
            replies.flush()
