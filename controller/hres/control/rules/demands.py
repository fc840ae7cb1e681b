"""Chargers and pumps run as soon as there is power to spare, the most pressed first."""

import math

from hres.control.rules.draft import OFF, Draft
from hres.control.rules.engines import firm_supply_kw, import_limit_kw
from hres.control.rules.jobs import own_surplus_kw
from hres.model.declaration import SETPOINT, Role
from hres.planning.balancing import Hold, Unit
from hres.planning.balancing.lever import NEGLIGIBLE_KW, ROUNDING
from hres.planning.balancing.unit import number


def serve_demands(draft: Draft) -> None:
    """Stores and engines are called on only for one that has fallen behind."""
    units = [unit for unit in draft.free(Role.SCHEDULED) if unit.part.has_deadlines]
    if not units:
        return
    spare_kw, firm_kw = own_surplus_kw(draft) + import_limit_kw(draft), firm_supply_kw(draft)
    for unit in sorted(units, key=lambda unit: -_behind_kwh(unit)):
        if unit.name in draft.locks:
            continue
        most = unit.possible(unit.spans[SETPOINT])[1]
        usable_kw = max(spare_kw + firm_kw * (_behind_kwh(unit) > 0), 0)
        value = unit.value_for(-usable_kw, (0, most))
        if value >= unit.min_load - ROUNDING and -unit.flow_kw(value) > NEGLIGIBLE_KW:
            value = _leaving_a_whole_step(unit, value)
            draft.give(unit.name, Hold(value), "on: it runs as soon as there is power for it")
            spare_kw += unit.flow_kw(value)
        elif most > ROUNDING and most >= unit.min_load:
            draft.give(unit.name, OFF, "off: there is no power to spare")


def _behind_kwh(unit: Unit) -> float:
    """What it would lack at the step's end, against its deadline or its even share, if it rested."""
    ends = unit.at(0).response.states
    lacks_kwh = [
        (number(wanted) - number(ends[state.name])) * state.kwh_per_unit
        for state in unit.part.declaration.states
        for wanted in (state.due, state.final)
        if wanted is not None and math.isfinite(number(wanted))
    ]
    return max(lacks_kwh, default=-math.inf)


def _leaving_a_whole_step(unit: Unit, value: float) -> float:
    """Less now, if what is left over would be too little to run for."""
    finishing = unit.possible((0, 2))[1]
    is_last_step = any(
        state.due is not None and math.isfinite(number(state.due)) for state in unit.part.declaration.states
    )
    if is_last_step or not ROUNDING < finishing - value < unit.min_load or finishing < 2 * unit.min_load:
        return value
    return finishing - unit.min_load
