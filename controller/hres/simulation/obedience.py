"""How a simulated device reads its setpoint payload."""

import math

from hres.control.decision import Mode, Setpoint
from hres.model.declaration import SETPOINT, Role
from hres.model.discrete import Job
from hres.planning.balancing import Follow, Hold, Limit, Order, Release, Unit


def order_from(unit: Unit, told: Setpoint) -> Order:
    span = unit.spans[SETPOINT]
    match told.mode:
        case Mode.RELEASE:
            return Release()
        case Mode.LIMIT:
            return Limit(told.power_kw)
        case Mode.POWER if isinstance(unit.part.declaration.discrete, Job):
            return Hold(unit.value_for(-told.power_kw, span))
        case Mode.POWER:
            return Hold(told.setpoint)
        case Mode.FOLLOW:
            sign = -1 if unit.controls[SETPOINT].role is Role.DUMP else 1
            lower = -math.inf if told.min_kw is None else unit.value_for(sign * told.min_kw, span)
            upper = math.inf if told.max_kw is None else unit.value_for(sign * told.max_kw, span)
            return Follow(told.setpoint, lower, upper, told.grid_export_kw)
