"""A real broker on a free loopback port, and a client that records what it hears."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
import warnings
from pathlib import Path

from hres.adapters.embedded_broker import LOOPBACK, EmbeddedBroker, free_port
from hres.adapters.mqtt.connection import Connection
from hres.config.mqtt import MqttSettings

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
TIMEOUT_S = 90


def wait_for(condition, what="a condition", timeout_s=TIMEOUT_S):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value


class Mosquitto:
    """Keeps its port, and forgets its retained messages, from `stop` to the next `start`."""

    def __init__(self, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self.settings = settings
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
            config = Path(folder, "mosquitto.conf")
            # Started by root, it would become a user who cannot read the test's files.
            general = "user root\nmax_queued_messages 100000\nset_tcp_nodelay true"
            config.write_text(f"{general}\nlistener {self.port} {LOOPBACK}\n{self.settings}\n")
            self._process = subprocess.Popen([MOSQUITTO, "-c", config], stdout=log, stderr=log)
            wait_for(lambda: self._process.poll() is not None or self._listens(), "mosquitto to listen")
            if self._process.poll() is not None:
                log.seek(0)
                raise RuntimeError(f"mosquitto did not start: {log.read().decode()}")

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0


def new_broker():
    """Mosquitto if it is installed. Use it in a `with`; it has `url`, `port`, `stop()` and `start()`."""
    if MOSQUITTO:
        return Mosquitto()
    warnings.warn("mosquitto is not installed: testing against the embedded broker", stacklevel=2)
    return EmbeddedBroker()


class Listener:
    """A client that publishes, and records every message under a topic filter. Use it in a `with`."""

    def __init__(self, url, topic_filter="#", **settings):
        self.messages = []
        self.connection = Connection(
            MqttSettings(url=url, **settings),
            f"test-{uuid.uuid4().hex[:12]}",
            subscriptions=[topic_filter],
            on_message=self.messages.append,
        )

    def __enter__(self):
        self.connection.start()
        wait_for(lambda: self.connection.connected, "the test's client to connect")
        return self

    def __exit__(self, *_):
        self.connection.stop()

    def publish(self, topic, payload, retain=False):
        """Text and bytes go as they are, anything else as JSON. Returns once the broker has it."""
        payload = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        wait_for(lambda: self.connection.publish(topic, payload, retain=retain), "the test's client to reconnect")
        self.connection.flush(TIMEOUT_S)

    def payloads(self, topic):
        """All that a topic has carried so far, parsed where it is JSON."""
        return [_parsed(message.payload) for message in list(self.messages) if message.topic == topic]

    def wait(self, topic, matches=lambda _: True, skip=0):
        """The first payload on a topic that matches, not counting the first `skip` payloads."""

        def what():
            return f"a message on {topic}; the last was {self.payloads(topic)[-1:]}"

        return wait_for(lambda: [payload for payload in self.payloads(topic)[skip:] if matches(payload)], what)[0]


def _parsed(payload):
    try:
        return json.loads(payload)
    except ValueError:
        return payload.decode(errors="replace")
