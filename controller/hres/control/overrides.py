"""Says why an override cannot be followed."""

import math

from hres.control.memory import Override
from hres.control.orders import room
from hres.control.present import Present
from hres.control.rules.locks import cycle_control
from hres.control.sharing import shared_rooms
from hres.control.switching import start_obstacle, switch_obstacle
from hres.model.declaration import SETPOINT
from hres.model.discrete import Breaks, Job
from hres.model.horizon import step_end_s, step_start_s
from hres.planning.balancing import Hold, Outcome, Unit
from hres.planning.balancing.lever import NEGLIGIBLE_KW
from hres.planning.balancing.unit import number

SETPOINT_TOLERANCE = 2e-4


def obstacle(present: Present, name: str, override: Override) -> str | None:
    """What stands in the way of a new override."""
    return (
        lasting_obstacle(present, name, override)
        or _store_obstacle(present.units[name], override.setpoint)
        or _shared_obstacle(present, name, override.setpoint)
    )


def lasting_obstacle(present: Present, name: str, override: Override) -> str | None:
    """What is checked again at every step. A store is not: its override simply stops at the edge of its band."""
    unit, value = present.units[name], override.setpoint
    return (
        _range_obstacle(unit, value)
        or _timer_obstacle(present, name, override)
        or _plant_obstacle(present, unit, value)
    )


def first_boundary_s(present: Present) -> float:
    step = present.step
    return step.start_s if step.start_s == step_start_s(step.start_s, step.step_minutes, step.zone) else step.end_s


def _range_obstacle(unit: Unit, value: float) -> str | None:
    lower, upper = unit.spans[SETPOINT]
    if isinstance(unit.part.declaration.discrete, Job | Breaks):
        return None if value in (0, 1) else "its setpoint is 0 or 1"
    if not lower <= value <= upper:
        return f"its setpoint runs from {lower:g} to {upper:g}" if lower < upper else "it cannot run now"
    return (
        f"its setpoint is 0, or at least its minimum load of {unit.min_load:g}" if 0 < value < unit.min_load else None
    )


def _timer_obstacle(present: Present, name: str, override: Override) -> str | None:
    kind, step = present.units[name].part.declaration.discrete, present.step
    if isinstance(kind, Job) and override.setpoint and cycle_control(kind, present.histories[name], step) is None:
        if (start_s := first_boundary_s(present)) >= override.until_s:
            return "it ends before the next step boundary, where a cycle could start"
        return start_obstacle(kind, present.histories[name], step, start_s)
    until_s = step_end_s(override.until_s - 1e-3, step.step_minutes, step.zone)
    return switch_obstacle(present, name, override.setpoint != 0, until_s)


def _store_obstacle(unit: Unit, value: float) -> str | None:
    if not unit.part.declaration.states or not value:
        return None
    lower, upper = room(unit, 0)
    if abs(upper if value > 0 else lower) < SETPOINT_TOLERANCE:
        return f"it is at the {'bottom' if value > 0 else 'top'} of its band"
    broken = [limit for limit, excess in unit.at(value).response.limits.items() if number(excess) > SETPOINT_TOLERANCE]
    return f"its {broken[0]} allows only {lower:.2f} to {upper:.2f} now" if broken else None


def _shared_obstacle(present: Present, name: str, value: float) -> str | None:
    for limit, (lower, upper) in shared_rooms(present, name):
        if not lower - SETPOINT_TOLERANCE <= value <= upper + SETPOINT_TOLERANCE:
            return f"its {limit.code} allows only {lower:.2f} to {upper:.2f} now"
    return None


def _plant_obstacle(present: Present, unit: Unit, value: float) -> str | None:
    """Whether what it gives has somewhere to go, and what it takes is there, with all other devices helping."""
    if not value or unit.part.declaration.states or isinstance(unit.part.declaration.discrete, Job | Breaks):
        return None
    with_it, without = (present.under({unit.name: Hold(setpoint)}) for setpoint in (value, 0.0))
    if abs(with_it.setpoint(unit.name) - value) > SETPOINT_TOLERANCE:
        return "a store that it fills or draws on is at its limit"
    for bus, surplus_kw in with_it.surplus_kw.items():
        if surplus_kw > max(without.surplus_kw.get(bus, 0), 0) + NEGLIGIBLE_KW:
            return f"{surplus_kw:.1f} kW of its output would have nowhere to go"
    fed = [port.bus for port in unit.part.declaration.ports if port.supplies]
    return next((f"{bus} would be overfilled" for bus in fed if _is_overfilled(present, with_it, bus)), None)


def _is_overfilled(present: Present, outcome: Outcome, store: str) -> bool:
    for state in present.units[store].part.declaration.states:
        fullest = number(state.band[state.kwh_per_unit > 0])
        if math.copysign(1, state.kwh_per_unit) * (outcome.states[store][state.name] - fullest) > state.tolerance:
            return True
    return False
