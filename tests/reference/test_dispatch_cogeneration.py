"""Requests to `hres run` on the cogeneration plant, with `hres simulate` as its gateway, through a real broker."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.broker import wait_for
from tests.support.daemon import ENVIRONMENT, HRES, open_rig, seconds

SHARED = Path(__file__).parents[3] / "shared"
TOLERANCE_KW = 2


def at(clock):
    return f"2024-06-12T{clock}:00+02:00"


def request(name, start, end, delta_kw, price, shortfall_price):
    figures = {"delta_export_kw": delta_kw, "price": price, "shortfall_price": shortfall_price}
    return {"id": name, "start": at(start), "end": at(end), **figures}


PAYS = request("pays", "12:00", "13:00", -14, 0.4, 1)
PARTLY = request("partly", "16:00", "17:00", 40, 0.4, 0.4)
DEAR = request("dear", "14:00", "15:00", -20, 0.01, 1)


@contextmanager
def gateway(rig):
    data = ["--data", SHARED / "data/cogeneration.csv", "--forecast-error", "0"]
    process = subprocess.Popen([*HRES, "simulate", rig.config, *data, "--broker", rig.broker.url], env=ENVIRONMENT)
    try:
        yield
    finally:
        process.kill()
        process.wait()


def ask(rig, asked):
    return rig.after(lambda: rig.publish("dispatch/request", asked), "dispatch/response")


def metered_kw(rig, asked):
    """The net export of each step of a request's window."""
    by_time = {seconds(meter["time"]): meter for meter in rig.payloads("measurement/grid")}
    ends_s = range(int(seconds(asked["start"])) + 900, int(seconds(asked["end"])) + 1, 900)
    return [by_time[end_s]["export_kw"] - by_time[end_s]["import_kw"] for end_s in ends_s]


def test_requests_are_answered_kept_across_a_kill_and_delivered(tmp_path):
    with open_rig(tmp_path, "hres/cogeneration") as rig:
        rig.config.write_bytes((SHARED / "cases/cogeneration.yaml").read_bytes())
        with gateway(rig):
            daemon = rig.start(clock=at("09:00"))
            rig.wait("plan")
            answers = [ask(rig, asked) for asked in (PAYS, PARTLY, DEAR)]
            assert [ask(rig, asked) for asked in (PAYS, PARTLY, DEAR)] == answers
            daemon.kill()
            rig.after(lambda: rig.start(clock=at("09:15"), speed=1500), "plan")
            assert [ask(rig, asked) for asked in (PAYS, PARTLY, DEAR)] == answers
            wait_for(lambda: rig.payloads("plan")[-1]["times"][0] > at("17:00"), "the afternoon", timeout_s=600)
        delivered_kw, partly_kw = metered_kw(rig, PAYS), metered_kw(rig, PARTLY)

    print(*answers, delivered_kw, partly_kw, sep="\n")
    assert [answer["accepted"] for answer in answers] == [True, True, False]
    assert [answer["cost_if_accepted"] < answer["cost_if_refused"] for answer in answers] == [True, True, False]
    assert "not delivered" in answers[1]["reason"]
    assert all(kw <= PAYS["delta_export_kw"] + TOLERANCE_KW + 0.05 for kw in delivered_kw)
    assert all(TOLERANCE_KW < kw < PARTLY["delta_export_kw"] - TOLERANCE_KW for kw in partly_kw)
