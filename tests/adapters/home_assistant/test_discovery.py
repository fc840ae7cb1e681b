"""Against a real broker. tests/reference/test_home_assistant.py has Home Assistant itself check the payloads."""

import json
import re

from hres.adapters.home_assistant.entities import discovery_payloads
from hres.config import parse_config
from tests.support.broker import Listener, wait_for
from tests.support.daemon import SMALL_PLANT, open_rig

DISCOVERED = {"home_assistant": {"discovery": True}}
DEVICES = SMALL_PLANT["devices"]


def entities(listener):
    """By name, those that a Home Assistant that has listened all along would have."""
    latest = {message.topic: message.payload for message in list(listener.messages)}
    return {keys["name"]: keys for keys in map(json.loads, filter(None, latest.values()))}


def test_entities_come_and_go_with_their_devices_and_the_switch_pauses(tmp_path):
    with open_rig(tmp_path) as rig, Listener(rig.broker.url, "homeassistant/#") as home:
        home.publish("homeassistant/sensor/lamp/power/config", {"name": "a neighbour"}, retain=True)
        rig.publish("home_assistant/pause", "ON", retain=True)
        rig.configure(mqtt=DISCOVERED)
        rig.forecast()
        daemon = rig.start()
        wait_for(lambda: {"Pause", "Cost today", "battery reason", "roof planned power"} <= entities(home).keys())
        rig.wait("summary")
        assert all(rig.client.payloads(keys["state_topic"]) for keys in entities(home).values() if "device" in keys)
        assert not rig.payloads("command/response")

        switch = entities(home)["Pause"]["command_topic"]
        rig.after(lambda: home.publish(switch, "ON"), "status", lambda status: status["state"] == "paused")
        rig.after(lambda: home.publish(switch, "OFF"), "status", lambda status: status["state"] == "ok")

        daemon.stop()
        rig.configure(mqtt=DISCOVERED, devices={name: DEVICES[name] for name in ("house", "roof")})
        daemon = rig.start()
        wait_for(lambda: not any(name.startswith("battery") for name in entities(home)), "the battery to go")
        assert "roof reason" in entities(home)

        rig.configure()
        daemon.reload()
        wait_for(lambda: entities(home).keys() == {"a neighbour"}, "all to go")


def test_any_names_get_identifiers_of_their_own_and_stay_out_of_templates():
    names = ["a b", "a_b", "A b", "电池", "{{ 6 * 7 }}"]
    config = parse_config({**SMALL_PLANT, "devices": dict.fromkeys(names, DEVICES["battery"])})
    payloads = discovery_payloads(config)
    assert all(re.fullmatch(r"homeassistant/\w+/[a-z0-9_]+/[a-z0-9_]+/config", topic) for topic in payloads)
    assert {keys["name"] for keys in payloads.values()} >= {f"{name} reason" for name in names}
    assert len({keys["unique_id"] for keys in payloads.values()}) == len(payloads)
    assert not any("6 * 7" in keys["value_template"] for keys in payloads.values())
