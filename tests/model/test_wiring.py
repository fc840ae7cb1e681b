import pytest

from hres.model import InputError
from tests.support.billing import network_of, plant_of

HEATING = {"type": "heat_load", "demand_kw": 30, "supply_c": 70, "flow_kg_per_s": 1}
COOLING = {"type": "cold_load", "demand_kw": 30}
KEYS = {
    "boiler": {"fuel": "gas", "nominal_kw": 50},
    "chp": {"fuel": "gas", "nominal_kw": 50, "efficiency": 0.3, "total_efficiency": 0.9},
    "heat_pump": {"nominal_kw": 50, "cop": 3},
    "electric_chiller": {"nominal_kw": 50, "cop": 3},
    "absorption_chiller": {"nominal_kw": 50, "cop": 0.7},
    "heat_tank": {"volume_l": 1000, "min_c": 40, "max_c": 90, "initial_c": 60},
    "cold_tank": {"volume_l": 1000, "min_c": 5, "max_c": 12, "initial_c": 8},
}


def to(bus, kind, **keys):
    return {"type": kind, "feeds": bus, **KEYS[kind], **keys}


HOT = {"heating": HEATING, "boiler": to("heating", "boiler")}
STORED = {**HOT, "tank": to("heating", "heat_tank"), "chp": to("tank", "chp")}
COLD = {"cooling": COOLING, "chiller": to("cooling", "electric_chiller")}
ABSORBER = to("cooling", "absorption_chiller")


@pytest.mark.parametrize("producer", ["boiler", "chp", "heat_pump"])
@pytest.mark.parametrize("tank", [None, "stratified", "mixed"])
@pytest.mark.parametrize("top_up", [{}, HOT])
def test_every_hot_wiring_is_accepted(producer, tank, top_up):
    devices = {"heating": HEATING, "producer": to("tank" if tank else "heating", producer), **top_up}
    devices |= {"tank": to("heating", "heat_tank", model=tank)} if tank else {}
    devices["dump"] = {"type": "heat_dump", "driven_by": "tank" if tank else "heating", "nominal_kw": 9}
    heat_buses = {bus for bus, carrier in network_of(plant_of(devices)).carriers.items() if carrier == "heat"}
    assert heat_buses == ({"heating", "tank"} if tank else {"heating"})


@pytest.mark.parametrize("target", ["cooling", "store"])
@pytest.mark.parametrize("drive", ["electricity", "heating", "tank", "burner"])
def test_every_cold_wiring_is_accepted(target, drive):
    devices = {**STORED, "cooling": COOLING} | ({"store": to("cooling", "cold_tank")} if target == "store" else {})
    if drive == "electricity":
        devices["chiller"] = to(target, "electric_chiller")
    elif drive == "burner":
        devices |= {"chiller": to(target, "absorption_chiller"), "burner": to("chiller", "boiler")}
    else:
        devices["chiller"] = to(target, "absorption_chiller", driven_by=drive)
    carriers = network_of(plant_of(devices)).carriers
    assert (carriers[target], carriers.get("chiller")) == ("cold", "heat" if drive == "burner" else None)


@pytest.mark.parametrize(
    ("devices", "place", "words"),
    [
        ({"grid": {"type": "load", "demand_kw": 1}}, "devices.grid", "reserved"),
        ({"electricity": {"type": "load", "demand_kw": 1}}, "devices.electricity", "reserved"),
        (HOT | {"boiler": to("heatin", "boiler")}, "devices.boiler.feeds", "Did you mean 'heating'"),
        ({"boiler": to("x", "boiler")}, "devices.boiler.feeds", "Add a load or a store for heat"),
        (HOT | {"boiler": to("boiler", "boiler")}, "devices.boiler.feeds", "to itself"),
        (COLD | {"boiler": to("cooling", "boiler")}, "devices.boiler.feeds", "cannot take heat"),
        (HOT | {"chiller": to("heating", "electric_chiller")}, "devices.chiller.feeds", "cannot take cold"),
        (COLD | {"a": ABSORBER | {"driven_by": "cooling"}}, "devices.a.driven_by", "cannot give heat"),
        (COLD | {"a": ABSORBER}, "devices.a", "nothing supplies it with heat"),
        ({"heating": HEATING}, "devices.heating", "nothing supplies it with heat"),
        (HOT | {"tank": to("heating", "heat_tank")}, "devices.tank", "nothing supplies it with heat"),
        (HOT | {"boiler": to("heating", "boiler", fuel="gass")}, "devices.boiler.fuel", "Did you mean 'gas'"),
        (STORED | {"second": to("heating", "heat_tank")}, "devices.tank.feeds", "already has the tank 'second'"),
        (STORED | {"second": to("tank", "heat_tank")}, "devices.second.feeds", "is not a load"),
        (STORED | {"tank": to(["heating", "taps"], "heat_tank")}, "devices.tank.feeds", "no device 'taps'"),
        (STORED | COLD | {"tank": to("cooling", "heat_tank")}, "devices.tank.feeds", "cannot take heat"),
        (
            STORED
            | {"heating": {"type": "heat_load", "demand_kw": 1}, "tank": to("heating", "heat_tank", model="mixed")},
            "devices.heating",
            "Add supply_c and flow_kg_per_s",
        ),
    ],
)
def test_a_wiring_that_cannot_work_is_named(devices, place, words):
    with pytest.raises(InputError, match=words) as error:
        plant_of(devices)
    assert place in error.value.place


def test_energy_may_not_run_in_a_circle(tmp_path):
    (tmp_path / "pipe.py").write_text(
        "from hres.model import *\n"
        "class Pipe(Device):\n"
        "    type_name = 'pipe'\n"
        "    feeds: str\n"
        "    def declare(self, context):\n"
        "        return Declaration(ports=[Port('feeds', self.feeds, HEAT, supplies=True)], hosts=HEAT)\n"
        "    def physics(self, context, controls, states):\n"
        "        return Response()\n"
    )
    devices = {"a": {"type": "pipe", "feeds": "b"}, "b": {"type": "pipe", "feeds": "a"}}
    with pytest.raises(InputError, match="in a circle"):
        plant_of(devices, plugins=[str(tmp_path / "pipe.py")])


def test_only_a_stand_alone_plant_needs_no_tariff():
    assert plant_of(tariff=None, grid={"import_limit_kw": 0, "export_limit_kw": 0}).grid.stands_alone
    with pytest.raises(InputError, match="needs a tariff"):
        plant_of(tariff=None, grid={"export_limit_kw": 0})
