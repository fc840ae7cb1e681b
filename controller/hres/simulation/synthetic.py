"""Made-up series: a sample week for the demo, and the errors of a forecast. The same seed gives the same numbers."""

import zlib
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from hres.model.arrays import Array
from hres.model.horizon import SECONDS_PER_HOUR, Horizon
from hres.model.plant import Plant
from hres.model.series import Series
from hres.simulation.knowledge import scheduled_series

USUAL_ERROR = 0.1
ERROR_LASTS_HOURS = 3


def sample_series(horizon: Horizon, seed: int = 0) -> dict[str, Series]:
    """Spring days at a small dairy. None of it was measured."""
    hour = np.array([_hour_of_day(moment) for moment in horizon.times])

    def bump(centre: float, width: float) -> Array:
        return np.asarray(np.exp(-(((hour - centre) / width) ** 2)))

    def varied(name: str, share: float) -> Array:
        return np.maximum(1 + share * _drift(horizon.edges_s[:-1], name, seed), 0)

    market_price = 0.09 + 0.07 * bump(8, 1.5) - 0.08 * bump(13, 2.5) + 0.13 * bump(19.5, 2)
    values = {
        "pv_kw": 38 * np.sin(np.pi * np.clip((hour - 6.5) / 13, 0, 1)) ** 1.5 * np.minimum(varied("pv", 0.15), 1.1),
        "wind_speed": 5.5 * varied("wind", 0.3),
        "load_kw": (11 + 16 * bump(7, 1.8) + 9 * bump(12, 3) + 19 * bump(18, 2.2)) * varied("load", 0.08),
        "heat_kw": (13 + 34 * bump(6.5, 2) + 26 * bump(17.5, 2.5)) * varied("heat", 0.08),
        "buy_price": market_price + 0.12,
        "sell_price": market_price,
    }
    return {name: Series.from_edges(horizon.edges_s, series.round(4)) for name, series in values.items()}


def with_errors(plant: Plant, truth: Mapping[str, Series], share: float, seed: int = 0) -> dict[str, Series]:
    """Forecasts that are off by about this share for hours at a time. Prices and schedules stay true."""
    forecasts = dict(truth)
    for name in set(plant.series_uses) - scheduled_series(plant):
        series, inputs = truth[name], [use.input for use in plant.series_uses[name].values()]
        values = series.values * np.maximum(1 + share * _drift(series.starts_s, f"{name} error", seed), 0)
        values = values.clip(max(known.lowest for known in inputs), min(known.highest for known in inputs))
        forecasts[name] = Series(series.starts_s, series.ends_s, values)
    return forecasts


def _hour_of_day(moment: datetime) -> float:
    return moment.hour + moment.minute / 60


def _drift(times_s: Array, name: str, seed: int) -> Array:
    """Noise of about unit size that changes over hours."""
    knots = (times_s - times_s[0]) / (ERROR_LASTS_HOURS * SECONDS_PER_HOUR)
    draws = np.random.default_rng([seed, zlib.crc32(name.encode())]).standard_normal(int(knots[-1]) + 2)
    return np.asarray(np.interp(knots, np.arange(len(draws)), draws.clip(-2, 2)))
