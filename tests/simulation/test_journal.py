import json

import pytest
from pytest import approx

from hres.adapters.state.journal_file import FILE_NAME, JournalFile
from hres.control.inputs import StepInputs
from hres.control.memory import Memory
from hres.control.site import Site
from hres.planning.planner import make_plan
from hres.simulation.backtest import Result, Run
from hres.simulation.journal import Journal, extended
from hres.simulation.ledger import Ledger
from hres.simulation.plant import PlantState
from hres.simulation.sensors import measurements, opening_measurements, readings
from hres.simulation.synthetic import with_errors
from tests.support.control import BATTERY, HOUSE, at
from tests.support.journal import Diary
from tests.support.plants import START, plant_of, time_s
from tests.support.simulation import boiler, chp, heat_load, house, house_series, study_of, tank


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"heating": heat_load(9), "tank": tank(volume_l=4000), "chp": chp("tank", start_cost=0.2), "boiler": boiler()},
    ],
)
def test_cost_and_saving_are_those_of_a_backtest_though_it_sees_only_readings(more, tmp_path):
    document = house()
    document["devices"] |= more
    plant = plant_of(document["devices"], step_minutes=120, tariff=document["tariff"])
    truth, start_s = house_series(plant), time_s(plant, START)
    study = study_of(document, truth, with_errors(plant, {name: truth[name] for name in ("pv_kw", "load_kw")}, 0.3))
    controller, simulated, site, file = (
        study.controller,
        study.simulated,
        Site(plant, study.inputs),
        JournalFile(tmp_path),
    )
    state, memory, ledger, last_s = PlantState(start_s), Memory(), Ledger(start_s), None
    measured, end_s = opening_measurements(simulated, state), start_s + 22 * 3600
    while True:
        now_s = state.time_s
        before = controller.observe(
            memory, now_s, readings(measured, now_s), study.knowledge.news(last_s, now_s)
        ).memory
        decision, memory = controller.step(StepInputs(now_s), before, lambda given, _: make_plan(plant, given))
        file.save(extended(file.load(), site, before, memory, now_s))
        if now_s == end_s:
            break
        (span,) = simulated.obey(state, decision.setpoints, simulated.step_end_s(now_s))
        ledger.add(span)
        state, measured, last_s = span.after, measurements(span), now_s
    by_rules = Run.begin("rules", start_s)
    by_rules.advance(study, end_s)
    saving = by_rules.result(simulated).cost - Result.of(simulated, ledger, state).cost
    assert abs(saving) > 0.1
    assert (file.load().cost, file.load().saving) == approx((ledger.bill, saving), abs=0.005)


def house_at(start, **options):
    diary = Diary({"house": HOUSE}, start, **options)
    diary.supply(load_kw=4, buy=0.25)
    diary.step()
    return diary


def test_the_cost_is_the_meters_but_a_load_that_only_the_meter_sees_is_no_loss_against_the_rules():
    diary = house_at("10:00")
    diary.go_to("10:15").read("grid", import_kw=12, export_kw=0)
    diary.step()
    assert (diary.journal.cost, diary.journal.saving) == approx((12 * 0.25 / 4, 0))


def test_a_step_has_one_entry_however_often_it_is_replanned():
    diary = house_at("10:00")
    for moment, power_kw in [("10:05", 3), ("10:10", 6), ("10:15", 9)]:
        diary.go_to(moment).read("house", power_kw=power_kw)
        diary.step()
    (entry,) = diary.journal.entries
    assert (entry.flows_kw["electricity"]["grid"], entry.cost) == approx((6, 6 * 0.25 / 4))


def test_an_outage_is_not_booked_and_the_day_goes_on_after_it():
    diary = house_at("10:00")
    diary.step("13:00")
    diary.step("13:15")
    assert [entry.start_s for entry in diary.journal.entries] == [at("10:00"), at("13:00")]
    assert (diary.journal.cost, diary.journal.saving) == approx((0.5, 0))


@pytest.mark.parametrize("then", ["2026-06-11T00:00", "09:00"])
def test_it_begins_afresh_at_midnight_and_when_the_clock_is_set_back(then):
    diary = house_at("23:30")
    diary.step("23:45")
    assert diary.journal.cost == approx(0.25)
    diary.step(then)
    assert (diary.journal.cost, diary.journal.saving) == (0, None)


def test_in_shadow_mode_it_books_what_the_plant_does_by_itself():
    diary = Diary({"house": HOUSE, "battery": BATTERY}, shadow=True)
    diary.supply(load_kw=4, buy=0.25)
    diary.step()
    diary.go_to("10:15").read("battery", power_kw=-8)
    diary.step()
    assert diary.journal.entries[0].flows_kw["electricity"] == approx({"house": -4, "battery": -8, "grid": 12})


@pytest.mark.parametrize(
    "content", ["", "[]", '{"version": 1, "journal": 3}', json.dumps({"version": 2, "journal": {}})]
)
def test_a_file_that_cannot_be_read_is_an_empty_day(content, tmp_path):
    (tmp_path / FILE_NAME).write_text(content)
    assert JournalFile(tmp_path).load().entries == Journal().entries
