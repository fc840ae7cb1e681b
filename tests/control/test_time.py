import time

import numpy as np
import pytest
from pytest import approx

from hres.control.inputs import ForecastUpdate
from hres.model.series import Series
from tests.support.control import BATTERY, ENGINE, HOUSE, ISLAND, ROOF, WASHER, Rig, at


def house(start="10:00", **sections):
    rig = Rig({"house": HOUSE, "battery": BATTERY}, start, optimise=False, **sections)
    rig.supply(start[:10] + "T00:00" if "T" in start else "00:00", load_kw=2, buy=0.3)
    return rig


def test_a_plan_between_boundaries_has_a_short_first_step_and_ends_at_midnight():
    decision = house("14:07").step()
    horizon, told = decision.situation.horizon, decision.setpoints["battery"]
    assert horizon.hours[:2] == approx([8 / 60, 0.25])
    assert horizon.end_s == at("2026-06-11T00:00")
    assert (told.valid_from_s, told.valid_until_s) == (at("14:07"), at("14:17"))


def test_a_step_that_runs_late_is_still_made_for_its_boundary():
    rig = house("14:00:40")
    rig.read("battery", soc=0.8)
    decision = rig.step("14:00")
    assert decision.situation.horizon.hours[0] == 0.25
    assert decision.setpoints["battery"].valid_from_s == at("14:00")
    assert rig.level("battery") == approx(0.8)


@pytest.mark.parametrize("start, end", [("14:00", "2026-06-11T02:00"), ("14:07", "2026-06-11T02:00")])
def test_a_rolling_horizon_ends_on_a_boundary(start, end):
    assert house(start, horizon={"mode": "rolling", "hours": 12}).step().situation.horizon.end_s == at(end)


@pytest.mark.parametrize("start, end", [("18:00", "2026-06-11T00:00"), ("18:15", "2026-06-12T00:00")])
def test_min_hours_moves_the_end_to_the_following_midnight(start, end):
    assert house(start, horizon={"min_hours": 6}).step().situation.horizon.end_s == at(end)


def test_min_hours_waits_for_the_forecasts_and_calls_that_no_problem():
    rig = Rig({"house": HOUSE}, "20:00", optimise=False, horizon={"min_hours": 6})
    rig.supply(load_kw=2, buy=[0.3] * 24)
    assert rig.step().situation.horizon.end_s == at("2026-06-11T00:00")
    assert [problem.code for problem in rig.decision.problems] == ["planner_failed"]
    assert rig.supply("2026-06-11T00:00", buy=[0.3] * 24).replan_because
    assert rig.step().situation.horizon.end_s == at("2026-06-12T00:00")


@pytest.mark.parametrize("min_hours, starts", [(0, True), (6, False)])
def test_no_engine_starts_at_a_quarter_to_midnight_for_the_final_soc(min_hours, starts):
    battery = BATTERY | {"capacity_kwh": 60, "initial_soc": 0.49, "final_soc": 0.5}
    devices = {"house": HOUSE, "roof": ROOF, "battery": battery, "engine": ENGINE}
    rig = Rig(devices, "23:45", horizon={"min_hours": min_hours}, **ISLAND)
    rig.supply(load_kw=1, pv_kw=([0] * 7 + [8] * 11 + [0] * 6) * 2)
    assert rig.step().setpoints["engine"].on is starts


@pytest.mark.parametrize("day, steps", [("2026-03-29", 92), ("2026-10-25", 100)])
def test_a_clock_change_with_a_restart_across_it(day, steps):
    washer = WASHER | {"window": ["04:00", "05:00"]}
    rig = Rig({"washer": washer}, f"{day}T00:00")
    rig.supply(f"{day}T00:00", buy=0.3)
    assert rig.step().situation.horizon.steps == steps
    decisions = rig.run_until(f"{day}T01:45")
    rig.restart()
    decisions += rig.run_until(f"{day}T06:00")
    assert np.diff([decision.time_s for decision in decisions]) == approx(900)
    running = [decision.time_s for decision in decisions if decision.setpoints["washer"].on]
    assert running == [at(f"{day}T04:{minute:02}") for minute in (0, 15, 30, 45)]


def test_the_hosts_zone_makes_no_difference(monkeypatch):
    def saved_after_midnight(zone):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            rig = Rig({"house": HOUSE, "battery": BATTERY, "washer": WASHER}, "23:45")
            rig.supply(load_kw=2, buy=[0.1, 0.4, 0.2] * 16)
            rig.run_until("2026-06-11T00:15")
        time.tzset()
        return rig.saved()

    assert saved_after_midnight("Pacific/Auckland") == saved_after_midnight("America/Los_Angeles")


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_a_day_has_the_same_energy_at_any_resolution(minutes):
    rig = house("00:00")
    rig.supply(minutes=minutes, load_kw=np.repeat(np.arange(24.0), 60 // minutes))
    assert rig.step().situation.forecasts["load_kw"].sum() / 4 == approx(276)


def test_half_hours_fill_both_of_their_steps():
    rig = house("09:30")
    half_hours = Series(
        np.array([at("09:30"), at("10:00")]), np.array([at("10:00"), at("10:30")]), np.array([0.2, 0.8])
    )
    rig.observe(forecasts=[ForecastUpdate("load_kw", rig.now_s, half_hours)])
    rig.step()
    assert rig.forecast("load_kw")[:6] == approx([0.2, 0.2, 0.8, 0.8, 2, 2])


def test_a_clock_that_is_set_back_locks_nothing_and_loses_no_reading():
    rig = Rig({"house": HOUSE, "battery": BATTERY, "engine": ENGINE}, "16:00", optimise=False)
    rig.supply(load_kw=2, buy=0.3)
    rig.read("battery", soc=0.6)
    rig.read("engine", on=1)
    rig.run_until("16:30")
    sequence = rig.memory.sequence
    rig.go_to("10:00").read("battery", soc=0.55)
    rig.supply(load_kw=2, buy=0.3)
    rig.step()
    assert rig.level("battery") == approx(0.55)
    assert rig.decision.situation.histories["engine"].since_s <= at("10:00")
    assert rig.told("battery").sequence > sequence


def test_a_clock_that_leaps_by_decades_is_followed():
    rig = Rig({"house": HOUSE, "engine": ENGINE}, "1971-01-01T10:00", optimise=False)
    rig.supply("1971-01-01T00:00", load_kw=2, buy=0.3)
    rig.step()
    rig.go_to("10:00").supply(load_kw=3, buy=0.3)
    rig.step()
    assert rig.forecast("load_kw") == approx(3)
