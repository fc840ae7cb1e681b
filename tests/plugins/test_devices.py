"""Each device against figures worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from hres.model import Breaks, InputError, Job, Switched
from tests.support.billing import bill, network_of, plant_of, respond

HEATING, COOLING = {"type": "heat_load", "demand_kw": 30}, {"type": "cold_load", "demand_kw": 30}
BOILER = {"type": "boiler", "feeds": "heating", "fuel": "gas", "nominal_kw": 90}
CHILLER = {"type": "electric_chiller", "feeds": "cooling", "nominal_kw": 40, "cop": 4}
ENGINE = {"type": "generator", "nominal_kw": 100, "fuel": "gas", "efficiency": [[0.4, 0.25], [0.8, 0.35]]}
BATTERY = {"type": "battery", "capacity_kwh": 100, "charge_kw": 20, "discharge_kw": 40}
TEN_KWH_PER_K = 36_000 / 4.186
TANK = {"type": "heat_tank", "feeds": "heating", "volume_l": TEN_KWH_PER_K, "min_c": 40, "max_c": 90, "initial_c": 60}


def alone(device, hours=1, step_minutes=60, **forecasts):
    return network_of(plant_of({"it": device}, step_minutes=step_minutes), hours, **forecasts)


def flows(response):
    return {bus: float(np.mean(kw)) for bus, kw in response.flows_kw.items()}


def test_pv_loses_power_as_its_cells_warm():
    network = alone({"type": "pv", "nominal_kw": 10, "irradiance": "sun", "air_temperature": 30}, 2, sun=[800, 0])
    assert respond(network, "it", setpoint=0.5).outputs["power_kw"] == approx([0.5 * 8 * (1 - 0.004 * 30) * 0.9, 0])


def test_wind_follows_its_curve_and_stops_outside_it():
    turbine = {"type": "wind", "power_curve": [[3, 1], [13, 21], [25, 21]], "wind_speed": "speed"}
    response = respond(alone(turbine, 4, speed=[2.9, 8, 25, 25.1]), "it", setpoint=1)
    assert response.flows_kw["electricity"] == approx([0, 11, 21, 0])


def test_a_devices_own_incentive_is_paid_on_what_it_generates():
    network = alone({"type": "pv", "available_kw": 10, "incentive_per_kwh": 0.1})
    assert bill(network, it=0.4) == approx({"incentives": -0.4})


def test_a_generator_burns_by_its_curve_which_is_flat_beyond_its_ends():
    network = alone(ENGINE, 4)
    response = respond(network, "it", setpoint=[0, 0.2, 0.6, 1])
    assert response.fuel_kw["gas"] == approx([0, 80, 200, 100 / 0.35])
    assert network.parts["it"].outputs(response)["fuel_kg_per_h"][2] == approx(16)


def test_switching_keys_make_a_unit_switched():
    assert alone(ENGINE).parts["it"].declaration.discrete is None
    kind = alone(ENGINE | {"start_cost": 2, "may_run": "allowed"}, 2, allowed=[0, 1]).parts["it"].declaration.discrete
    assert isinstance(kind, Switched)
    assert (kind.start_cost, kind.may_run.tolist(), kind.min_load > 0) == (2, [0, 1], True)


def test_a_battery_loses_both_ways_and_wears_on_the_way_out():
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "self_discharge_per_hour": 0.02}
    response = respond(alone(BATTERY | losses | {"wear_per_kwh": 0.05}, 1.5, 30), "it", setpoint=[-1, 0, 0.5])
    assert response.flows_kw["electricity"] == approx([-20, 0, 20])
    assert response.states["soc"] == approx([0.495 + 0.09, 0.495, 0.495 - 0.125])
    assert response.costs_per_hour["wear"] == approx([0, 0, 1])


@pytest.mark.parametrize(("soc", "most", "limit"), [(0.9, -0.5, "charge_taper"), (0.05, 0.25, "discharge_taper")])
def test_a_managed_battery_tapers(soc, most, limit):
    network = alone(BATTERY | {"charge_taper_soc": 0.8, "discharge_taper_soc": 0.2}, 2)
    limits = respond(network, "it", {"it": {"soc": soc}}, setpoint=[most, 2 * most]).limits
    assert limits[limit] == approx([0, abs(most)])


def test_loads_take_their_demand():
    assert flows(respond(alone({"type": "load", "demand_kw": 7}), "it")) == {"electricity": -7}
    pump = {"type": "interruptible_load", "demand_kw": 5, "max_off_minutes": 30, "max_off_minutes_per_day": 90}
    network = alone(pump, 2)
    assert respond(network, "it", setpoint=[1, 0]).flows_kw["electricity"] == approx([-5, 0])
    assert network.parts["it"].declaration.discrete == Breaks(30, 90, 0)


def test_a_job_declares_its_profile_and_a_window_across_midnight():
    network = alone({"type": "deferrable_load", "profile_kw": [8, 2], "window": ["22:00", "06:00"], "days": ["Friday"]})
    assert network.parts["it"].declaration.discrete == Job((1, 0.25), 15, 1, 1320, 1800, frozenset([4]))
    assert flows(respond(network, "it", setpoint=0.25)) == {"electricity": -2}


def test_a_chp_gives_less_heat_into_a_hot_tank():
    chp = ENGINE | {"type": "chp", "total_efficiency": 0.9, "derate_per_k": 0.005, "reference_c": 40}
    chp |= {"heat_incentive_per_kwh": 0.01, "incentive_per_kwh": 0.02}
    with_tank = network_of(plant_of({"heating": HEATING, "tank": TANK, "chp": chp | {"feeds": "tank"}}))
    direct = network_of(plant_of({"heating": HEATING, "chp": chp | {"feeds": "heating"}}))
    assert flows(respond(with_tank, "chp", setpoint=0.6)) == approx({"electricity": 60, "tank": 200 * 0.81 - 60})
    assert flows(respond(direct, "chp", setpoint=0.6)) == approx({"electricity": 60, "heating": 120})
    assert bill(direct, chp=0.6) == approx({"fuel": 16, "incentives": -(1.2 + 1.2)})


def test_producers_and_users_of_heat_and_cold():
    devices = {
        "heating": HEATING,
        "cooling": COOLING,
        "boiler": BOILER,
        "chiller": CHILLER,
        "pump": {"type": "heat_pump", "feeds": "heating", "nominal_kw": 60, "cop": 3},
        "dump": {"type": "heat_dump", "driven_by": "heating", "nominal_kw": 50, "fan_kw": 2},
        "absorber": CHILLER | {"type": "absorption_chiller", "driven_by": "heating", "cop": [[0, 0.4], [1, 0.6]]},
    }
    network = network_of(plant_of(devices))
    assert {name: flows(respond(network, name, setpoint=0.5)) for name in devices} == {
        "heating": {"heating": -30},
        "cooling": {"cooling": -30},
        "boiler": {"heating": 45},
        "chiller": {"cooling": 20, "electricity": -5},
        "pump": {"heating": 30, "electricity": -10},
        "dump": {"heating": -25, "electricity": -1},
        "absorber": {"cooling": 20, "heating": -40},
    }
    assert respond(network, "boiler", setpoint=0.5).fuel_kw["gas"] == approx([50])


def test_a_cop_follows_the_outdoor_temperature():
    pump = {"type": "heat_pump", "feeds": "heating", "nominal_kw": 60}
    pump |= {"cop_curve": [[-10, 2], [10, 4]], "air_temperature": "outdoor"}
    network = network_of(plant_of({"heating": HEATING, "pump": pump}), 3, outdoor=[-20, 0, 25])
    assert respond(network, "pump", setpoint=1).outputs["power_kw"] == approx([30, 20, 15])


@pytest.mark.parametrize(
    ("keys", "after_c"),
    [({}, 60 + (30 - 4) / 10), ({"type": "cold_tank", "min_c": 5, "max_c": 12, "initial_c": 10}, 10 - (30 - 1) / 10)],
)
def test_a_stratified_tank_stores_what_is_not_drawn(keys, after_c):
    load, producer = (COOLING, CHILLER) if keys else (HEATING, BOILER)
    tank = TANK | keys | {"feeds": "load", "loss_kw_per_k": 0.1}
    network = network_of(plant_of({"load": load, "tank": tank, "producer": producer | {"feeds": "tank"}}))
    response = respond(network, "tank", intake_kw=50, draw_kw=20)
    assert flows(response) == {"tank": -50, "load": 20}
    assert response.states["temperature_c"] == approx([after_c])


def test_a_tank_feeds_several_circuits():
    tank, boiler = TANK | {"feeds": ["rooms", "taps"]}, BOILER | {"feeds": "tank"}
    network = network_of(plant_of({"rooms": HEATING, "taps": HEATING, "tank": tank, "boiler": boiler}))
    response = respond(network, "tank", **{"intake_kw": 10, "draw_kw.rooms": 20, "draw_kw.taps": 5})
    assert flows(response) == {"tank": -10, "rooms": 20, "taps": 5}
    assert response.states["temperature_c"] == approx([58.5])


def test_a_mixed_tank_agrees_with_stirring_it_second_by_second():
    circuit = HEATING | {"supply_c": 70, "flow_kg_per_s": 2}
    network = network_of(
        plant_of({"heating": circuit, "tank": TANK | {"model": "mixed"}, "b": BOILER | {"feeds": "tank"}})
    )
    water_c, drawn_kwh, return_c = 60.0, 0.0, 70 - 30 / 8.372
    for _ in range(3600):
        draw_kw = 8.372 * (water_c - return_c)
        water_c, drawn_kwh = water_c + (80 - draw_kw) / 3600 / 10, drawn_kwh + draw_kw / 3600
    response = respond(network, "tank", intake_kw=80)
    assert response.states["temperature_c"] == approx([water_c], abs=0.005)
    assert response.flows_kw["heating"] == approx([drawn_kwh], abs=0.02)


def test_a_circuit_tolerates_a_miss_unless_a_stratified_tank_serves_it():
    devices = {"heating": HEATING | {"flow_kg_per_s": 1, "tolerance_k": 2}, "boiler": BOILER}
    (miss,) = network_of(plant_of(devices)).parts["heating"].declaration.controls
    assert (miss.lower, miss.upper) == approx((-8.372, 8.372))
    devices |= {"tank": TANK, "boiler": BOILER | {"feeds": "tank"}}
    assert not network_of(plant_of(devices)).parts["heating"].declaration.controls


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (BATTERY | {"min_soc": 0.9, "max_soc": 0.2}, "above max_soc"),
        (BATTERY | {"final_soc": 1}, "final_soc 1 is above"),
        (ENGINE | {"efficiency": 33}, "0.33 for 33"),
        (ENGINE | {"efficiency": [[1, 0.3], [0.5, 0.2]]}, "rising order"),
        (ENGINE | {"type": "chp", "feeds": "x", "total_efficiency": 0.3}, "should be above efficiency"),
        ({"type": "pv", "nominal_kw": 5}, "needs available_kw, or else irradiance"),
        ({"type": "pv", "nominal_kw": 5, "irradiance": 1, "available_kw": 1}, "has both"),
        ({"type": "load", "demand_kw": -1}, "at least 0 kW"),
        ({"type": "deferrable_load", "profile_kw": [1] * 5, "window": ["08:00", "09:00"]}, "does not fit"),
        ({"type": "deferrable_load", "profile_kw": [1], "window": ["08:00", "25:00"]}, "time of day"),
        (HEATING | {"tolerance_k": 1}, "needs flow_kg_per_s"),
        (TANK | {"final_c": 95}, "outside min_c to max_c"),
        (TANK | {"loss_kw_per_k": 12}, "in kW, not W"),
        (TANK | {"feeds": ["a", "a"]}, "only once"),
        (TANK | {"feeds": ["a", "b"], "model": "mixed"}, "one circuit"),
        (CHILLER | {"cop": None, "cop_curve": [[20, 5]]}, "cop_curve and air_temperature"),
        (CHILLER | {"air_temperature": 5}, "has cop as well as"),
        (CHILLER | {"cop": None, "air_temperature": 5, "cop_curve": [[2, -7], [4, 7]]}, "COP outside"),
    ],
)
def test_keys_that_cannot_be_true_are_refused(device, words):
    with pytest.raises(InputError, match=words):
        alone(device)
