"""Carries a device's timers and counters through time."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from hres.model.discrete import Breaks, Discrete, History, Job
from hres.model.horizon import Horizon, local_day, step_start_s
from hres.model.series import Series


def window_s(job: Job, day: int, zone: ZoneInfo) -> tuple[float, float]:
    """When the window that belongs to a local day opens and closes."""
    midnight = datetime.combine(date.fromordinal(day), time(), zone)
    opens, closes = (midnight + timedelta(minutes=minute) for minute in (job.opens_minute, job.closes_minute))
    return opens.timestamp(), closes.timestamp()


def window_day(job: Job, time_s: float, zone: ZoneInfo) -> int:
    """The day whose window an instant counts towards: yesterday's for as long as that is open."""
    today = local_day(time_s, zone).toordinal()
    return today - 1 if time_s < window_s(job, today - 1, zone)[1] else today


def cycle_controls(job: Job, step_minutes: int) -> list[float]:
    """A cycle's control in each of its steps. The last step is rounded up, with the energy kept."""
    profile = Series.from_edges(
        np.append(np.arange(len(job.profile) + 1) * job.profile_step_minutes, job.minutes + step_minutes),
        np.array([*job.profile, 0.0]),
    )
    steps = np.ceil(job.minutes / step_minutes - 1e-9)
    controls: list[float] = profile.means(np.arange(steps + 1) * step_minutes).round(12).tolist()
    return controls


def steps_into_cycle(history: History, time_s: float, step_minutes: int, zone: ZoneInfo) -> int:
    """How many of the latest cycle's steps are over by the start of the step that holds an instant."""
    since_s = max(history.since_s, time_s - 2 * 86_400)
    return max(0, round((step_start_s(time_s, step_minutes, zone) - since_s) / (step_minutes * 60)))


def advance(kind: Discrete, history: History, on: bool, span: Horizon) -> History:
    """The history after a span through which the device was on, or off."""
    for start_s, end_s in pairwise(span.edges_s.tolist()):
        if isinstance(kind, Job):
            history = _advance_job(kind, history, on, start_s, span)
            continue
        history = _on_day(history, local_day(start_s, span.zone).toordinal())
        used = (not on) * (end_s - start_s) / 60 if isinstance(kind, Breaks) else on and not history.on
        history = History(on, history.since_s if on == history.on else start_s, history.day, history.used + used)
    return history


def _on_day(history: History, day: int) -> History:
    return history if history.day == day else replace(history, day=day, used=0)


def _advance_job(job: Job, history: History, on: bool, start_s: float, span: Horizon) -> History:
    history = _on_day(history, window_day(job, start_s, span.zone))
    over = steps_into_cycle(history, start_s, span.step_minutes, span.zone) >= span.whole_steps(job.minutes)
    if on and (not history.on or over):
        return History(True, start_s, history.day, history.used + 1)
    return history if on == history.on else replace(history, on=False, since_s=start_s)
