"""A link to a broker that mends itself, and never delivers a message from before a break."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from hres.adapters.mqtt.credentials import Credentials, read_credentials
from hres.config.mqtt import MqttSettings

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 5.0
MAX_QUEUED_MESSAGES = 10_000

log = structlog.get_logger()


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retained: bool = False
    """On the way in: the broker had stored it before we subscribed."""


def _nothing(*_: object) -> None:
    pass


class Connection:
    """Connects in the background, and again after every break, until it is stopped.

    What is published while the link is down is dropped. Each link has a new paho client, because an old one would
    deliver its queue after the fresh messages. So publish whatever should be retained in `on_connect`.
    The callbacks run on the network thread. `on_connect` follows the subscriptions' request, and `on_disconnect`
    is given the cause of each break or failed attempt.
    """

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        *,
        subscriptions: Sequence[str] = (),
        on_message: Callable[[Message], None] = _nothing,
        on_connect: Callable[[], None] = _nothing,
        on_disconnect: Callable[[str], None] = _nothing,
        will: Message | None = None,
        credentials: Credentials | None = None,
    ) -> None:
        self._settings, self._client_id, self._subscriptions, self._will = settings, client_id, subscriptions, will
        self._on_message, self._on_connect, self._on_disconnect = on_message, on_connect, on_disconnect
        self._credentials = credentials or read_credentials(settings)
        self._client: paho.Client | None = None
        self._last_sent: paho.MQTTMessageInfo | None = None
        self._trouble: str | None = None
        self._ready, self._broken, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._thread.start()

    def stop(self, timeout_s: float = 2, *, send_will: bool = True) -> None:
        """Publishes the will, which a clean disconnect would not send, and ends the link."""
        if self._will and send_will:
            self.publish(self._will.topic, self._will.payload, retain=self._will.retained)
        self.flush(timeout_s)
        self._stopping.set()
        self._broken.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    @property
    def connected(self) -> bool:
        """The link is up, and the broker has answered the subscriptions."""
        return self._ready.is_set()

    def wait_connected(self, timeout_s: float) -> bool:
        return self._ready.wait(timeout_s)

    def publish(self, topic: str, payload: bytes | str, *, retain: bool = False) -> bool:
        """Sends with QoS 1, from any thread. False if the link is down."""
        if (client := self._client) is None:
            return False
        self._last_sent = sent = client.publish(topic, payload, qos=1, retain=retain)
        return sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    def flush(self, timeout_s: float) -> None:
        """Waits until the broker has acknowledged all that was published."""
        if self._client and self._last_sent:
            with contextlib.suppress(RuntimeError, ValueError):  # it was never queued
                self._last_sent.wait_for_publish(timeout_s)

    def _keep_connected(self) -> None:
        pause_s = FIRST_RETRY_S
        while not self._stopping.is_set():
            began_s = time.monotonic()
            cause = self._one_link()
            if self._stopping.is_set():
                return
            if cause != self._trouble:
                log.warning("no connection to the broker", broker=str(self._settings.address), cause=cause)
            self._trouble = cause
            _guarded(self._on_disconnect, cause)
            lasted = time.monotonic() - began_s > 2 * LONGEST_RETRY_S
            pause_s = FIRST_RETRY_S if lasted else min(pause_s * 1.5, LONGEST_RETRY_S)
            self._stopping.wait(pause_s)

    def _one_link(self) -> str:
        """Connects, and waits for the link to break. Returns the cause."""
        causes: list[str] = []
        self._broken = broken = threading.Event()

        def end(cause: str) -> None:
            causes.append(cause)
            broken.set()

        client, address = self._new_client(end), self._settings.address
        try:
            client.connect(address.host, address.port, self._settings.keepalive_seconds)
        except (OSError, ValueError) as error:
            return str(error)
        client.loop_start()
        network = client._thread  # an error inside paho ends this thread without a word
        while not self._stopping.is_set() and not broken.wait(1) and network and network.is_alive():
            pass
        self._client = self._last_sent = None
        self._ready.clear()
        cause = causes[0] if causes else "the link was lost"
        _close(client)
        return cause

    def _new_client(self, end: Callable[[str], None]) -> paho.Client:
        protocol = paho.MQTTv5 if self._settings.protocol == "5" else paho.MQTTv311
        client = paho.Client(
            CallbackAPIVersion.VERSION2, self._client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.max_queued_messages_set(MAX_QUEUED_MESSAGES)
        if self._credentials.username:
            client.username_pw_set(self._credentials.username, self._credentials.password)  # type: ignore[arg-type]
        if self._credentials.tls:
            client.tls_set_context(self._credentials.tls)
        if self._will:
            client.will_set(self._will.topic, self._will.payload, qos=1, retain=self._will.retained)
        client.on_socket_open = _send_at_once
        client.on_connect = lambda _client, _data, _flags, code, _properties: (
            end(f"the broker refused the login: {code}") if code.is_failure else self._connected(client)
        )
        client.on_subscribe = lambda _client, _data, _id, codes, _properties: self._subscribed(codes)
        client.on_message = lambda _client, _data, message: _guarded(self._received, message)
        client.on_disconnect = lambda _client, _data, _flags, code, _properties: end(_loss(code))
        return client

    def _connected(self, client: paho.Client) -> None:
        log.info("connected to the broker", broker=str(self._settings.address))
        self._client, self._trouble = client, None
        if self._subscriptions:
            client.subscribe([(topic, 1) for topic in self._subscriptions])
        else:
            self._ready.set()
        _guarded(self._on_connect)

    def _subscribed(self, codes: Sequence[ReasonCode]) -> None:
        for topic, code in zip(self._subscriptions, codes, strict=False):
            if code.is_failure:
                log.error("the broker refused a subscription: check its ACL", topic=topic)
        self._ready.set()

    def _received(self, message: paho.MQTTMessage) -> None:
        self._on_message(Message(message.topic, bytes(message.payload), bool(message.retain)))


def _guarded(callback: Callable[..., None], *arguments: object) -> None:
    """An exception would end paho's network thread, and leave the client looking connected."""
    try:
        callback(*arguments)
    except Exception:
        log.exception("an MQTT callback failed")


def _loss(code: ReasonCode) -> str:
    return "the link was lost" if code == "Unspecified error" else f"the link was lost: {code}"


def _send_at_once(_client: paho.Client, _data: object, link: Any) -> None:
    with contextlib.suppress(OSError):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _close(client: paho.Client) -> None:
    client.disconnect()
    client.loop_stop()
    # The callbacks hold the client in a cycle, which would keep its sockets open until the next garbage collection.
    client.on_connect = client.on_disconnect = None
