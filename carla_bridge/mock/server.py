"""The mock's two sockets: msgpack-rpc on one port, and the sensor streams on another."""

import selectors
import socket
import sys
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import msgpack

from carla_bridge.mock import wire
from carla_bridge.mock.calls import Calls, unsupported
from carla_bridge.mock.options import MockOptions
from carla_bridge.mock.process import HOST
from carla_bridge.mock.wire import RefusalError
from carla_bridge.mock.world import WORLD_STREAM, World
from shields.errors import InputError

_FREE_RUNNING_STEP = 0.02
_LOADING_TIME = 0.02
_RESUBSCRIBING_TIME = 0.5
_AWAITED_FRAMES = 20
_MOST_UNSENT = 64 * 2**20  # a client that has stopped reading is dropped


@dataclass(eq=False)
class _Peer:
    connection: socket.socket
    requests: Any | None
    """A msgpack reader on the RPC port; None on the streaming port."""
    stream: bytes = b""
    unsent: bytearray = field(default_factory=bytearray)


class Server:
    def __init__(self, options: MockOptions) -> None:
        self._options = options
        try:
            self._rpc = socket.create_server((HOST, options.port))
        except OSError as error:
            raise InputError(f"cannot listen on {HOST}:{options.port}: {error.strerror}") from None
        streams = socket.create_server((HOST, 0))
        self.port: int = self._rpc.getsockname()[1]
        self.stopping = threading.Event()
        self._selector = selectors.DefaultSelector()
        for listener in (self._rpc, streams):
            self._selector.register(listener, selectors.EVENT_READ)
        self._peers: list[_Peer] = []
        self._world = World(options, streams.getsockname()[1], self._publish)
        self._calls = Calls(self._world)
        self._awaited: dict[bytes, deque[bytes]] = {}
        """A client may tick before its new subscription has arrived. Its frames wait here."""
        self._silent_until = 0.0
        self._unheard = ""  # the refusal of a call that takes no reply; the next tick reports it

    def serve(self) -> None:
        last_tick = time.monotonic()
        try:
            while not self.stopping.is_set():
                for key, _ in self._selector.select(_FREE_RUNNING_STEP / 4):
                    if key.data is None:
                        self._accept(key.fileobj)
                    elif key.data in self._peers:
                        self._receive(key.data)
                waited = time.monotonic() - last_tick
                is_due = waited >= _FREE_RUNNING_STEP and time.monotonic() >= self._silent_until
                if is_due and not self._world.synchronous:
                    last_tick = time.monotonic()
                    self._world.tick(self._world.fixed_step or min(waited, 0.1))
                for peer in [peer for peer in self._peers if peer.unsent]:
                    self._send(peer, b"")
        finally:
            self._world.close()

    def _accept(self, listener: Any) -> None:
        connection, _ = listener.accept()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        reader = msgpack.Unpacker(unicode_errors="replace") if listener is self._rpc else None
        self._peers.append(_Peer(connection, reader))
        self._selector.register(connection, selectors.EVENT_READ, self._peers[-1])

    def _receive(self, peer: _Peer) -> None:
        try:
            data = peer.connection.recv(1 << 16)
            if not data:
                self._drop(peer)
            elif peer.requests is None:
                peer.stream = (peer.stream + data)[:4]
                self._send(peer, b"".join(self._awaited.pop(peer.stream, ())))
            else:
                peer.requests.feed(data)
                for request in peer.requests:
                    self._answer(peer, request)
        except (OSError, ValueError, TypeError, LookupError, msgpack.UnpackException):
            self._drop(peer)  # it hung up, or it is no CARLA client

    def _answer(self, peer: _Peer, request: list[Any]) -> None:
        *_, name, ((is_async,), *arguments) = request
        if name != "mock_statistics":
            self._calls.counts["async" if is_async else "blocking"][name] += 1
        try:
            result = self._call(name, arguments)
            error, reply = None, result if name == "apply_batch" else wire.success(result)
        except RefusalError as refusal:
            error, reply = None, wire.failure(str(refusal), void=name in _VOID_CALLS)
            if not hasattr(self._calls, name):
                # A reply's shape depends on its call, so for an unknown one the RPC itself fails.
                error, reply = str(refusal), None
                if is_async:
                    self._unheard = str(refusal)
            if is_async:
                print(f"mock CARLA server: {name}: {refusal}", file=sys.stderr)
        if name == "load_new_episode":
            # On the reply the client closes its stream and opens another. It can crash if that
            # stream is still opening, or if a frame meets the closing.
            time.sleep(_LOADING_TIME)
            self._silent_until = time.monotonic() + _RESUBSCRIBING_TIME
        elif name == "get_episode_info":  # asked once the old stream is closed
            self._silent_until = 0.0
        elif name == "get_sensor_token" and arguments[0] != WORLD_STREAM:
            self._awaited[arguments[0].to_bytes(4, "little")] = deque(maxlen=_AWAITED_FRAMES)
        if not is_async:
            self._send(peer, msgpack.packb([1, request[1], error, reply]))
        while self._calls.ticks_due:
            self._calls.ticks_due -= 1
            self._world.tick(self._world.fixed_step or _FREE_RUNNING_STEP)

    def _call(self, name: str, arguments: list[Any]) -> Any:
        if name.startswith("_") or not callable(getattr(Calls, name, None)):
            raise unsupported(name)
        if name == "tick_cue":
            options, ticks = self._options, self._calls.counts["blocking"][name]
            if "stall" in options.quirks and ticks == options.stall_after + 1:
                self.stopping.wait(options.stall_seconds)
            if self._unheard:
                refusal, self._unheard = self._unheard, ""
                raise RefusalError(refusal)
        return getattr(self._calls, name)(*arguments)

    def _publish(self, stream: int, message: bytes) -> None:
        wanted = stream.to_bytes(4, "little")
        if wanted in self._awaited:
            self._awaited[wanted].append(message)
        for peer in [peer for peer in self._peers if peer.stream == wanted]:
            self._send(peer, message)

    def _send(self, peer: _Peer, data: bytes) -> None:
        peer.unsent += data
        try:
            del peer.unsent[: peer.connection.send(peer.unsent)]
        except BlockingIOError:
            if len(peer.unsent) > _MOST_UNSENT:
                self._drop(peer)
        except OSError:
            peer.unsent.clear()  # its last requests, such as a clean-up, are still to be read

    def _drop(self, peer: _Peer) -> None:
        if peer in self._peers:
            self._peers.remove(peer)
            self._selector.unregister(peer.connection)
            peer.connection.close()


_VOID_CALLS = {
    name
    for name, call in vars(Calls).items()
    if getattr(call, "__annotations__", {}).get("return", 0) is None
}
