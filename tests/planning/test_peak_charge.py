"""The charge on the month's highest import."""

import pytest

from tests.support.checker import checked_plan
from tests.support.plants import battery, case_of, generator, load, market

LOAD_KW = [30] * 4 + [80] * 4 + [30] * 8
STORE = battery(capacity_kwh=100, charge_kw=30, discharge_kw=30, final_soc=0.5, wear_per_kwh=0.01)


def plan_with(unit, price=5, **options):
    devices, tariff = {"site": load(), "unit": unit}, market(peak_price_per_kw=price)
    return checked_plan(case_of(devices, {"load_kw": LOAD_KW}, tariff=tariff, hours=4, **options))


def test_a_battery_shaves_as_far_as_it_can():
    plan = plan_with(STORE)
    assert plan.import_kw.max() == pytest.approx(50, abs=0.02)
    assert plan.cost_by_item["peak"] == pytest.approx(250, abs=0.1)


def test_nothing_is_shaved_below_the_peak_that_is_paid_for():
    plan = plan_with(STORE, totals={"import_peak_kw:2026-01": 60})
    assert plan.import_kw[4:8] == pytest.approx([60] * 4, abs=0.02)
    assert plan.cost_by_item["peak"] == pytest.approx(0, abs=0.1)


def test_a_new_month_has_a_peak_of_its_own():
    plan = plan_with(STORE, totals={"import_peak_kw:2026-01": 60}, start="2026-01-31T23:00")
    assert plan.import_kw[4:].max() == pytest.approx(50, abs=0.02)
    assert plan.cost_by_item["peak"] == pytest.approx(250, abs=0.1)


@pytest.mark.parametrize(("price", "peak_kw"), [(0.1, 80), (0.5, 40)])
def test_an_engine_starts_for_the_peak_only_if_that_pays(price, peak_kw):
    """Shaving 40 kW for an hour costs 6 in dearer energy and 3 for the start."""
    plan = plan_with(generator(nominal_kw=40, min_load=0.5, start_cost=3), price)
    assert plan.import_kw.max() == pytest.approx(peak_kw, abs=0.02)
