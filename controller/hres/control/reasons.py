"""One short sentence on why a device gets a planned setpoint. It claims only what the order itself shows."""

from hres.model.declaration import ELECTRICITY, SETPOINT, Role
from hres.model.discrete import Breaks, Job
from hres.planning.balancing import Follow, Limit, Order, Release, Unit
from hres.planning.balancing.lever import NEGLIGIBLE_KW


def explain(unit: Unit, order: Order, value: float, on: bool) -> str:
    control, discrete = unit.controls[SETPOINT], unit.part.declaration.discrete
    flow_kw = unit.flow_kw(value)
    if isinstance(order, Release):
        return "gives what it can"
    if isinstance(order, Limit):
        return f"curtailed to {flow_kw:.1f} of an expected {unit.flow_kw(unit.spans[SETPOINT][1]):.1f} kW"
    if isinstance(discrete, Job):
        return "in its cycle" if on else "off: no cycle is planned now"
    if isinstance(discrete, Breaks):
        return "on: no break is planned now" if on else "off: takes a planned break"
    if control.role is Role.STORE:
        return _store_action(flow_kw) + _what_it_follows(unit, order)
    if isinstance(order, Follow):
        return f"planned at {abs(flow_kw):.1f} kW{_what_it_follows(unit, order)}"
    return f"runs at {value:.0%} load, as planned" if on else "off, as planned"


def _store_action(flow_kw: float) -> str:
    if abs(flow_kw) <= NEGLIGIBLE_KW:
        return "planned to rest"
    return f"planned to {'discharge' if flow_kw > 0 else 'charge'} at {abs(flow_kw):.1f} kW"


def _what_it_follows(unit: Unit, order: Order) -> str:
    if not isinstance(order, Follow) or order.upper - order.lower < 1e-6:
        return ""
    if (bus := unit.controls[SETPOINT].bus) != ELECTRICITY:
        return f", and follows the needs of {bus}"
    return ", and follows the load" if unit.part.plant.grid.stands_alone else ", and follows the meter"
