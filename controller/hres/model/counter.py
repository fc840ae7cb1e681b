"""A tally's running sum over a calendar period, as a tariff asks to have it kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

from hres.model.arrays import Array, Indices
from hres.model.context import Context
from hres.model.horizon import Horizon

Period: TypeAlias = Literal["day", "month", "year"]
_LABEL_LENGTH = {"year": len("2026"), "month": len("2026-01"), "day": len("2026-01-17")}


@dataclass(frozen=True)
class Counter:
    tally: str
    period: Period
    opening: Mapping[str, float] = field(default_factory=dict)
    """What had been counted before the controller began, by period: 2026, 2026-01 or 2026-01-17."""

    def label(self, day: date) -> str:
        return day.isoformat()[: _LABEL_LENGTH[self.period]]

    def key(self, day: date) -> str:
        """Its key in `Context.totals`."""
        return f"{self.tally}:{self.label(day)}"

    def periods(self, horizon: Horizon) -> Indices:
        """The period of each step, counted from 0."""
        return self._split(horizon)[1]

    def first_days(self, horizon: Horizon) -> list[date]:
        """For each period, its first day inside the horizon."""
        return self._split(horizon)[0]

    def carried(self, context: Context) -> Array:
        """For each period, its sum before the horizon."""
        days = self.first_days(context.horizon)
        return np.array(
            [self.opening.get(self.label(day), 0.0) + context.totals.get(self.key(day), 0.0) for day in days]
        )

    def _split(self, horizon: Horizon) -> tuple[list[date], Indices]:
        first, last = horizon.times[0].date(), horizon.times[-1].date()
        if self.label(first) == self.label(last):
            return [first], np.zeros(horizon.steps, dtype=np.intp)
        ordinals, day_of_step = np.unique(horizon.days, return_inverse=True)
        days = [date.fromordinal(ordinal) for ordinal in ordinals.tolist()]
        _, firsts, period_of_day = np.unique([self.label(day) for day in days], return_index=True, return_inverse=True)
        return [days[index] for index in firsts], period_of_day[day_of_step]
