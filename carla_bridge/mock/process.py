"""Starts the mock server in its own process; a thread would starve while the client waits."""

import json
import socket
import subprocess
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from typing_extensions import Self

from carla_bridge.client.connection import connect, import_carla
from carla_bridge.mock.options import MockOptions
from fmu_abstraction.fmi.workers.spawn import spawn
from shields.errors import InputError, SimulationError
from shields.storage.documents import validate
from shields.storage.files import StrPath

HOST = "127.0.0.1"


class MockServer:
    """A running mock CARLA server on loopback. Close it after use.

    It never outlives this process.

    Args:
        port: By default a free one.
        quirks: Faults to imitate: "neutral-gear", "zero-velocity", "slow-walkers",
            "missed-collisions", "stall", "wrong-version" and "source-build".
        stall_after: With "stall", the ticks before it stops answering.
        stall_seconds: How long it then stalls.
        parameters: For the reference FMU, which moves the vehicles.
        maps: A folder of OpenDRIVE files.
        town: The one of those to start with.

    Raises:
        InputError: An option is wrong, or the port is taken.
        SimulationError: The server did not start.
    """

    host = HOST

    def __init__(
        self,
        port: int = 0,
        *,
        quirks: Iterable[str] = (),
        stall_after: int = 100,
        stall_seconds: float = 3600.0,
        parameters: Mapping[str, float] | None = None,
        maps: StrPath | None = None,
        town: str | None = None,
    ) -> None:
        import_carla()
        chosen = {
            "port": port,
            "quirks": list(quirks),
            "stall_after": stall_after,
            "stall_seconds": stall_seconds,
            "parameters": dict(parameters or {}),
            "maps": maps,
            "town": town,
        }
        options = validate(MockOptions, chosen, "mock server")
        # In a session of its own it is spared the Ctrl-C, and stays for its client's clean-up.
        self._process = spawn("from carla_bridge.mock.__main__ import main; main()")
        try:
            self.port = self._greet(options)
        except BaseException:
            self.close()
            raise

    def _greet(self, options: MockOptions) -> int:
        assert self._process.stdin
        assert self._process.stdout
        self._process.stdin.write(options.model_dump_json().encode() + b"\n")
        self._process.stdin.flush()
        with self._process.stdout as answers:
            answer = json.loads(answers.readline() or "{}")
        if "error" in answer:
            raise InputError(answer["error"])
        if "port" not in answer:
            raise SimulationError("the mock CARLA server did not start")
        return int(answer["port"])

    def client(self, timeout: float = 10.0) -> Any:
        """Returns a `carla.Client` for this server, whose calls may take `timeout` seconds."""
        return connect(self.host, self.port, timeout)

    def statistics(self) -> dict[str, Any]:
        """Returns how often each call came, as "blocking" or "async", and the live "actors"."""
        import msgpack

        with socket.create_connection((self.host, self.port), 30) as connection:
            connection.sendall(msgpack.packb([0, 0, "mock_statistics", [[False]]]))
            reply = next(msgpack.Unpacker(connection.makefile("rb", buffering=0)))
        statistics: dict[str, Any] = reply[3][0][1]
        return statistics

    def wait(self) -> None:
        """Until the server ends, which it does by itself only when it fails."""
        self._process.wait()

    def close(self) -> None:
        """Stop the server."""
        if self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
