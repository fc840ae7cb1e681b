"""Keeps a store's freedom to follow the meter within the limits that it shares with other devices."""

from collections.abc import Mapping
from dataclasses import replace

from hres.control.orders import Directive, is_at_import_limit
from hres.control.present import Present
from hres.model.declaration import SETPOINT, Role, SharedLimit
from hres.planning.balancing import Follow, Hold, Order, Outcome, Unit
from hres.planning.balancing.lever import NEGLIGIBLE_KW
from hres.planning.balancing.search import Span, clip, narrowed
from hres.planning.balancing.sharing import binding_limits, share_kw
from hres.planning.balancing.unit import number


def within_shared_limits(present: Present, directives: Mapping[str, Directive]) -> dict[str, Directive]:
    kept = dict(directives)
    if not directives or not (limits := binding_limits(present.units.values())):
        return kept
    planned = present.under({name: Hold(directive.value) for name, directive in directives.items()})
    for name, directive in directives.items():
        unit = present.units[name]
        for limit in limits if unit.part.declaration.stores_power else ():
            if limit.name in unit.now.response.shared_kw:
                kept[name] = replace(directive, order=_within(unit, kept[name].order, limit, planned))
    return kept


def shared_rooms(present: Present, name: str) -> list[tuple[SharedLimit, Span]]:
    """What each of a store's shared limits leaves its setpoint, with the other devices left to themselves."""
    unit = present.units[name]
    limits = [limit for limit in binding_limits(present.units.values()) if limit.name in unit.now.response.shared_kw]
    if not limits or not unit.part.declaration.stores_power:
        return []
    resting = present.under({name: Hold(0.0)})
    spans = {limit.name: _allowed(unit, limit, resting) for limit in limits}
    return [(limit, (min(spans[limit.name][0], 0), max(spans[limit.name][1], 0))) for limit in limits]


def _within(unit: Unit, order: Order, limit: SharedLimit, planned: Outcome) -> Order:
    if isinstance(order, Hold) and _rests_on_a_forecast(unit, order.value, limit):
        # Should the sun or the load fall short, it backs off before the grid makes that up.
        return Follow(order.value, min(order.value, 0), max(order.value, 0), planned.net_export_kw)
    if not isinstance(order, Follow) or _meter_keeps_it(limit, order.export_kw):
        return order
    lower, upper = _allowed(unit, limit, planned)
    if is_at_import_limit(unit, order.export_kw):
        # Nothing else can make up for a cloud, and a cloud leaves it the renewables' part of the limit.
        upper = max(upper, _allowed(unit, limit, planned, without=Role.CURTAILABLE)[1])
    span = min(lower, order.value, 0), max(upper, order.value, 0)
    return replace(order, lower=clip(order.lower, span), upper=clip(order.upper, span))


def _rests_on_a_forecast(unit: Unit, value: float, limit: SharedLimit) -> bool:
    uses_it = share_kw(unit, limit.name, SETPOINT, value) > share_kw(unit, limit.name, SETPOINT, 0)
    return uses_it and bool(limit.generation or limit.consumption)


def _meter_keeps_it(limit: SharedLimit, export_kw: float | None) -> bool:
    """A store that holds the meter at zero takes only the plant's surplus, and serves only its load."""
    if export_kw is None:
        return False
    return (limit.generation < 0 and export_kw >= -NEGLIGIBLE_KW) or (
        limit.consumption > 0 and export_kw <= NEGLIGIBLE_KW
    )


def _allowed(unit: Unit, limit: SharedLimit, planned: Outcome, without: Role | None = None) -> Span:
    left_out = {name for name, part in planned.network.parts.items() if part.setpoint and part.setpoint.role is without}
    others = (response for name, response in planned.responses.items() if name not in {unit.name, *left_out})
    others_kw = sum(number(response.shared_kw.get(limit.name, 0)) for response in others)
    return narrowed(
        unit.spans[SETPOINT],
        [lambda value: others_kw + share_kw(unit, limit.name, SETPOINT, value)],
        unit.knots[SETPOINT],
    )
