from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from hres.config import parse_config
from hres.model.series import Series
from hres.simulation import strategies
from hres.simulation.backtest import Run, sample_days
from hres.simulation.knowledge import scheduled_series
from hres.simulation.plant import PlantState
from hres.simulation.strategies import STRATEGIES
from hres.simulation.synthetic import with_errors
from tests.support.plants import START, generator, load, market, plant_of, time_s
from tests.support.simulation import DAY_S, house, house_series, study_of

HOUSE = house(horizon={"step_minutes": 120, "min_hours": 12})
PLANT = parse_config(HOUSE).plant
TRUTH = house_series(PLANT)
START_S = time_s(PLANT, START)


def result(strategy, supplied=None, days=2, truth=TRUTH):
    study, run = study_of(HOUSE, truth, supplied), Run.begin(strategy, START_S)
    run.advance(study, START_S + days * DAY_S)
    return run.result(study.simulated)


def changed_from(truth, time_s, change, names):
    def changed(series):
        return replace(series, values=np.where(series.starts_s >= time_s, change(series.values), series.values))

    return {name: changed(series) if name in names else series for name, series in truth.items()}


def conduct(strategy, truth, until_s):
    """All that the strategy did before an instant, and all that its plans foresaw."""
    far_sighted = house(horizon={"step_minutes": 120, "mode": "rolling", "hours": 30})  # Any early price would show.
    study, state, chosen, seen = study_of(far_sighted, truth), PlantState(START_S), STRATEGIES[strategy](), []
    while state.time_s < until_s:
        (span,) = chosen.step(study, state)
        plan = chosen.memory.plan if hasattr(chosen, "memory") else None
        seen.append((span.outcome.controls, plan and plan.net_export_kw.tolist()))
        state = span.after
    return seen


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_strategy_but_hindsight_sees_the_future(strategy):
    """At noon, demand and sun change at once. Prices change from midnight, and are not published yet."""
    noon_s = START_S + DAY_S + 12 * 3600
    other = changed_from(TRUTH, noon_s, lambda kw: 0.05 * kw, ["load_kw"])
    other = changed_from(other, noon_s, lambda kw: 3 * kw + 1, ["pv_kw"])
    other = changed_from(other, START_S + 2 * DAY_S, lambda price: 0.5 - price, ["buy_price"])
    assert (conduct(strategy, TRUTH, noon_s) == conduct(strategy, other, noon_s)) == (strategy != "hindsight")


def test_tomorrows_prices_are_known_from_the_afternoon():
    other = changed_from(TRUTH, START_S + DAY_S, lambda price: 0.5 - price, ["buy_price"])
    ours, theirs = (conduct("controller", truth, START_S + 16 * 3600) for truth in (TRUTH, other))
    assert [one == two for one, two in zip(ours, theirs, strict=True)] == [True] * 7 + [False]


def test_knowing_more_costs_less():
    hindsight, perfect, history = result("hindsight"), result("controller", TRUTH), result("controller")
    assert perfect.cost == approx(hindsight.cost, rel=0.03)
    assert hindsight.cost < history.cost < 0.9 * result("rules").cost
    assert history.sources == {"optimised": 24}
    assert not history.ledger.shortfalls


def test_the_rules_cost_what_plain_self_consumption_does():
    edges_s, stored_kwh, bill = START_S + 7200.0 * np.arange(25), 5, 0
    for pv_kw, load_kw, price in zip(*(series.means(edges_s) for series in TRUTH.values()), strict=True):
        surplus_kwh = 2 * (pv_kw - load_kw)
        bill += price * max(-surplus_kwh - stored_kwh, 0)
        stored_kwh = max(stored_kwh + surplus_kwh * (0.95 if surplus_kwh > 0 else 1), 0)
    rules = result("rules")
    assert rules.ledger.bill == approx(bill)
    assert rules.stored[0].change_kwh == approx(stored_kwh - 5)


def test_day_ahead_plans_once_a_day(monkeypatch):
    starts_s, make_plan = [], strategies.make_plan

    def noting(plant, situation, *others):
        starts_s.append(situation.horizon.start_s)
        return make_plan(plant, situation, *others)

    monkeypatch.setattr(strategies, "make_plan", noting)
    assert result("day_ahead").sources == {"optimised": 24}
    assert starts_s == [START_S, START_S + DAY_S]


def test_without_history_the_plant_is_released_at_first_and_that_is_counted():
    late = {name: series.between(START_S, np.inf) for name, series in TRUTH.items()}
    sources = result("controller", truth=late).sources
    assert sources["released"] >= 1
    assert sources["optimised"] >= 12


def test_hindsight_plans_no_further_than_the_data():
    short = {name: series.between(START_S, START_S + 1.5 * DAY_S) for name, series in TRUTH.items()}
    assert result("hindsight", truth=short, days=1.5).sources == {"optimised": 18}


def test_prices_limits_and_flags_count_as_scheduled():
    devices = {"site": load(), "diesel": generator(may_run="allowed")}
    plant = plant_of(devices, tariff=market("price"), grid={"import_limit_kw": "limit_kw"})
    assert scheduled_series(plant) == {"price", "limit_kw", "allowed"}


def test_made_up_errors_spare_the_prices_and_repeat():
    one, two = (with_errors(PLANT, TRUTH, 0.2) for _ in range(2))
    assert one["buy_price"] is TRUTH["buy_price"]
    assert 0.08 < np.std(one["load_kw"].values / TRUTH["load_kw"].values) < 0.25
    assert all(isinstance(one[name], Series) and np.array_equal(one[name].values, two[name].values) for name in one)


def test_one_day_of_each_month_is_kept_for_the_report():
    assert sample_days(START_S, time_s(PLANT, "2026-02-04"), PLANT.zone) == {date(2026, 1, 23), date(2026, 2, 2)}
