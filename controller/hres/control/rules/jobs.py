"""Jobs run on the site's own surplus when there is some, and else by a timer set to the middle of their window."""

from datetime import date

from hres.control.rules.draft import Draft
from hres.model.declaration import ELECTRICITY, Role
from hres.model.discrete import Job
from hres.model.horizon import step_start_s
from hres.model.meter import GRID
from hres.planning.balancing import Hold, Unit
from hres.planning.history import cycle_controls, window_day, window_s


def start_jobs(draft: Draft) -> None:
    if draft.step.start_s != step_start_s(draft.step.start_s, draft.step.step_minutes, draft.step.zone):
        return
    for unit in draft.free(Role.SCHEDULED):
        job = unit.part.declaration.discrete
        if isinstance(job, Job) and unit.name not in draft.cycling and (reason := _reason_to_start(draft, unit, job)):
            draft.cycling.add(unit.name)
            draft.give(unit.name, Hold(cycle_controls(job, draft.step.step_minutes)[0]), reason)


def _reason_to_start(draft: Draft, unit: Unit, job: Job) -> str | None:
    step, history = draft.step, draft.histories[unit.name]
    day = window_day(job, step.start_s, step.zone)
    opens_s, closes_s = window_s(job, day, step.zone)
    left = job.cycles - (history.used if history.day == day else 0)
    step_s = step.step_minutes * 60
    cycle_s = step.whole_steps(job.minutes) * step_s
    if left <= 0 or date.fromordinal(day).weekday() not in job.weekdays:
        return None
    if not opens_s <= step.start_s <= closes_s - cycle_s:
        return None
    timer_ends_s = (opens_s + closes_s + job.cycles * cycle_s) / 2
    if step.start_s + step_s + left * cycle_s > timer_ends_s:
        return "starts by its timer"
    needed_kw = -unit.flow_kw(sum(job.profile) / len(job.profile))
    return "starts on the site's surplus" if own_surplus_kw(draft) >= needed_kw else None


def own_surplus_kw(draft: Draft) -> float:
    """What the site makes beyond its load, before its stores, the grid and any curtailment."""
    flows_kw = dict(draft.outcome().flows_kw[ELECTRICITY])
    flows_kw |= {unit.name: 0 for unit in draft.free(Role.STORE)} | {GRID: 0}
    flows_kw |= {unit.name: unit.flow_kw(1, bus=ELECTRICITY) for unit in draft.free(Role.CURTAILABLE)}
    return sum(flows_kw.values())
