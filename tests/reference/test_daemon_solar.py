"""`hres run` through a real broker on a real day of 92 steps, replayed on the referee's equations."""

import importlib
from datetime import date
from pathlib import Path

import yaml

from hres.adapters.data_files import read_series
from hres.config import load_config
from tests.support.broker import wait_for
from tests.support.daemon import open_rig, seconds

SHARED = Path(__file__).parents[3] / "shared"
DAY, START, END = date(2026, 3, 29), "2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00"


def test_a_day_of_setpoints_costs_within_one_per_cent_of_the_best_known(tmp_path, monkeypatch):
    config_path, data_path = SHARED / "cases/solar.yaml", SHARED / "data/solar.csv"
    config = load_config(config_path)
    edges_s = config.plant.horizon(seconds(START), seconds(END)).edges_s
    forecasts = {
        name: {"start": START, "step_minutes": 15, "values": series.means(edges_s).tolist()}
        for name, series in read_series([data_path], config).items()
    }
    devices = ("roof", "kiln", "washer", "battery")
    with open_rig(tmp_path, "hres/solar") as rig:
        rig.config.write_bytes(config_path.read_bytes())
        rig.forecast(forecasts)
        rig.start(clock=START, speed=20_000)
        wait_for(lambda: len(rig.payloads("setpoint/battery")) > 92, "the day to pass", timeout_s=900)
        sent = {device: rig.payloads(f"setpoint/{device}")[:92] for device in devices}

    for payloads in sent.values():
        assert [seconds(payload["valid_from"]) for payload in payloads] == edges_s[:-1].tolist()
        assert {payload["source"] for payload in payloads} == {"optimised"}

    monkeypatch.setattr("sys.dont_write_bytecode", True)
    monkeypatch.syspath_prepend(SHARED / "referee")
    case = importlib.import_module("case").Case(config_path, data_path, DAY)
    setpoints = {device: [payload["setpoint"] for payload in payloads] for device, payloads in sent.items()}
    replay = importlib.import_module("replay").Replay(case, setpoints)
    suite = yaml.safe_load((SHARED / "cases/suite.yaml").read_text())
    best = next(entry["best_cost"] for entry in suite if (entry["config"], entry["day"]) == ("solar.yaml", DAY))
    print(f"replayed cost {replay.cost:.3f}, best known {best:.3f}")
    assert not replay.broken
    assert replay.cost <= best + 0.01 * abs(best)
