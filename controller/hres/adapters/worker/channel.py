"""Messages between the daemon and its own worker, over a socket pair that nobody else holds."""

import pickle
import socket
import struct
from collections.abc import Callable
from typing import Any

POLL_S = 0.2
_LENGTH = struct.Struct("!Q")


class Channel:
    """Never blocks for long: while it waits it calls `meanwhile`, which may raise. Raises `OSError` once closed."""

    def __init__(self, link: socket.socket, poll_s: float | None = POLL_S) -> None:
        self._link = link
        link.settimeout(poll_s)

    def send(self, message: object, meanwhile: Callable[[], None] = lambda: None) -> None:
        content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        rest = memoryview(_LENGTH.pack(len(content)) + content)
        while rest:
            try:
                rest = rest[self._link.send(rest) :]
            except TimeoutError:
                meanwhile()

    def receive(self, meanwhile: Callable[[], None] = lambda: None) -> Any:
        (length,) = _LENGTH.unpack(self._read(_LENGTH.size, meanwhile))
        return pickle.loads(self._read(length, meanwhile))

    def close(self) -> None:
        self._link.close()

    def _read(self, length: int, meanwhile: Callable[[], None]) -> bytearray:
        content = bytearray()
        while len(content) < length:
            try:
                part = self._link.recv(min(length - len(content), 1 << 18))
            except TimeoutError:
                meanwhile()
                continue
            if not part:
                raise ConnectionResetError("the other end has closed")
            content += part
        return content
