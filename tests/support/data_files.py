"""Small configs and data files for tests of reading them."""

from datetime import datetime

import numpy as np

from hres.adapters.data_files import read_series
from hres.config import parse_config

_USERS = {
    "kW": lambda name: {"type": "load", "demand_kw": name},
    "W/m²": lambda name: {"type": "pv", "nominal_kw": 1, "irradiance": name},
    "°C": lambda name: {"type": "pv", "nominal_kw": 1, "irradiance": 0, "air_temperature": name},
    "m/s": lambda name: {"type": "wind", "power_curve": [[1, 1]], "wind_speed": name},
    "per kWh": lambda name: {"type": "load", "demand_kw": 1},
}


def config_for(name="load_kw", wanted="kW", zone="Europe/Rome", data=None, **entry):
    """A plant that uses one series, in the unit `wanted`, with these keys in its entry under `series`."""
    return parse_config(
        {
            "plant": {"name": "test", "timezone": zone},
            "tariff": {"type": "market", "buy_price": name if wanted == "per kWh" else 0.2},
            "devices": {"device": _USERS[wanted](name)},
            "data": data,
            "series": {name: entry},
        }
    )


def read_one(paths, name="load_kw", wanted="kW", **keys):
    return read_series(paths if isinstance(paths, list) else [paths], config_for(name, wanted, **keys))[name]


def unix(text):
    moment = datetime.fromisoformat(text)
    assert moment.tzinfo, "a test's expected time needs its offset"
    return moment.timestamp()


def means(series, start, minutes, count):
    """The series' means over some steps."""
    return series.means(unix(start) + 60.0 * minutes * np.arange(count + 1)).tolist()
