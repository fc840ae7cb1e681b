import json

import pytest
from pytest import approx

from hres.control.decision import ControlState, Mode, Source
from hres.control.inputs import StepInputs
from hres.control.memory import Memory
from tests.support.control import BATTERY, ENGINE, HEATING, HOUSE, WASHER, Rig, at, controller_of, failing_planner

DEVICES = {"house": HOUSE, "battery": BATTERY | {"charge_taper_soc": 0.6}, "engine": ENGINE, "washer": WASHER}


def site(start="20:00", devices=DEVICES, **sections):
    rig = Rig(devices, start, **sections)
    rig.supply(load_kw=2, buy=0.1, heat_kw=1)
    return rig


def test_pause_releases_everything_until_resume_also_across_a_restart():
    rig = site()
    assert rig.command("pause").accepted
    rig.restart()
    assert rig.wait_a_step().step().state is ControlState.PAUSED
    assert {told.mode for told in rig.decision.setpoints.values()} == {Mode.RELEASE}
    assert not rig.command("replan").accepted
    assert not rig.command("override", "engine", 1, "21:00").accepted
    assert rig.command("resume").accepted
    assert (rig.decision.state, rig.decision.source) == (ControlState.OK, Source.OPTIMISED)


def test_the_plant_is_planned_around_an_override_until_it_expires():
    rig = site()
    assert rig.command("override", "engine", 0.6, "21:30").accepted
    assert rig.decision.plan.devices["engine"]["setpoint"][:7] == approx([0.6] * 6 + [0])
    rig.restart()
    told = rig.wait_a_step().run_until("21:30")[-1].setpoints["engine"]
    assert (told.source, told.mode, told.power_kw) == (Source.OVERRIDE, Mode.POWER, approx(6))
    assert "expired" in rig.read("house", power_kw=2).replan_because
    assert rig.step().setpoints["engine"].source is Source.OPTIMISED


def test_a_null_setpoint_cancels_an_override():
    rig = site()
    rig.command("override", "battery", -0.2, "23:00")
    assert rig.go_to("20:05").command("override", "battery").accepted
    assert rig.told("battery").source is Source.OPTIMISED


@pytest.mark.parametrize("optimise", [True, False])
def test_an_overridden_battery_stops_at_its_band(optimise):
    rig = site(optimise=optimise)
    rig.command("override", "battery", 1, "23:00")
    powers_kw = [decision.setpoints["battery"].power_kw for decision in rig.run_until("21:30")]
    assert powers_kw[:3] == approx([10] * 3)
    assert powers_kw[-1] == approx(0, abs=0.06)
    assert rig.level("battery") == approx(0.1, abs=1e-3)


def test_an_override_starts_a_job_at_the_next_boundary():
    rig = site("10:07")
    rig.supply("10:00", buy=[0.9])
    assert rig.command("override", "washer", 1, "10:30").accepted
    assert [decision.setpoints["washer"].on for decision in rig.run_until("11:30")] == [False] + [True] * 4 + [False]


@pytest.mark.parametrize(
    "device, setpoint, until, reason",
    [
        ("engin", 1, "21:00", "did you mean 'engine'"),
        ("house", 1, "21:00", "has no setpoint"),
        ("engine", 1, None, "a time until"),
        ("engine", 1, "19:00", "in the past"),
        ("engine", 1, "2027-01-01T00:00", "at most 31 days"),
        ("engine", 0.2, "21:00", "minimum load of 0.4"),
        ("engine", 1.5, "21:00", "from 0 to 1"),
        ("engine", 0, "21:00", "must run for 60 minutes"),
        ("battery", -1, "21:00", "charge_taper allows only -0.50"),
        ("washer", 0.5, "21:00", "0 or 1"),
        ("washer", 0, "21:00", "must run to its end"),
    ],
)
def test_an_override_that_cannot_be_followed_is_refused_with_the_reason(device, setpoint, until, reason):
    rig = site(optimise=False)
    rig.read("battery", soc=0.8)
    rig.read("engine", on=1)
    rig.read("washer", on=1)
    response = rig.command("override", device, setpoint, until)
    assert (response.accepted, rig.memory.overrides) == (False, {})
    assert reason in response.reason


def test_an_override_never_overheats_a_tank():
    rig = site("10:00", HEATING, optimise=False)
    assert rig.command("override", "chp", 1, "23:00").accepted
    decisions = rig.run_until("14:00")
    assert max(decision.situation.states["tank"]["temperature_c"] for decision in decisions) < 85.02
    assert "overfilled" in rig.problem("override_suspended").message


def test_shadow_mode_plans_but_neither_commands_nor_assumes_obedience():
    rig = site(shadow=True)
    rig.supply(buy=0.6)
    decisions = rig.run_until("20:45")
    assert all(d.plan and not d.setpoints and d.state is ControlState.SHADOW for d in decisions)
    assert decisions[0].plan.devices["battery"]["soc"][1] < 0.5 or decisions[0].plan.on["engine"][0]
    assert rig.level("battery") == 0.5
    assert not any(history.used for history in rig.decision.situation.histories.values())
    assert not rig.command("override", "engine", 1, "22:00").accepted
    rig.wait_a_step().read("battery", power_kw=3.8)
    rig.step()
    assert rig.level("battery") == approx(0.45)


def test_the_sequence_fits_31_bits_and_rises_even_if_the_memory_is_lost():
    rig = site(optimise=False)
    numbers = [rig.step().setpoints["engine"].sequence for _ in range(3)]
    rig.memory = Memory()
    numbers.append(rig.step("20:01").setpoints["engine"].sequence)
    for now_s, highest in [(at("1999-01-01T00:00"), numbers[-1]), (at("20:02"), 2**31 - 1)]:
        decision, _ = rig.controller.step(StepInputs(now_s, highest_sequence=highest), Memory(), failing_planner)
        numbers.append(decision.setpoints["engine"].sequence)
    assert numbers == sorted(set(numbers))
    assert numbers[-1] < 2**31 - 10**6


def test_a_step_leaves_its_memory_alone_and_repeats_exactly():
    rig = site()
    rig.step()
    rig.wait_a_step().read("house", power_kw=3)
    before, saved = rig.memory, rig.saved()
    rig.read("battery", soc=0.4)
    rig.supply(load_kw=4)
    rig.step()
    first, rig.memory = (rig.decision.setpoints, json.loads(rig.saved())), before
    assert rig.saved() == saved
    rig.restart()
    rig.read("battery", soc=0.4)
    rig.supply(load_kw=4)
    assert (rig.step().setpoints, json.loads(rig.saved())) == first


@pytest.mark.parametrize(
    "devices, sections",
    [
        ({"house": HOUSE}, {}),
        ({"house": BATTERY, "battery": ENGINE, "engine": WASHER, "washer": HOUSE}, {}),
        (DEVICES | HEATING, {"horizon": {"step_minutes": 30}, "inputs": {"history_days": 7}}),
    ],
)
def test_a_memory_from_another_config_is_usable(devices, sections):
    rig = site()
    rig.read("battery", soc=0.7, power_kw=1)
    rig.read("engine", on=1, state="auto")
    rig.command("override", "engine", 1, "22:00")
    rig.controller = controller_of(devices, **sections)
    rig.go_to("20:05").supply(heat_kw=5)
    rig.read("house", power_kw=2)
    assert rig.step().source is Source.OPTIMISED
    assert rig.decision.setpoints.keys() == rig.decision.plan.on.keys()
    assert rig.memory.sensors.keys() | rig.memory.estimate.levels.keys() <= devices.keys()
