"""A daily window of local time, as jobs and prices are given one."""

import re
from collections.abc import Container
from datetime import datetime, time, timedelta
from typing import Annotated, Literal, TypeAlias, get_args

from pydantic import AfterValidator, BeforeValidator

from hres.model.horizon import Horizon, local_day

MINUTES_PER_DAY = 1440


def minute_of_day(clock: str) -> int:
    found = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", clock.strip())
    if not found or (minute := int(found[1]) * 60 + int(found[2])) > MINUTES_PER_DAY:
        raise ValueError(f"'{clock}' should be a time of day from 00:00 to 24:00")
    return minute


def _checked_clock(clock: str) -> str:
    minute_of_day(clock)
    return clock


def _short_name(day: object) -> object:
    return day.strip().lower()[:3] if isinstance(day, str) else day


Clock: TypeAlias = Annotated[str, AfterValidator(_checked_clock)]
Window: TypeAlias = tuple[Clock, Clock]
_DayName: TypeAlias = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Weekday: TypeAlias = Annotated[_DayName, BeforeValidator(_short_name)]
WEEKDAYS: tuple[_DayName, ...] = get_args(_DayName)


def window_minutes(window: Window) -> tuple[int, int]:
    """When it opens and closes, counted from the midnight before it opens."""
    opens, closes = minute_of_day(window[0]) % MINUTES_PER_DAY, minute_of_day(window[1])
    return opens, closes if closes > opens else closes + MINUTES_PER_DAY


def windows_s(window: Window, weekdays: Container[Weekday], horizon: Horizon) -> list[tuple[float, float]]:
    """When each window that may touch a horizon opens and closes."""
    opens, closes = window_minutes(window)
    first, last = local_day(horizon.start_s, horizon.zone), local_day(horizon.end_s, horizon.zone)
    days = (first + timedelta(days=count) for count in range(-1, (last - first).days + 1))
    midnights = [datetime.combine(day, time(), horizon.zone) for day in days if WEEKDAYS[day.weekday()] in weekdays]
    return [
        ((midnight + timedelta(minutes=opens)).timestamp(), (midnight + timedelta(minutes=closes)).timestamp())
        for midnight in midnights
    ]
