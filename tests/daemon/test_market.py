"""Dispatch requests, the declaration and the meter's totals, through a real broker and across restarts."""

import json
import resource

from pytest import approx

from hres.adapters.state.database import FILE_NAME, Database
from tests.support.broker import Listener, wait_for
from tests.support.daemon import NOON, SMALL_PLANT, replay

REQUEST = {
    "id": 7,
    "start": NOON,
    "end": "2026-06-10T12:30",
    "delta_export_kw": 5,
    "price": 1,
    "shortfall_price": 2,
}


def ask(rig, payload):
    return rig.after(lambda: rig.publish("dispatch/request", payload), "dispatch/response")


def net_export_kw(plan):
    return plan["grid"]["export_kw"][0] - plan["grid"]["import_kw"][0]


def started(rig, **options):
    heard = len(rig.payloads("plan"))
    daemon = rig.start(**options)
    return daemon, rig.wait("plan", skip=heard)


def test_a_request_is_saved_before_it_is_answered_and_its_id_keeps_its_answer(rig):
    rig.forecast()
    daemon, before = started(rig)
    answer = ask(rig, REQUEST)
    daemon.kill()
    assert list(answer) == ["id", "accepted", "cost_if_accepted", "cost_if_refused", "reason"]
    assert (answer["id"], answer["accepted"]) == (7, True)
    assert answer["cost_if_accepted"] == approx(rig.payloads("plan")[-1]["cost"]["total"], abs=1e-5)
    assert json.loads(replay(rig.state).stdout)["identical"]

    daemon, after = started(rig, clock="2026-06-10T12:05")
    assert net_export_kw(after) == approx(net_export_kw(before) + 5, abs=1e-3)
    plans = len(rig.payloads("plan"))
    assert ask(rig, REQUEST | {"price": 0}) == answer
    for payload, reason in [("{", "not valid JSON"), (REQUEST | {"id": "b", "price": "much"}, "price should be")]:
        refusal = ask(rig, payload)
        assert (refusal["accepted"], refusal["cost_if_accepted"]) == (False, None)
        assert reason in refusal["reason"]
    assert len(rig.payloads("plan")) == plans
    assert "past" in ask(rig, REQUEST | {"id": "b", "end": "2026-06-10T12:01"})["reason"]

    limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    refusal = ask(rig, REQUEST | {"id": "c", "delta_export_kw": 1})
    assert (refusal["accepted"], refusal["reason"]) == (False, "the controller cannot save its state")
    assert net_export_kw(rig.payloads("plan")[-1]) == approx(net_export_kw(after), abs=1e-3)


def test_a_retained_request_waits_for_the_forecasts_and_a_burst_is_answered_in_full(rig):
    rig.publish("dispatch/request", REQUEST, retain=True)
    rig.start()
    rig.wait_problem("forecast_missing")
    rig.forecast()
    assert rig.wait("dispatch/response")["accepted"]
    for name in "aabca":
        rig.publish("dispatch/request", REQUEST | {"id": name, "delta_export_kw": 0.5})
    wait_for(lambda: len(rig.payloads("dispatch/response")) == 6, "every answer")
    assert sorted(answer["id"] for answer in rig.payloads("dispatch/response")[1:]) == list("aaabc")
    assert [request.id for request in Database(rig.state / FILE_NAME).memory().commitments.requests] == list("7abc")


def test_the_declaration_is_retained_and_stands_after_a_restart(rig):
    rig.configure(declaration={"time": "12:00"})
    rig.forecast()
    daemon = rig.start()
    declared = rig.wait("declaration")
    assert (declared["start"], declared["step_minutes"]) == ("2026-06-11T00:00:00+02:00", 15)
    assert len(declared["declared_export_kw"]) == 96
    rig.command("replan")
    daemon.kill()
    assert rig.payloads("declaration") == [declared]

    rig.forecast({"pv_kw": 9})
    assert rig.after(lambda: rig.start(clock="2026-06-10T13:00"), "declaration") == declared
    with Listener(rig.broker.url, f"{rig.prefix}/declaration") as latecomer:
        assert latecomer.wait(f"{rig.prefix}/declaration") == declared


def test_the_months_peak_and_the_years_totals_survive_a_kill(rig):
    tariff = {"type": "ritiro_dedicato", "buy_price": "price", "zonal_price": 0.02, "peak_price_per_kw": 10}
    rig.configure(SMALL_PLANT, tariff=tariff)
    rig.forecast()
    for clock, import_kwh, export_kwh in [("12:00", 1000, 500), ("12:15", 1010, 503), ("12:30", 1011, 507)]:
        time = f"2026-06-10T{clock}:00+02:00"
        rig.publish("measurement/grid", {"import_kwh": import_kwh, "export_kwh": export_kwh, "time": time}, retain=True)
        started(rig, clock=time)[0].kill()
    totals = Database(rig.state / FILE_NAME).memory().metering.totals
    assert (totals["import_peak_kw:2026-06"], totals["export_kwh:2026"]) == approx((40, 7))
