"""A broker that is down, comes back empty, or is behind a link that has silently died."""

import contextlib
import select
import socket
import threading

import pytest

from hres.adapters.embedded_broker import LOOPBACK
from tests.support.broker import MOSQUITTO, Listener, wait_for
from tests.support.daemon import seconds


class Relay:
    """Carries connections to the broker. `freeze` leaves the present ones open, and holds what is sent on them."""

    def __init__(self, port):
        self._target, self._server = port, socket.create_server((LOOPBACK, 0))
        self.url = f"mqtt://{LOOPBACK}:{self._server.getsockname()[1]}"
        self._peers, self._frozen, self._open = {}, {}, True
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        for link in (self._server, *self._peers, *self._frozen):
            link.close()

    def freeze(self):
        self._frozen, self._peers = self._peers, {}

    def thaw(self):
        """Delivers all that was held, however late."""
        for link, peer in self._frozen.items():
            with contextlib.suppress(OSError):
                peer.sendall(link.recv(1 << 22, socket.MSG_DONTWAIT))

    def _carry(self):
        while self._open:
            peers = self._peers
            for link in select.select([self._server, *peers], [], [], 0.02)[0]:
                if link is self._server:
                    near, far = link.accept()[0], socket.create_connection((LOOPBACK, self._target))
                    self._peers.update({near: far, far: near})
                elif link in peers:
                    self._forward(peers, link)

    @staticmethod
    def _forward(peers, link):
        with contextlib.suppress(OSError):
            if data := link.recv(1 << 16):
                peers[link].sendall(data)
                return
        peer = peers.pop(link)
        del peers[peer]
        link.close()
        peer.close()


def retained(rig, topic):
    with Listener(rig.broker.url, f"{rig.prefix}/{topic}") as newcomer:
        return newcomer.wait(f"{rig.prefix}/{topic}")


def test_a_broker_that_is_down_at_the_start_and_later_restarts_empty(rig):
    rig.broker.stop()
    daemon = rig.start()
    daemon.wait_event("problem", lambda entry: entry["code"] == "broker_unreachable")
    rig.broker.start()
    rig.forecast()
    first = rig.wait("setpoint/battery")

    rig.broker.stop()
    wait_for(lambda: not rig.client.connection.connected)
    rig.broker.start()
    assert retained(rig, "setpoint/battery") == first
    assert retained(rig, "plan")["times"][0] == first["valid_from"]
    assert retained(rig, "status")["state"] == "ok"
    assert retained(rig, "availability") == "online"
    wait_for(lambda: rig.client.connection.connected)
    assert rig.command("replan")["accepted"]  # so it has subscribed again


@pytest.mark.parametrize("restarts", [False, True])
def test_a_broker_that_restarts_empty_gets_the_last_answer_again(rig, restarts):
    rig.forecast()
    daemon = rig.start()
    rig.wait("plan")
    window = {"start": "2026-06-10T12:00", "end": "2026-06-10T12:30"}
    rig.publish("dispatch/request", {"id": 7, **window, "delta_export_kw": 5, "price": 1, "shortfall_price": 2})
    answer = rig.wait("dispatch/response")
    if restarts:
        daemon.kill()
        rig.start(clock="2026-06-10T12:05").wait_event("step")

    rig.broker.stop()
    wait_for(lambda: not rig.client.connection.connected)
    rig.broker.start()
    assert answer["accepted"]
    assert retained(rig, "dispatch/response") == answer


@pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")
def test_what_was_stuck_in_a_half_open_link_never_arrives(rig):
    rig.configure(mqtt={"keepalive_seconds": 1})
    rig.forecast()
    with Relay(rig.broker.port) as relay:
        daemon = rig.start(speed=1800, url=relay.url)
        rig.wait("setpoint/battery")
        relay.freeze()
        daemon.wait_event("problem over", lambda entry: entry["code"] == "broker_unreachable")
        rig.wait("setpoint/battery", skip=len(rig.payloads("setpoint/battery")))
        rig.after(relay.thaw, "setpoint/battery")
        rig.wait("setpoint/battery", skip=len(rig.payloads("setpoint/battery")))
        wait_for(lambda: retained(rig, "availability") == "online", "it to stay online")

    heard_s = [seconds(sent["valid_from"]) for sent in rig.payloads("setpoint/battery")]
    assert heard_s == sorted(heard_s)
    made_s = {seconds(entry["time"]) for entry in daemon.events("step")}
    assert any(time_s < heard_s[-1] for time_s in made_s - set(heard_s)), "no step went into the dead link"
