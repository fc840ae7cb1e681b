"""The daemon's ordinary work, through a real broker."""

import json
import time
from itertools import pairwise

import pytest

from tests.support.broker import wait_for
from tests.support.daemon import NOON, SMALL_PLANT, codes, replay, seconds


def test_every_step_goes_out_for_its_own_boundary_however_fast_the_clock_and_replays_exactly(rig, tmp_path):
    start = "2026-03-28T23:30:00+01:00"
    daemon = rig.start(clock=start, speed=20_000)
    starting = rig.wait("status", lambda status: status["problems"])
    assert starting["state"] == "starting"
    assert {problem["subject"] for problem in starting["problems"]} == {
        "hres/site/forecast/price",
        "hres/site/forecast/pv_kw",
    }

    prices = {"start": "2026-03-28T23:00", "step_minutes": 60, "values": [0.1, 0.4] * 12}
    sun = [{"start": "2026-03-28T22:00:00Z", "end": "2026-03-30T00:00:00Z", "value": 2}]
    rig.forecast({"price": prices, "pv_kw": sun, "of_another_plant": "junk"}, retain=False)
    rig.wait("plan", lambda plan: plan["times"][0] == "2026-03-29T03:15:00+02:00")
    assert daemon.stop() == 0

    setpoints, plans = rig.payloads("setpoint/battery")[:12], rig.payloads("plan")[:12]
    assert [seconds(sent["valid_from"]) for sent in setpoints] == [seconds(start) + 900 * step for step in range(12)]
    assert all(900 < seconds(sent["valid_until"]) - seconds(sent["valid_from"]) < 1800 for sent in setpoints)
    assert all(0 < old["sequence"] < new["sequence"] < 2**31 for old, new in pairwise(setpoints))
    assert {sent["source"] for sent in setpoints} == {"optimised"}
    assert [sent["power_kw"] for sent in setpoints] == [plan["devices"]["battery"]["power_kw"][0] for plan in plans]
    topics = [message.topic for message in rig.client.messages]
    assert topics.index("hres/site/setpoint/battery") < topics.index("hres/site/plan")
    assert not rig.payloads("setpoint/house")
    rig.wait("availability", lambda word: word == "offline")

    exported = tmp_path / "step.json"
    assert replay(rig.state, "--at", "2026-03-29T01:05", "--export", exported).returncode == 0
    repeated = replay(exported)
    assert repeated.returncode == 0, repeated.stderr
    assert json.loads(repeated.stdout)["setpoints"]["battery"] == setpoints[6]

    tampered = json.loads(exported.read_text())
    tampered["outcome"]["setpoints"]["battery"]["power_kw"] += 1e-9
    exported.write_text(json.dumps(tampered))
    different = replay(exported)
    assert different.returncode == 1
    assert "differs in battery" in different.stderr


def test_on_the_real_clock_the_first_step_starts_now_from_the_measured_state(rig):
    rig.forecast()
    began_s = time.time()
    rig.publish("measurement/battery", {"soc": 0.8, "time": began_s}, retain=True)
    rig.start(clock=None)
    plan = rig.wait("plan")
    assert began_s - 1 <= seconds(plan["times"][0]) <= time.time()
    assert seconds(plan["times"][1]) % 900 == 0
    assert plan["devices"]["battery"]["soc"][0] == pytest.approx(0.8, abs=0.07)
    assert rig.wait("heartbeat") == 1


def test_each_command_is_answered(rig):
    rig.forecast()
    rig.publish("command/pause", "stale", retain=True)
    rig.start()
    assert rig.wait("setpoint/battery")["mode"] != "release"
    assert not rig.payloads("command/response")

    assert rig.command("pause")["accepted"]
    assert rig.payloads("status")[-1]["state"] == "paused"
    assert rig.payloads("setpoint/battery")[-1]["mode"] == "release"
    assert rig.command("resume", b"\xff any payload")["accepted"]
    assert rig.payloads("status")[-1]["state"] == "ok"

    override = {"device": "battery", "setpoint": -0.5, "until": "2026-06-10T13:00"}
    assert rig.command("override", override)["accepted"]
    sent = rig.payloads("setpoint/battery")[-1]
    assert (sent["source"], sent["power_kw"]) == ("override", -5)
    for name, wrong in [("override", {**override, "setpoint": 3}), ("override", "{"), ("explode", "")]:
        response = rig.command(name, wrong)
        assert (response["command"], response["accepted"]) == (name, False)
        assert response["reason"]
    assert rig.command("override", {"device": "battery", "setpoint": None})["accepted"]
    assert rig.payloads("setpoint/battery")[-1]["source"] == "optimised"


def test_an_override_ends_on_time_within_a_step_though_no_input_arrives(rig):
    rig.forecast()
    rig.start()
    rig.wait("plan")
    until_s = seconds(NOON)
    for lead_s in (2, 10, 60):  # a busy machine may get to the command too late
        until_s += lead_s
        if rig.command("override", {"device": "battery", "setpoint": -0.5, "until": until_s})["accepted"]:
            break
    assert "override" in [sent["source"] for sent in rig.payloads("setpoint/battery")]
    after = rig.wait("setpoint/battery", lambda sent: seconds(sent["valid_from"]) >= until_s)
    assert after["source"] == "optimised"
    assert seconds(after["valid_from"]) < seconds(NOON) + 900


def test_shadow_mode_publishes_plans_and_no_setpoints(rig):
    rig.configure(plant={**SMALL_PLANT, "plant": {**SMALL_PLANT["plant"], "shadow": True}})
    rig.forecast()
    rig.start(speed=9000)
    rig.wait("plan", skip=1)
    rig.wait("status", lambda status: status["state"] == "shadow")
    assert not [message for message in rig.client.messages if "/setpoint/" in message.topic]


def test_wrong_payloads_are_dropped_and_a_burst_is_merged(rig):
    rig.forecast()
    daemon = rig.start()
    rig.wait("plan")
    for wrong in ["unavailable", "", "NaN", '{"start": "soon"}', "[" * 5000, " " * 1_100_000]:
        rig.publish("forecast/pv_kw", wrong)
    daemon.wait_event("input rejected", lambda entry: entry["count"] == 6)
    assert "limit of 16 levels" in daemon.log
    assert "limit of 1048576" in daemon.log
    assert rig.wait_problem("bad_payload")[1]["subject"] == "hres/site/forecast/pv_kw"
    rig.publish("measurement/battery/soc", 55)
    assert rig.wait_problem("implausible")[1]["subject"] == "hres/site/measurement/battery"
    assert len(rig.payloads("plan")) == 1
    rig.command("replan")
    devices = rig.payloads("plan")[-1]["devices"]
    assert devices["roof"]["power_kw"][1] == 4
    assert devices["battery"]["soc"][0] == pytest.approx(0.5, abs=0.07)

    for update in range(2000):
        rig.client.connection.publish("hres/site/forecast/pv_kw", str(1 + update % 7))
    rig.publish("forecast/pv_kw", 9)
    rig.wait("plan", lambda plan: plan["devices"]["roof"]["power_kw"][1] == 9)
    assert len(rig.payloads("plan")) < 20


def test_a_forecast_that_never_comes_releases_the_devices_and_is_named(rig):
    rig.forecast({"price": 0.3})
    rig.start()
    rig.wait("availability")
    rig.command("replan")  # else it would wait for the forecast a little longer
    status = rig.payloads("status")[-1]
    assert status["state"] == "degraded"
    assert "hres/site/forecast/pv_kw" in [problem["subject"] for problem in status["problems"]]
    assert rig.payloads("setpoint/battery")[-1]["mode"] == "release"

    rig.forecast()
    assert rig.wait("plan")["times"][0] == NOON  # the clock has stood still
    wait_for(lambda: not codes(rig.payloads("status")[-1]), "the problems to end")
