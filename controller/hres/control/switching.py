"""Says why a device cannot be on, or off, in the present step."""

from datetime import date

from hres.control.present import Present, one_step
from hres.control.rules.locks import cycle_control, may_take_break, switch_lock
from hres.model.discrete import Breaks, History, Job, Switched
from hres.model.horizon import Horizon, step_start_s
from hres.planning.history import window_day, window_s


def switch_obstacle(present: Present, name: str, on: bool, until_s: float | None = None) -> str | None:
    """`until_s` is how long a break would last, if longer than the step."""
    kind, step = present.units[name].part.declaration.discrete, present.step
    if kind is None:
        return None
    history = present.histories.get(name, History.fresh(kind))
    if isinstance(kind, Switched):
        lock = switch_lock(kind, history, step)
        return lock[1].partition(": ")[2] if lock and lock[0] != on else None
    if isinstance(kind, Breaks):
        span = one_step(present.plant, step.start_s, until_s or step.end_s)
        return None if on or may_take_break(kind, history, span) else _break_limits(kind)
    if cycle_control(kind, history, step) is not None:
        return None if on else "its cycle must run to its end"
    return start_obstacle(kind, history, step, step.start_s) if on else None


def start_obstacle(job: Job, history: History, step: Horizon, start_s: float) -> str | None:
    if start_s != step_start_s(start_s, step.step_minutes, step.zone):
        return "a cycle starts on a step boundary"
    day = window_day(job, start_s, step.zone)
    opens_s, closes_s = window_s(job, day, step.zone)
    cycle_s = 60 * step.step_minutes * step.whole_steps(job.minutes)
    if date.fromordinal(day).weekday() not in job.weekdays or not opens_s <= start_s <= closes_s - cycle_s:
        return "a cycle would not fit its window"
    return "today's cycles are done" if (history.used if history.day == day else 0) >= job.cycles else None


def _break_limits(kind: Breaks) -> str:
    return (
        f"its breaks are limited to {kind.max_off_minutes:g} minutes at a time and "
        f"{kind.max_off_minutes_per_day:g} a day, with {kind.min_up_minutes:g} between them"
    )
