import pytest
from pytest import approx

from hres.model import InputError, Priority
from tests.support.billing import GAS, bill, network_of, plant_of, respond

ENGINE = {"engine": {"type": "generator", "fuel": "it", "nominal_kw": 25, "efficiency": 0.25}}


def burning(fuel, hours=1, **keys):
    """At setpoint 1 the engine burns 100 kW."""
    return network_of(plant_of(ENGINE, fuels={"it": fuel}), hours, **keys)


@pytest.mark.parametrize(
    ("fuel", "cost"),
    [
        ({"price_per_kg": 1, "lhv_kwh_per_kg": 12.5}, 8),
        ({"price_per_litre": 1.6, "lhv_kwh_per_litre": 10}, 16),
        ({"price_per_m3": 0.96, "lhv_kwh_per_m3": 9.6}, 10),
        ({"price_per_net_kwh": 0.09}, 9),
        ({"price_per_gross_kwh": 0.09}, 10),
        ({"price_per_gross_kwh": 0.094, "net_per_gross": 0.94, "lhv_kwh_per_kg": 12}, 10),
    ],
)
def test_fuel_is_priced_in_the_unit_of_its_bill(fuel, cost):
    network = burning(fuel)
    assert bill(network, engine=1) == approx({"fuel": cost})
    outputs = network.parts["engine"].outputs(respond(network, "engine", setpoint=1))
    assert outputs["fuel_kw"] == approx([100])
    assert ("fuel_kg_per_h" in outputs) == ("lhv_kwh_per_kg" in fuel)


def test_its_price_may_follow_a_series():
    network = burning({"price_per_net_kwh": {"series": "hub", "fee": 0.01}}, 2, hub=[0.03, 0.07])
    assert bill(network, engine=[1, 0.5]) == approx({"fuel": 4 + 4})


def test_co2_is_priced_on_fuel_and_on_imports():
    fuels = {"it": GAS | {"co2_kg_per_kwh": 0.2, "co2_price_per_tonne": 80}}
    plant = plant_of(ENGINE, fuels=fuels, grid={"co2_kg_per_kwh": "mix", "co2_price_per_tonne": 100})
    assert bill(network_of(plant, 2, mix=[0.3, 0.4]), [-10, 10], engine=[0, 1])["co2"] == approx(
        0.02 * 80 + 0.003 * 100
    )


def test_a_daily_quantity_limits_each_local_day():
    network = burning({"price_per_m3": 0, "lhv_kwh_per_m3": 6, "max_per_day": 25}, 3, start="2026-06-10T22:00")
    declared, hours = network.parts["grid"].declaration, network.horizon.hours
    (limit,), tallies = declared.total_limits, respond(network, "engine", setpoint=1).tallies
    assert (limit.subject, declared.priorities[limit.code]) == ("it", Priority.RULE)
    assert limit.excess(tallies, hours) == approx([50, 0])


@pytest.mark.parametrize(
    ("fuel", "words"),
    [
        ({"lhv_kwh_per_kg": 12}, "needs one of price_per_kg"),
        ({"price_per_litre": 1, "lhv_kwh_per_kg": 12}, "needs lhv_kwh_per_litre"),
        (GAS | {"price_per_net_kwh": 1}, "has price_per_kg and price_per_net_kwh"),
        (GAS | {"price_per_kg": -1}, "at least 0"),
        (GAS | {"co2_price_per_tonne": 80}, "needs co2_kg_per_kwh"),
    ],
)
def test_a_fuel_that_cannot_be_priced_is_refused(fuel, words):
    with pytest.raises(InputError, match=words):
        burning(fuel)
