from datetime import date

import jsonschema
import pytest
from pytest import approx

from hres.model import InputError
from hres.model.calendar import easter_monday
from hres_plugins.tariffs.market import Market
from tests.support.billing import network_of, plant_of

BANDS = {"f1": 1, "f2": 2, "f3": 3}
NIGHTS = {"periods": [{"window": ["22:30", "02:30"], "days": ["sat"], "price": 1}], "otherwise": 5}


def plant_buying_at(price, step_minutes=60):
    return plant_of(tariff={"type": "market", "buy_price": price}, step_minutes=step_minutes)


def prices(price, start, hours=24, step_minutes=60, **forecasts):
    plant = plant_buying_at(price, step_minutes)
    return network_of(plant, hours, start, **forecasts).parts["grid"].context.series(plant.tariff.buy_price).tolist()


def test_italian_bands_through_a_week():
    weekday = [3] * 7 + [2] + [1] * 11 + [2] * 4 + [3]
    assert prices(BANDS, "2026-06-08", 7 * 24) == weekday * 5 + [3] * 7 + [2] * 16 + [3] + [3] * 24


def test_italian_holidays_are_f3_and_no_other_working_day_is():
    noons = prices(BANDS, "2025-01-01T12:00", 365 * 24 - 12)[::24]
    days = [date.fromordinal(date(2025, 1, 1).toordinal() + index) for index, band in enumerate(noons) if band == 3]
    holidays = ["01-01", "01-06", "04-21", "04-25", "05-01", "06-02", "08-15", "11-01", "12-08", "12-25", "12-26"]
    assert [f"{day:%m-%d}" for day in days if day.weekday() != 6] == holidays


@pytest.mark.parametrize(
    "monday", ["1954-04-19", "1981-04-20", "2008-03-24", "2024-04-01", "2026-04-06", "2027-03-29", "2038-04-26"]
)
def test_easter_monday(monday):
    assert easter_monday(int(monday[:4])).isoformat() == monday


def test_a_window_belongs_to_the_day_it_opens_and_a_step_across_its_edge_pays_the_mean():
    assert prices(NIGHTS, "2026-06-13T00:00", 2) == [5, 5]
    assert prices(NIGHTS, "2026-06-13T21:00", 7) == [5, 3, 1, 1, 1, 3, 5]
    assert prices(NIGHTS, "2026-06-13T22:20", 2 / 3) == approx([2])


def test_a_table_follows_the_clock_through_both_changes():
    assert prices(NIGHTS, "2026-03-29T01:00", 2) == [1, 5]
    assert prices(NIGHTS, "2026-10-25T01:00", 4) == [1, 3, 3, 5]


def test_the_first_period_that_fits_wins_and_holidays_count_as_sundays():
    periods = [{"days": ["sun"], "price": 1}, {"months": [7], "price": "summer"}, {"price": 3, "days": ["mon"]}]
    table = {"periods": periods, "otherwise": 4, "holidays": ["07-02", date(2026, 7, 3), "2025-07-04"]}
    assert prices(table, "2026-06-28", 7 * 24, summer=[2] * 168)[::24] == [1, 3, 4, 2, 1, 1, 2]


def test_a_series_times_a_factor_plus_a_fee():
    spot = {"series": "spot", "factor": 1.1}
    assert prices(spot | {"fee": 0.08}, "2026-06-10", 2, spot=[0.1, -0.2]) == approx([0.19, -0.14])
    assert prices(spot | {"fee": BANDS}, "2026-06-10T07:00", 2, spot=[0.1, -0.2]) == approx([2.11, 0.78])


def test_series_inside_a_price_are_asked_for_in_the_keys_unit():
    table = {"periods": [{"price": "peak_fee", "days": ["mon"]}], "otherwise": "0.02"}
    tariff = {"type": "market", "buy_price": {"series": "spot", "fee": table}, "sell_price": BANDS | {"f1": "spot"}}
    plant = plant_of(tariff=tariff, fuels={"oil": {"price_per_litre": {"series": "oil"}, "lhv_kwh_per_litre": 10}})
    assert {
        name: {place: use.input.unit for place, use in uses.items()} for name, uses in plant.series_uses.items()
    } == {
        "spot": {"tariff.buy_price.series": "per kWh", "tariff.sell_price.f1": "per kWh"},
        "peak_fee": {"tariff.buy_price.fee.periods.0.price": "per kWh"},
        "oil": {"fuels.oil.price_per_litre.series": "per litre"},
    }


WRONG = [
    ({"F1": 1, "F2": 2, "F3": 3}, "buy_price: 'F1' is not a key of a price. Did you mean 'f1'"),
    ({"f1": 1, "f2": 2}, "buy_price.f3: is missing"),
    ({"f1": 1, "series": "spot"}, "exactly one of these sets of keys"),
    ({}, "exactly one of these sets of keys"),
    ({"series": "spot", "factor": "high"}, "buy_price.factor: should be a valid number"),
    ({"series": "spot", "fee": {"series": "other"}}, "buy_price.fee: 'series' is not a key"),
    ({"periods": NIGHTS["periods"]}, "buy_price.otherwise: is missing"),
    (
        {"periods": [{"price": 1, "months": [13]}], "otherwise": 2},
        "periods.0.months.0: should be less than or equal to 12",
    ),
    ({"periods": [{"price": 1, "windw": []}], "otherwise": 2}, "periods.0.windw: unknown key"),
    ([0.1, 0.2], "should be a number or the name of a series"),
]


@pytest.mark.parametrize(("price", "words"), [*WRONG, (NIGHTS | {"holidays": ["02-30"]}, "12-25 for every year")])
def test_a_wrong_price_is_explained(price, words):
    with pytest.raises(InputError, match=words):
        plant_buying_at(price)


def test_the_schema_accepts_every_form_and_nothing_else():
    validator = jsonschema.Draft202012Validator(Market.model_json_schema())
    for price in (0.2, "spot", BANDS, NIGHTS, {"series": "spot", "factor": 2, "fee": NIGHTS}):
        validator.validate({"buy_price": price})
    assert [price for price, _ in WRONG if validator.is_valid({"buy_price": price})] == []
