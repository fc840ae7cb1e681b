"""What stands in for a series that is learnt from measurements, until there is enough history to forecast it."""

import numpy as np

from hres.control import records
from hres.control.memory import Record
from hres.control.readings import Sighting
from hres.control.site import SeriesFacts
from hres.model.arrays import Array
from hres.model.horizon import SECONDS_PER_HOUR, Horizon

FADES_S = 3 * SECONDS_PER_HOUR


def stand_in(facts: SeriesFacts, record: Record | None, sighting: Sighting | None, horizon: Horizon) -> Array:
    """Its latest reading, or NaN. A renewable's power fades to nothing, as nobody knows yet when the sun sets."""
    latest = sighting or _last_recorded(record)
    if latest is None:
        return np.full(horizon.steps, np.nan)
    values = np.full(horizon.steps, float(round(latest.value) if facts.is_flag else latest.value))
    if facts.follows_sun and facts.gauges:
        values *= np.clip(1 - (horizon.edges_s[:-1] - latest.end_s) / FADES_S, 0, 1)
    return values


def _last_recorded(record: Record | None) -> Sighting | None:
    if record is None or not len(known := np.flatnonzero(np.isfinite(record.values))):
        return None
    start_s, end_s = records.edges_s(record)[known[-1] :][:2]
    return Sighting(float(record.values[known[-1]]), start_s, end_s)
