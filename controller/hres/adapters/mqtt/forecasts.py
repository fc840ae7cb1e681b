"""Reads the three forms of `forecast/<series>`."""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from hres.adapters.mqtt.payloads import FLAGS, PayloadError, instants_s, is_missing, number, required, shown
from hres.adapters.mqtt.router import Delivery
from hres.control.inputs import ForecastUpdate
from hres.daemon.inbox import Arrival
from hres.model.series import Series

MAX_PERIODS = 20_000
LONGEST_PERIOD_MINUTES = 366 * 1440


@dataclass(frozen=True)
class ForecastReader:
    series: str
    zone: ZoneInfo
    is_flag: bool = False
    """Then `true`, `false`, `on` and `off` are values too."""

    def __call__(self, delivery: Delivery) -> list[Arrival]:
        document = delivery.document
        if isinstance(document, dict | list):
            periods = self._listed(document) if isinstance(document, list) else self._regular(document)
            if not len(periods):
                raise PayloadError("it holds no value")
            return [ForecastUpdate(self.series, delivery.received_s, periods, retained=delivery.retained)]
        value = self._number(document, "the payload")
        return [ForecastUpdate(self.series, delivery.received_s, value=value, retained=delivery.retained)]

    def _regular(self, document: dict[str, object]) -> Series:
        start_s = instants_s(required(document, "start"), "start", self.zone)[0]
        minutes = number(required(document, "step_minutes"), "step_minutes")
        if not 1 / 60 <= minutes <= LONGEST_PERIOD_MINUTES:
            raise PayloadError(f"step_minutes should be from a second to a year, not {minutes:g}")
        values = required(document, "values")
        if not isinstance(values, list):
            raise PayloadError(f"values should be a list, not {shown(values)}")
        _check_count(values)
        numbers = np.array([self._number_or_gap(value, f"values[{index}]") for index, value in enumerate(values)])
        return Series.from_edges(start_s + np.arange(len(values) + 1) * (minutes * 60), numbers)

    def _listed(self, entries: list[object]) -> Series:
        _check_count(entries)
        periods: list[tuple[float, float, float]] = []
        starts_seen_s: set[float] = set()
        for index, entry in enumerate(entries):
            try:
                periods.append(self._period(entry, starts_seen_s))
            except PayloadError as error:
                raise PayloadError(f"period {index + 1}: {error}") from None
            starts_seen_s.add(periods[-1][0])
        known = sorted({period for period in periods if not math.isnan(period[2])})
        starts_s, ends_s, values = np.array(known).reshape(-1, 3).T.copy()
        if (starts_s[1:] < ends_s[:-1]).any():
            raise PayloadError("its periods overlap")
        return Series(starts_s, ends_s, values)

    def _period(self, entry: object, starts_seen_s: set[float]) -> tuple[float, float, float]:
        """A local time that autumn repeats means the first of the two, until that is taken."""
        if not isinstance(entry, dict):
            raise PayloadError(f'it should be {{"start", "end", "value"}}, not {shown(entry)}')
        starts_s = instants_s(required(entry, "start"), "start", self.zone)
        start_s = starts_s[-1] if starts_s[0] in starts_seen_s else starts_s[0]
        ends_s = [end_s for end_s in instants_s(required(entry, "end"), "end", self.zone) if end_s > start_s]
        if not ends_s:
            raise PayloadError("end should be after start")
        return start_s, ends_s[0], self._number_or_gap(required(entry, "value"), "value")

    def _number_or_gap(self, value: object, name: str) -> float:
        return math.nan if is_missing(value) else self._number(value, name)

    def _number(self, value: object, name: str) -> float:
        if self.is_flag and isinstance(value, bool | str) and str(value).lower() in FLAGS:
            return FLAGS[str(value).lower()]
        return number(value, name)


def _check_count(periods: list[object]) -> None:
    if len(periods) > MAX_PERIODS:
        raise PayloadError(f"its {len(periods)} periods are over the limit of {MAX_PERIODS}")
