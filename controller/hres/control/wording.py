"""Times and levels as messages give them."""

from datetime import datetime
from zoneinfo import ZoneInfo

from hres.model.declaration import State


def clock(time_s: float, now_s: float, zone: ZoneInfo) -> str:
    """The local time, with the date unless it is today's."""
    moment, now = datetime.fromtimestamp(time_s, zone), datetime.fromtimestamp(now_s, zone)
    return f"{moment:%H:%M}" if moment.date() == now.date() else f"{moment:%Y-%m-%d %H:%M}"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes / 60:.0f} h" if minutes < 48 * 60 else f"{minutes / 1440:.0f} days"


def level_text(state: State, level: float) -> str:
    """A level without a unit is a share."""
    return f"{level:z.1f} {state.unit}" if state.unit else f"{level:z.0%}"
