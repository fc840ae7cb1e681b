"""A month's plan for a home with PV and a battery is a plain LP, and has that LP's optimum."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import sparse
from scipy.optimize import linprog

from tests.support.plants import battery, config_of, load, market, pv

DATA = Path(__file__).parents[3] / "shared" / "data" / "home.csv"
HOURS = 720
SELL_PRICE, LIMIT_KW = 0.03, 4
STORE = battery(
    capacity_kwh=8,
    charge_kw=3,
    discharge_kw=2.5,
    charge_efficiency=0.95,
    discharge_efficiency=0.93,
    min_soc=0.1,
    max_soc=0.95,
    final_soc=0.5,
    wear_per_kwh=0.01,
)


def lp_optimum(load_kw, pv_kw, buy_price, hours):
    """The variables, each for every step: import, export, PV, charge, discharge and the stored kWh at its end."""
    steps, capacity_kwh = len(load_kw), STORE["capacity_kwh"]
    ones, each = np.ones(steps), sparse.eye_array(steps)
    charged, discharged = hours * STORE["charge_efficiency"] * each, hours / STORE["discharge_efficiency"] * each
    balances = [
        [each, -each, each, -each, each, None],
        [None, None, None, -charged, discharged, each - sparse.eye_array(steps, k=-1)],
    ]
    wanted = np.concatenate([load_kw, [STORE["initial_soc"] * capacity_kwh], np.zeros(steps - 1)])
    lowest = np.concatenate([np.zeros(5 * steps), STORE["min_soc"] * capacity_kwh * ones])
    lowest[-1] = STORE["final_soc"] * capacity_kwh
    highest = (LIMIT_KW, LIMIT_KW, pv_kw, STORE["charge_kw"], STORE["discharge_kw"], STORE["max_soc"] * capacity_kwh)
    prices = (buy_price, -SELL_PRICE, 0, 0, STORE["wear_per_kwh"], 0)
    solved = linprog(
        np.concatenate([hours * price * ones for price in prices]),
        A_eq=sparse.block_array(balances),
        b_eq=wanted,
        bounds=np.column_stack([lowest, np.concatenate([most * ones for most in highest])]),
    )
    assert solved.success
    return solved.fun


@pytest.mark.parametrize("step_minutes", [15, 30])
def test_a_month_equals_the_lp_optimum(tmp_path, step_minutes):
    with DATA.open() as file:
        rows = list(csv.DictReader(file))[: 2 * HOURS]
    config = config_of(
        {"home": load(), "roof": pv(), "battery": STORE},
        step_minutes=step_minutes,
        timezone="UTC",
        grid={"import_limit_kw": LIMIT_KW, "export_limit_kw": LIMIT_KW},
        tariff=market("buy_price", SELL_PRICE),
    )
    (tmp_path / "home.yaml").write_text(yaml.safe_dump(config))
    options = ["--data", DATA, "--start", rows[0]["time"], "--hours", str(HOURS), "--format", "json"]
    printed = subprocess.check_output([sys.executable, "-m", "hres", "plan", tmp_path / "home.yaml", *options])
    plan = json.loads(printed)
    columns = ([float(row[name]) for row in rows] for name in ("load_kw", "pv_kw", "buy_price"))
    optimum = lp_optimum(*(np.repeat(column, 30 // step_minutes) for column in columns), step_minutes / 60)
    assert len(plan["times"]) == HOURS * 60 // step_minutes
    assert "trouble" not in plan["solver"]
    assert plan["cost"]["total"] == pytest.approx(optimum, rel=1e-5)
