"""A broker inside this process, for the demo. It listens on loopback only, and speaks MQTT 3.1.1."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future
from importlib.util import find_spec
from typing import Self

from hres.model.errors import InputError

LOOPBACK = "127.0.0.1"
TIMEOUT_S = 60


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class EmbeddedBroker:
    """amqtt on a thread of its own. It forgets everything when it stops."""

    def __init__(self, port: int | None = None) -> None:
        if find_spec("amqtt") is None:
            remedy = "Install this package with its [demo] extra, or name a broker with --broker"
            raise InputError("the embedded broker", "amqtt is not installed", remedy)
        self.port = port or free_port()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def url(self) -> str:
        return f"mqtt://{LOOPBACK}:{self.port}"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns once the broker listens."""
        listening: Future[None] = Future()
        self._stopping.clear()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(listening)), name="broker", daemon=True)
        self._thread.start()
        listening.result(TIMEOUT_S)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(TIMEOUT_S)

    async def _serve(self, listening: Future[None]) -> None:
        try:
            from amqtt.broker import Broker

            for name in ("amqtt", "transitions"):  # they report every ordinary disconnect
                logging.getLogger(name).setLevel(logging.CRITICAL)
            asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
            broker = Broker(
                {
                    "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{self.port}"}},
                    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
                }
            )
            await broker.start()
        except Exception as error:
            listening.set_exception(error)
            return
        listening.set_result(None)
        while not self._stopping.is_set():
            await asyncio.sleep(0.05)
        await asyncio.wait([asyncio.create_task(broker.shutdown())], timeout=2)
