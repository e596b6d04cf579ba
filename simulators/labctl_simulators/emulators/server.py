"""Serves emulated instruments on loopback, all from one thread, and spoils their replies."""

import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from labctl_simulators.emulators.mounting import TIMEOUT
from labctl_simulators.emulators.plant import Plant

HOST = "127.0.0.1"
_TICK = 0.02  # s
_LONGEST_REQUEST = 65_536

Answer = Callable[[bytearray], bytes | None]
"""Takes one request off the buffer and gives its reply, or gives None if none is whole yet."""


class _Service(NamedTuple):
    answer: Answer
    of_frame: bool


@dataclass
class _Client:
    service: _Service
    inbox: bytearray = field(default_factory=bytearray)
    outbox: bytes = b""
    held_until: float = 0.0


def by_lines(respond: Callable[[str], str | None], end: str = "\n") -> Answer:
    def answer(inbox: bytearray) -> bytes | None:
        if (size := inbox.find(b"\n") + 1) == 0:
            return None
        text = inbox[:size].decode("ascii", "replace").strip()
        del inbox[:size]
        reply = respond(text) if text else None
        return b"" if reply is None else (reply + end).encode()

    return answer


class Server:
    """Hold `lock` to touch the plant or an instrument from another thread."""

    def __init__(self, plant: Plant) -> None:
        self.lock = threading.Lock()
        self.on_tick: Callable[[], None] = lambda: None
        self._plant = plant
        self._selector = selectors.DefaultSelector()
        self._clients: dict[socket.socket, _Client] = {}
        self._listeners: dict[socket.socket, _Service] = {}
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)

    def listen(self, answer: Answer, of_frame: bool = True) -> int:
        listener = socket.create_server((HOST, 0))
        self._listeners[listener] = _Service(answer, of_frame)
        self._selector.register(listener, selectors.EVENT_READ, listener)
        return int(listener.getsockname()[1])

    def start(self) -> None:
        self._thread.start()

    def _serve(self) -> None:
        while not self._closing:
            ready = self._selector.select(_TICK)
            with self.lock:
                self._plant.advance()
                self.on_tick()
                for key, _ in ready:
                    if key.data in self._listeners:
                        with suppress(OSError):
                            self._accept(key.data)
                    elif not self._is_down(self._clients[key.data]):
                        self._receive(key.data)
                for connection, client in list(self._clients.items()):
                    self._deliver(connection, client)

    def _accept(self, listener: socket.socket) -> None:
        connection, _ = listener.accept()
        self._clients[connection] = _Client(self._listeners[listener])
        self._selector.register(connection, selectors.EVENT_READ, connection)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)

    def _is_down(self, client: _Client) -> bool:
        return ("link" if client.service.of_frame else "furnace-link") in self._plant.faults

    def _receive(self, connection: socket.socket) -> None:
        client, data = self._clients[connection], b""
        with suppress(OSError):
            data = connection.recv(4096)
        client.inbox += data
        if not data or len(client.inbox) > _LONGEST_REQUEST:
            self._drop(connection)
            return
        while (reply := client.service.answer(client.inbox)) is not None:
            client.outbox += self._spoiled(client, reply) if reply else b""

    def _spoiled(self, client: _Client, reply: bytes) -> bytes:
        faults = self._plant.faults
        if not faults or not client.service.of_frame:
            return reply
        if "silence" in faults:
            return b""
        if faults.pop("late", None):
            client.held_until = self._plant.time + 1.2 * TIMEOUT
        elif faults.pop("garbled", None):
            return bytes(byte ^ 0x80 for byte in reply[:-1]) + reply[-1:]
        elif faults.pop("partial", None):
            return reply[: len(reply) // 2]
        return reply

    def _deliver(self, connection: socket.socket, client: _Client) -> None:
        if self._is_down(client):
            self._drop(connection)
        elif client.outbox and self._plant.time >= client.held_until:
            try:
                connection.sendall(client.outbox)
                client.outbox = b""
            except OSError:
                self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._clients[connection]
        connection.close()

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        for one in (*self._clients, *self._listeners):
            one.close()
        self._selector.close()
