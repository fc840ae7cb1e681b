"""What the status shows."""

from collections.abc import Iterable
from dataclasses import replace

from hres.control.decision import ControlState, Problem, Severity
from hres.control.memory import Memory
from hres.control.readings import measurement_topic
from hres.control.supply import forecast_topic

_GRAVEST_FIRST = (Severity.ERROR, Severity.WARNING, Severity.INFO)


def continued(problems: Iterable[Problem], earlier: Iterable[Problem]) -> tuple[Problem, ...]:
    """One for each code and subject, the gravest first, and dated from when it was first seen."""
    since_s = {(problem.code, problem.subject): problem.since_s for problem in earlier}
    found: dict[tuple[str, str], Problem] = {}
    for problem in sorted(problems, key=lambda problem: _GRAVEST_FIRST.index(problem.severity)):
        key = problem.code, problem.subject
        found.setdefault(key, replace(problem, since_s=min(problem.since_s, since_s.get(key, problem.since_s))))
    return tuple(found.values())


def state_of(problems: Iterable[Problem], paused: bool, shadow: bool) -> ControlState:
    if paused:
        return ControlState.PAUSED
    if shadow:
        return ControlState.SHADOW
    return ControlState.OK if all(problem.severity is Severity.INFO for problem in problems) else ControlState.DEGRADED


def input_ages_s(memory: Memory, now_s: float) -> dict[str, float]:
    times_s = {forecast_topic(series): forecast.received_s for series, forecast in memory.forecasts.items()}
    for device, sensors in memory.sensors.items():
        times_s[measurement_topic(device)] = max(sensor.time_s for sensor in sensors.values())
    return {subject: max(now_s - time_s, 0) for subject, time_s in times_s.items()}
