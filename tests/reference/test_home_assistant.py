"""Home Assistant's own schemas and templates, on what a real daemon publishes. docs/home-assistant.md sets it up."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from tests.support.broker import Listener, wait_for
from tests.support.daemon import SMALL_PLANT, open_rig
from tests.support.plants import FUELS
from tests.support.simulation import boiler, heat_load

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
ODD_NAME = "Bätterie <b> {{ 6 * 7 }}"


@pytest.mark.skipif(not PYTHON, reason="HOME_ASSISTANT_PYTHON names no Python that has homeassistant")
@pytest.mark.parametrize("currency", [None, "EUR"])
def test_home_assistant_accepts_every_entity_and_reads_its_state(currency, tmp_path):
    devices = SMALL_PLANT["devices"] | {"heating": heat_load(20), "boiler": boiler()}
    devices[ODD_NAME] = devices.pop("battery")
    with open_rig(tmp_path) as rig, Listener(rig.broker.url) as everything:
        rig.configure(devices=devices, fuels=FUELS, mqtt={"home_assistant": {"discovery": True, "currency": currency}})
        rig.forecast()
        rig.start()
        everything.wait("hres/site/summary")
        wait_for(lambda: any(f"{ODD_NAME} planned" in str(everything.payloads(m.topic)) for m in everything.messages))
        retained = {message.topic: message.payload.decode() for message in list(everything.messages)}
    script = Path(__file__).with_name("home_assistant_verdict.py")
    verdict = subprocess.run([PYTHON, script], input=json.dumps(retained), capture_output=True, text=True)
    assert (verdict.returncode, verdict.stderr) == (0, "")

    entities = json.loads(verdict.stdout)
    states = {name: templates["value_template"] for name, templates in entities.items()}
    told = json.loads(retained[f"hres/site/setpoint/{ODD_NAME}"])
    assert [states[name] for name in ("State", "Problems", "Pause", "Saving today")] == ["ok", "0", "OFF", "None"]
    assert json.loads(entities["Problems"]["json_attributes_template"]) == {"problems": []}
    assert entities["Cost today"]["last_reset_value_template"] == "2026-06-10T00:00:00+02:00"
    assert (states[f"{ODD_NAME} reason"], states[f"{ODD_NAME} mode"]) == (told["reason"], told["mode"])
    assert float(states[f"{ODD_NAME} planned power"]) == told["power_kw"]
    assert (float(states["boiler planned thermal power"]), float(states["boiler setpoint"])) == approx((20, 40))
