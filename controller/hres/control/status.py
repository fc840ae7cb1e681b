"""What the status shows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from hres.control.decision import ControlState, Problem, Severity
from hres.control.inputs import DeviceState
from hres.control.memory import Memory
from hres.control.readings import measurement_topic
from hres.control.site import Site
from hres.control.supply import forecast_topic
from hres.control.watch import sensor_problems
from hres.control.wording import clock

_GRAVEST_FIRST = (Severity.ERROR, Severity.WARNING, Severity.INFO)


def survey(
    site: Site, memory: Memory, unwatched: Mapping[str, str], found: Iterable[Problem], now_s: float
) -> tuple[Problem, ...]:
    """The problems that a step has found, and those of its inputs and devices."""
    inputs = *memory.rejected.values(), *sensor_problems(site, memory, unwatched, now_s)
    return continued([*found, *inputs, *_device_problems(site, memory, now_s)], memory.problems)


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


def _device_problems(site: Site, memory: Memory, now_s: float) -> Iterator[Problem]:
    for name, state in memory.device_states.items():
        if state is DeviceState.MANUAL:
            yield Problem("manual", Severity.WARNING, name, now_s, f"{name} is in manual, and is not commanded")
        else:
            yield Problem("fault", Severity.ERROR, name, now_s, f"{name} reports a fault")
    for name, conduct in memory.conduct.items():
        if conduct.failed_s is not None:
            retry = clock(conduct.failed_s + 60 * site.settings.retry_minutes, now_s, site.plant.zone)
            message = f"{name} did not start; plans do without it until {retry}, or until it reports auto again"
            yield Problem("start_failed", Severity.ERROR, name, now_s, message)
        elif conduct.astray:
            yield Problem("setpoint_ignored", Severity.WARNING, name, now_s, f"{name} does not obey: {conduct.astray}")
    for name, override in memory.overrides.items():
        message = f"{name} is held at {override.setpoint:g} until {clock(override.until_s, now_s, site.plant.zone)}"
        yield Problem("override", Severity.INFO, name, now_s, message)
