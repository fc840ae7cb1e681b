"""Reads the plant's series from data files."""

import csv
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from hres.config import Config
from hres.model.arrays import Array
from hres.model.errors import InputError
from hres.model.horizon import Horizon
from hres.model.series import Series


def read_series(paths: Sequence[Path | str], config: Config) -> dict[str, Series]:
    """Every series that the plant uses, in the unit of its keys."""
    found: dict[str, Series] = {}
    for path in paths:
        with Path(path).open() as file:
            header, *rows = csv.reader(file)
        starts_s = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
        edges_s = np.append(starts_s, 2 * starts_s[-1] - starts_s[-2])
        for index, name in enumerate(header):
            if name in config.plant.series_uses:
                found[name] = Series.from_edges(edges_s, np.array([float(row[index]) for row in rows]))
    if missing := config.plant.series_uses.keys() - found.keys():
        raise InputError("--data", f"no column for {', '.join(sorted(missing))}", "Add a file that has it")
    return found


def forecasts_over(series: Mapping[str, Series], horizon: Horizon) -> dict[str, Array]:
    """Each series' mean in each step. Raises `InputError` where one does not cover the horizon."""
    forecasts = {name: one.means(horizon.edges_s) for name, one in series.items()}
    for name, means in forecasts.items():
        if np.isnan(means).any():
            raise InputError("--data", f"{name} does not cover the horizon", "Choose another span")
    return forecasts
