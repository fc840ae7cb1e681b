"""The steps of a plan, in the plant's local time. Instants are Unix seconds throughout the project."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from hres.model.arrays import Array, Indices

SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86_400


def local_day(time_s: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def midnight_s(day: date, zone: ZoneInfo) -> float:
    """The instant at which a local day begins."""
    return datetime.combine(day, time(), zone).timestamp()


def next_midnight_s(time_s: float, zone: ZoneInfo) -> float:
    return midnight_s(local_day(time_s, zone) + timedelta(days=1), zone)


def step_start_s(time_s: float, step_minutes: int, zone: ZoneInfo) -> float:
    """The last step boundary at or before an instant. Steps count from local midnight."""
    day_start_s, step_s = midnight_s(local_day(time_s, zone), zone), step_minutes * 60
    return day_start_s + (time_s - day_start_s) // step_s * step_s


def step_end_s(time_s: float, step_minutes: int, zone: ZoneInfo) -> float:
    """The first step boundary after an instant."""
    return min(step_start_s(time_s, step_minutes, zone) + step_minutes * 60, next_midnight_s(time_s, zone))


@dataclass(frozen=True, eq=False)
class Horizon:
    """Consecutive steps. The first and the last may be shorter than `step_minutes`."""

    edges_s: Array
    step_minutes: int
    zone: ZoneInfo

    @classmethod
    def between(cls, start_s: float, end_s: float, step_minutes: int, zone: ZoneInfo) -> "Horizon":
        edges_s = [np.array([start_s], dtype=float)]
        day_s = start_s
        while day_s < end_s:
            day_end_s = min(next_midnight_s(day_s, zone), end_s)
            edges_s += [np.arange(step_end_s(day_s, step_minutes, zone), day_end_s, step_minutes * 60.0)]
            edges_s += [np.array([day_end_s], dtype=float)]
            day_s = day_end_s
        return cls(np.concatenate(edges_s), step_minutes, zone)

    def part(self, first: int, stop: int) -> "Horizon":
        """The steps from `first` up to, but not including, `stop`."""
        return Horizon(self.edges_s[first : stop + 1], self.step_minutes, self.zone)

    def step_at(self, time_s: float) -> int:
        """The step that holds an instant: −1 before the start, `steps` from the end on."""
        return int(np.searchsorted(self.edges_s, time_s, side="right")) - 1

    @property
    def steps(self) -> int:
        return len(self.edges_s) - 1

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    @cached_property
    def hours(self) -> Array:
        return np.diff(self.edges_s) / SECONDS_PER_HOUR

    @cached_property
    def times(self) -> list[datetime]:
        """The local start of each step."""
        return [datetime.fromtimestamp(edge_s, self.zone) for edge_s in self.edges_s[:-1].tolist()]

    @cached_property
    def days(self) -> Indices:
        """The local day of each step, as a proleptic ordinal."""
        return np.array([moment.toordinal() for moment in self.times])

    def boundary_before_s(self, time_s: float) -> float:
        """The last step boundary at or before an instant, which may be outside the horizon."""
        return step_start_s(time_s, self.step_minutes, self.zone)

    def whole_steps(self, minutes: float) -> int:
        """How many full-length steps it takes to cover some minutes."""
        return math.ceil(minutes / self.step_minutes - 1e-9)
