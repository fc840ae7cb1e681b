"""Small plants and series for closed-loop tests."""

import csv
from datetime import UTC, datetime

import numpy as np
import yaml

from hres.config import parse_config
from hres.model.series import Series
from hres.simulation.study import Study
from tests.support.plants import START, battery, config_of, load, market, pv, time_s

DAY_S = 86_400


def heat_load(demand_kw="heat_kw", **keys):
    return {"type": "heat_load", "demand_kw": demand_kw, **keys}


def boiler(feeds="heating", **keys):
    """50 kW, at 0.10 a kWh."""
    return {"type": "boiler", "feeds": feeds, "fuel": "gas", "nominal_kw": 50, "efficiency": 1, **keys}


def chp(feeds="heating", **keys):
    """10 kW of power and 20 kW of heat."""
    size = {"nominal_kw": 10, "efficiency": 0.3, "total_efficiency": 0.9, "min_load": 0.5}
    return {"type": "chp", "feeds": feeds, "fuel": "gas", **size, **keys}


def tank(**keys):
    """1 kWh per K, with no losses."""
    size = {"volume_l": 3600 / 4.186, "min_c": 50, "max_c": 80, "initial_c": 60}
    return {"type": "heat_tank", "feeds": "heating", **size, **keys}


def house(**sections):
    """PV, a load and a battery, in steps of two hours so that days run fast."""
    devices = {"roof": pv(), "site": load(), "battery": battery(charge_efficiency=0.95)}
    return config_of(devices, **{"step_minutes": 120, "tariff": market("buy_price", 0.02), **sections})


def house_series(plant, days_before=8, days=6, seed=0):
    """Hourly, around `START`: cheap nights, dear evenings, and weather that differs from day to day."""
    edges_s = time_s(plant, START) + 3600.0 * np.arange(-24 * days_before, 24 * days + 1)
    hour, random = np.arange(len(edges_s) - 1) % 24, np.random.default_rng(seed)
    sun = np.repeat(random.uniform(0.2, 1, days_before + days), 24)
    values = {
        "pv_kw": 2 * sun * np.maximum(np.sin(np.pi * (hour - 7) / 10), 0) * ((hour > 7) & (hour < 17)),
        "load_kw": (0.6 + 1.2 * (hour >= 17)) * random.uniform(0.7, 1.3, len(hour)),
        "buy_price": np.where(hour < 6, 0.1, np.where(hour >= 18, 0.4, 0.25)),
    }
    return {name: Series.from_edges(edges_s, series.round(4)) for name, series in values.items()}


def study_of(document, truth, supplied=None):
    config = parse_config(document)
    return Study(config.plant, truth, supplied or {}, config.horizon, config.inputs, config.solver)


def write_series(path, series):
    """As a CSV file. All series have the same periods."""
    times = [datetime.fromtimestamp(start_s, UTC).isoformat() for start_s in next(iter(series.values())).starts_s]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["time", *series], *zip(times, *(s.values for s in series.values()), strict=True)])
    return path


def write_house(folder, document=None, seed=0):
    """The paths of its config and its data."""
    document = document or house()
    name = document["plant"]["name"]
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    series = house_series(parse_config(document).plant, seed=seed)
    return folder / f"{name}.yaml", write_series(folder / f"{name}.csv", series)
