import json
import pickle

import pytest

from hres.config import load_config, parse_config
from hres.model import InputError

CONFIG = """\
plant:
  name: café
  timezone: Europe/Rome
tariff: {type: market, buy_price: buy_price}
devices:
  house:
    type: load
    demand_kw: load_kw
  battery:
    type: battery
    capacity_kwh: 10
    charge_kw: 5
    discharge_kw: 5
  pump:
    type: deferrable_load
    profile_kw: [1, 2]
    window: [06:00, 22:00]
"""


def error_of(text):
    with pytest.raises(InputError) as caught:
        parse_config(text)
    return str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        CONFIG.encode("utf-8-sig"),
        CONFIG.encode("utf-16"),
        CONFIG.encode("utf-16-le"),
        CONFIG.encode("utf-16-be"),
        CONFIG.encode("cp1252"),
        CONFIG.replace("\n", "\r\n").encode(),
        CONFIG.replace("\n", "\r").encode(),
        CONFIG.replace("  ", "\t").encode(),
        CONFIG.replace("  name", "\tname").encode(),
        CONFIG.replace(" ", "\xa0").encode(),
        CONFIG.replace("é", "e\u0301").encode(),
        f"---\n{CONFIG}---\n".encode(),
        f"```yaml\n{CONFIG}```\n".encode(),
    ],
    ids=range(13),
)
def test_a_config_is_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "config.yaml").write_bytes(content)
    assert load_config(tmp_path / "config.yaml").document == parse_config(CONFIG).document


def test_times_words_and_exponents_are_read_as_people_mean_them():
    text = CONFIG.replace("house:", "no:").replace("  name", "  shadow: on\n  name")
    config = parse_config(text.replace("capacity_kwh: 10", "capacity_kwh: 010\n    wear_per_kwh: 1e-3"))
    assert config.plant.devices["pump"].window == ("06:00", "22:00")
    assert config.plant.devices["no"].demand_kw == "load_kw"
    assert (config.plant.devices["battery"].capacity_kwh, config.plant.devices["battery"].wear_per_kwh) == (10, 0.001)
    assert config.shadow is True


def test_devices_can_share_keys_through_an_anchor():
    config = parse_config(CONFIG.replace("  battery:", "  battery: &first") + "  second: {<<: *first, charge_kw: 2}\n")
    assert (config.plant.devices["second"].capacity_kwh, config.plant.devices["second"].charge_kw) == (10, 2)


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("capacity_kwh", "capacity", ["line 11", "devices.battery.capacity", "Did you mean 'capacity_kwh'"]),
        ("    charge_kw: 5\n", "", ["line 9", "devices.battery.charge_kw", "is missing"]),
        ("    charge_kw: 5\n", "    charge_kw: 5\n    charge_kw: 6\n", ["line 13", "twice, first on line 12"]),
        ("capacity_kwh: 10", "capacity_kwh: 10 kWh", ["line 11", "'10 kWh'", "no unit"]),
        ("capacity_kwh: 10", "capacity_kwh: -1", ["line 11", "greater than 0"]),
        ("capacity_kwh: 10", "capacity_kwh: 1e999", ["line 11", "finite"]),
        ("capacity_kwh: 10", "capacity_kwh:", ["line 11", "has no value"]),
        ("capacity_kwh: 10", "capacity_kwh: 10\n    min_soc: 20", ["line 12", "write 0.2 for 20 %"]),
        ("capacity_kwh: 10", "capacity_kwh: 10\n    min_soc: 0.99", ["line 9", "above max_soc", "Swap them"]),
        ("type: battery", "type: batery", ["line 10", "Did you mean 'battery'"]),
        ("    type: battery\n", "", ["devices.battery.type", "Add one of"]),
        ("tariff:", "tarif:", ["line 4", "Did you mean 'tariff'"]),
        ("buy_price}", "0,25}", ["line 4", "decimal comma"]),
        ("buy_price}", "{f1: 1, f2: 1}}", ["line 4", "tariff.buy_price.f3", "is missing"]),
        ("load_kw", "2,5", ["line 8", "decimal point"]),
        ("load_kw", "5 kW", ["line 8", "no unit"]),
        ("load_kw", "off", ["line 8", "Write 1 or 0"]),
        ("load_kw", "site/load", ["line 8", "MQTT topic", "'/'"]),
        ("house:", "house+barn:", ["line 6", "MQTT topic", "'+'"]),
        ("house:", "grid:", ["line 6", "reserved"]),
        ("café", "a#b", ["line 2", "plant.name", "'#'"]),
        ("Europe/Rome", "Rome", ["line 3", "Europe/Rome"]),
        ("Europe/Rome", "../../nowhere", ["line 3", "not a time zone"]),
        ("22:00", "25:00", ["line 17", "devices.pump.window.1", "time of day"]),
        ("[1, 2]", "[1, 2", ["line 17", "not valid YAML", "from line 16"]),
        ("[1, 2]", "!!set {1, 2}", ["line 16", "tags"]),
        ("[1, 2]", "&self [*self]", ["line 16", "alias"]),
        ("tariff: {type: market, buy_price: buy_price}\n", "", ["tariff", "needs a tariff"]),
        ("devices:", "horizon: {step_minutes: 7}\ndevices:", ["line 5", "horizon.step_minutes", "divide a day"]),
        ("devices:", "horizon: {mode: rolling, hours: 9999}\ndevices:", ["line 5", "horizon.hours", "168"]),
        ("devices:", "series: {lod_kw: {unit: W}}\ndevices:", ["line 5", "Did you mean 'load_kw'"]),
        ("capacity_kwh: 10", "capacity_kwh: true", ["line 11", "should be a number", "Write the amount"]),
        ("[1, 2]", "[true, 2]", ["pump.profile_kw", "should be a number"]),
        ("  charge_kw: 5", "  charge_kw: 5\n    final_soc: false", ["line 13", "or leave the key out"]),
        ("demand_kw: load_kw", "demand_kw: false", ["line 8", "should be a number"]),
        ("devices:", "grid: {reserve: {error_factor: true}}\ndevices:", ["grid.reserve.error_factor", "a number"]),
        ("devices:", "series: {load_kw: {path: 'a..b'}}\ndevices:", ["line 5", "JMESPath"]),
        ("devices:", "inputs: {devices: {batery: {}}}\ndevices:", ["line 5", "Did you mean 'battery'"]),
        ("devices:", "inputs: {devices: {battery: {on_chang: true}}}\ndevices:", ["Did you mean 'on_change'"]),
        ("  pump:", "  hp: {type: heat_pump, feeds: house, nominal_kw: 1, cop: 3}\n  pump:", ["line 14", "hp.feeds"]),
    ],
)
def test_a_fault_is_named_with_its_line_and_remedy(old, new, parts):
    message = error_of(CONFIG.replace(old, new, 1))
    assert [part for part in parts if part not in message] == [], message


def test_a_wrong_broker_url_is_not_repeated_as_it_may_hold_a_password():
    for section in ("{url: 'http://me:hunter2@broker'}", "mqtt://me:hunter2@broker"):
        message = error_of(f"{CONFIG}mqtt: {section}\n")
        assert "line 18" in message
        assert "hunter2" not in message


@pytest.mark.parametrize("text", ["", "# nothing\n", "time,load_kw\n2026-01-01,1\n", "- a\n- b\n"])
def test_what_is_no_config_is_refused(text):
    assert "hres init" in error_of(text)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "config.yml").write_text(CONFIG)
    with pytest.raises(InputError, match=r"no such file.*config\.yml"):
        load_config(tmp_path / "config.yaml")


def test_limits_are_named(tmp_path):
    doubling = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 30}]\n" for n in range(1, 12))
    assert "limit of 100,000 values" in error_of(doubling)
    assert "limit of 16 levels" in error_of("a: " + "[" * 5000)
    many = "".join(f"  d{n}: {{type: load, demand_kw: 1}}\n" for n in range(500))
    assert "limit of 500 devices" in error_of(CONFIG + many)
    (tmp_path / "big.yaml").write_text(CONFIG + "#" * 1_000_000)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_config(tmp_path / "big.yaml")


def test_a_config_is_rebuilt_from_a_pickle_or_from_its_document():
    config = parse_config(CONFIG)
    for copy in (pickle.loads(pickle.dumps(config)), parse_config(json.loads(json.dumps(config.document)))):
        assert copy.plant.devices == config.plant.devices


def test_incentives_reach_the_plant():
    text = CONFIG + "  roof: {type: pv, available_kw: 3}\nincentives: {premium_per_kwh: {pv: 0.1}}\n"
    assert parse_config(text).plant.incentives.premium_per_kwh == {"pv": 0.1}
