import math

import pytest
from pytest import approx

from hres.control.decision import ControlState, Mode
from hres.control.inputs import Reading
from tests.support.control import BATTERY, ENGINE, HEATING, HOUSE, ISLAND, ROOF, Rig, at

# What a step of serving the house's 2 kW takes out of the battery.
STEP_SOC = 0.5 / 0.95 / 20


def home(battery=BATTERY, optimise=False, **sections):
    rig = Rig({"house": HOUSE, "battery": battery}, optimise=optimise, **sections)
    rig.supply(load_kw=2, buy=0.3)
    return rig


def test_after_one_reading_and_silence_the_model_takes_over():
    rig = home()
    rig.read("battery", soc=0.8)
    rig.run_until("10:45")
    assert rig.problem("measurement_stale") is None
    rig.run_until("11:15")
    stale = rig.problem("measurement_stale")
    assert (stale.subject, stale.since_s) == ("measurement/battery", at("10:45"))
    assert rig.level("battery") == approx(0.8 - 4 * STEP_SOC)
    rig.read("battery", soc=0.6)
    rig.step()
    assert (rig.level("battery"), rig.problem("measurement_stale")) == (approx(0.6), None)


@pytest.mark.parametrize("retained", [False, True])
def test_a_late_reading_counts_from_its_time(retained):
    rig = home()
    rig.run_until("10:45")
    rig.read("battery", time="10:07:30", retained=retained, soc=0.7)
    rig.step()
    assert rig.level("battery") == approx(0.7 - 2.5 * STEP_SOC)


def test_an_older_reading_does_not_replace_a_newer_one():
    rig = home()
    rig.read("battery", time="09:59", soc=0.7)
    rig.read("battery", time="09:50", soc=0.65)
    rig.step()
    assert rig.level("battery") == approx(0.7)


def test_a_sender_whose_clock_is_ahead_still_goes_stale():
    rig = home()
    rig.read("battery", time="15:00", soc=0.7)
    rig.run_until("11:00")
    assert rig.problem("measurement_stale")


def test_a_retained_reading_without_a_time_is_not_taken_for_fresh():
    rig = home()
    rig.read("battery", soc=0.8)
    rig.run_until("11:00")
    rig.restart()
    rig.read("battery", retained=True, soc=0.8)
    rig.step()
    assert rig.level("battery") == approx(0.8 - 4 * STEP_SOC)
    assert rig.problem("measurement_stale")
    assert "inputs.devices.battery.on_change" in rig.problem("undated").message


def test_a_sensor_that_publishes_on_change_holds_its_value():
    rig = home(inputs={"devices": {"battery": {"on_change": True}}})
    rig.read("battery", retained=True, soc=0.8)
    rig.run_until("12:00")
    assert rig.level("battery") == approx(0.8)
    assert rig.problem("measurement_stale") is None


def test_a_measured_device_is_released_until_its_first_reading_and_after_a_long_silence():
    rig = home(BATTERY | {"measured": True}, optimise=True)
    assert rig.step().state is ControlState.DEGRADED
    assert rig.told("battery").mode is Mode.RELEASE
    assert rig.problem("measurement_missing").subject == "measurement/battery"
    assert rig.read("battery", soc=0.8).replan_because
    assert rig.step().state is ControlState.OK
    assert rig.step("11:30").setpoints["battery"].mode is not Mode.RELEASE
    assert rig.step("11:45").setpoints["battery"].mode is Mode.RELEASE


def test_what_fills_an_unmeasured_tank_is_released_with_it():
    rig = Rig(HEATING | {"tank": HEATING["tank"] | {"measured": True}}, optimise=False)
    rig.supply(heat_kw=20, buy=0.3)
    rig.step()
    assert (rig.told("chp").mode, rig.told("boiler").mode) == (Mode.RELEASE, Mode.FOLLOW)
    assert "released: chp" in rig.problem("measurement_missing").message


def test_an_island_is_released_with_the_battery_that_forms_it():
    devices = {"house": HOUSE, "roof": ROOF, "battery": BATTERY | {"measured": True}, "engine": ENGINE}
    rig = Rig(devices, optimise=False, **ISLAND)
    rig.supply(load_kw=6, pv_kw=1)
    assert {told.mode for told in rig.step().setpoints.values()} == {Mode.RELEASE}


@pytest.mark.parametrize(
    "device, field, value, hint",
    [
        ("battery", "soc", 55, "send 0.55"),
        ("battery", "soc", math.nan, "not a finite number"),
        ("battery", "soc", "unavailable", "not a finite number"),
        ("battery", "power_kw", 5000, "in W"),
        ("battery", "state", "asleep", "auto, manual or fault"),
        ("house", "power_kw", 2100, "in W"),
        ("house", "power_kw", -3, "sign"),
        ("grid", "import_kw", -3, "sign"),
        ("grid", "import_kw", 2100, "in W"),
    ],
)
def test_an_implausible_reading_is_rejected_with_a_hint(device, field, value, hint):
    rig = home()
    (rejection,) = rig.read(device, **{field: value}).rejections
    rig.step()
    assert hint in rejection.reason
    assert rig.problem("implausible").subject == rejection.subject == f"measurement/{device}"
    assert (rig.level("battery"), rig.forecast("load_kw")[0]) == approx((0.5, 2))


def test_a_placeholder_for_no_value_is_rejected_even_before_anything_is_known():
    assert Rig({"house": HOUSE}).read("house", power_kw=2**32 - 1).rejections


def test_a_true_zero_is_kept_and_ends_the_problem():
    rig = home()
    rig.read("battery", soc=55)
    assert not rig.read("battery", soc=0).rejections
    rig.step()
    assert (rig.level("battery"), rig.problem("implausible")) == (0, None)


def test_a_jump_is_held_back_and_nothing_is_bought_for_it():
    rig = home(optimise=True)
    rig.supply(buy=[0.1] * 10 + [0.9] * 2 + [0.1] * 12)
    rig.read("battery", soc=0.7)
    rig.step()
    assert rig.wait_a_step().read("battery", soc=0).replan_because is None
    assert rig.step().plan.import_kw[0] == approx(0, abs=0.02)
    assert rig.problem("jump")
    rig.wait_a_step().read("battery", soc=0.65)
    rig.step()
    assert (rig.level("battery"), rig.problem("jump")) == (approx(0.65), None)


def test_a_jump_counts_once_a_second_reading_confirms_it():
    rig = home()
    rig.read("battery", soc=0.7)
    rig.step()
    rig.go_to("10:01").read("battery", time="10:01", soc=0.1)
    assert rig.read("battery", time="10:01", soc=0.1).rejections, "the same message again confirms nothing"
    assert rig.go_to("10:02").read("battery", soc=0.11).replan_because
    rig.step()
    assert rig.level("battery") == approx(0.11)


def test_measured_power_moves_a_store_whose_level_is_not_measured():
    rig = home()
    rig.step()
    rig.go_to("10:05").read("battery", power_kw=-8)
    rig.go_to("10:15").read("battery", power_kw=-2)
    rig.step()
    assert rig.level("battery") == approx(0.5 + 4 * 0.25 * 0.95 / 20)


def test_nothing_is_assumed_of_the_time_after_setpoints_expired():
    rig = home()
    rig.step()
    rig.step("16:00")
    assert rig.level("battery") == approx(0.5 - STEP_SOC * 17 / 15)


def test_a_burst_of_readings_leaves_the_memory_flat_and_calls_for_no_plan():
    rig = home()
    rig.read("battery", soc=0.5, power_kw=2)
    rig.step()
    size = len(rig.saved())
    burst = [
        Reading("battery", *pair, rig.now_s + n / 10) for n in range(2000) for pair in (("soc", 0.5), ("power_kw", 2))
    ]
    assert rig.go_to("10:04").observe(burst).replan_because is None
    assert len(rig.saved()) < size + 100
