"""How far a series may be from its forecast within one step, going by its own past."""

import numpy as np

from hres.control.memory import Record
from hres.model.arrays import Array
from hres.model.horizon import SECONDS_PER_DAY

COVERED_SHARE = 0.999
"""Of past surprises. The two or three largest in a month may be faults of a sensor."""
UNTRIED_SHARE = 0.2
"""Of the forecast, until a day's worth of the series is known."""


def likely_error(record: Record | None, forecast: Array) -> Array:
    """For each step of a forecast, the largest error that has to be reckoned with.

    A plan is made anew at every step, from the latest measurement. So what can take it by surprise is a change from one
    slot to the next, beyond the change that is usual at that time of day.
    """
    untried: Array = UNTRIED_SHARE * np.abs(forecast)
    if record is None:
        return untried
    slots_a_day, changes = round(SECONDS_PER_DAY / record.slot_s), np.diff(record.values)
    known = np.flatnonzero(np.isfinite(changes))
    if not len(known):
        return untried
    times, changes = known % slots_a_day, changes[known]
    # One more in the count, so that a change that was seen only once does not pass for usual.
    usual = np.bincount(times, changes) / (np.bincount(times) + 1)
    seen = float(np.quantile(np.abs(changes - usual[times]), COVERED_SHARE))
    return np.maximum(seen, untried) if len(known) < slots_a_day else np.full(len(forecast), seen)
