"""What a device's timers and counters allow in the coming step."""

import math

from hres.model.discrete import Breaks, History, Job, Switched
from hres.model.horizon import Horizon
from hres.planning.balancing.unit import number
from hres.planning.history import cycle_controls, steps_into_cycle

# Timers are compared with this much room, as instants are floats.
SLACK_MINUTES = 1e-6


def switch_lock(kind: Switched, history: History, step: Horizon) -> tuple[bool, str] | None:
    """The state that a unit is bound to, and why; None if it is free."""
    minutes = _minutes_since(history, step)
    if history.on and minutes < kind.min_up_minutes:
        return True, f"on: it must run for {kind.min_up_minutes:g} minutes"
    if number(kind.may_run) < 1:
        return False, "off: it may not run now"
    if not history.on and minutes < kind.min_down_minutes:
        return False, f"off: it must rest for {kind.min_down_minutes:g} minutes"
    if number(kind.must_run) > 0:
        return True, "on: it must run now"
    if not history.on and kind.max_starts is not None and _used_today(history, step) >= kind.max_starts:
        return False, f"off: today's {kind.max_starts} starts are used"
    return None


def starts_ahead_of_time(kind: Switched | None, history: History | None, step: Horizon) -> float:
    """How many more of the day's starts are used than an even spread over the day would have."""
    if kind is None or history is None or kind.max_starts is None:
        return -math.inf
    hour = step.times[0].hour + step.times[0].minute / 60
    return _used_today(history, step) - min(kind.max_starts * hour / 24, kind.max_starts - 1)


def may_take_break(kind: Breaks, history: History, step: Horizon) -> bool:
    minutes, step_minutes = _minutes_since(history, step), number(step.hours) * 60
    if history.on and minutes < kind.min_up_minutes:
        return False
    this_break = step_minutes + (0 if history.on else minutes - 2 * SLACK_MINUTES)
    today = _used_today(history, step) + step_minutes - SLACK_MINUTES
    return this_break <= kind.max_off_minutes and today <= kind.max_off_minutes_per_day


def cycle_control(job: Job, history: History, step: Horizon) -> float | None:
    """The control of the cycle that is under way, if one is."""
    controls = cycle_controls(job, step.step_minutes)
    done = steps_into_cycle(history, step.start_s, step.step_minutes, step.zone)
    return controls[done] if history.on and done < len(controls) else None


def _minutes_since(history: History, step: Horizon) -> float:
    return (step.start_s - history.since_s) / 60 + SLACK_MINUTES


def _used_today(history: History, step: Horizon) -> float:
    return history.used if history.day == step.days[0] else 0
