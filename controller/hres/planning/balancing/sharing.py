"""Limits that devices share. Stores and renewables keep to them, as their inverters do, whatever their orders."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from hres.model.declaration import Role, SharedLimit
from hres.planning.balancing.lever import Lever
from hres.planning.balancing.search import PRECISION, Span, clip, narrowed
from hres.planning.balancing.unit import Unit, number

# A store gives way before anything is thrown away.
GIVE_WAY = (Role.STORE, Role.CURTAILABLE)


def binding_limits(units: Iterable[Unit]) -> list[SharedLimit]:
    declared = {limit.name: limit for unit in units for limit in unit.part.declaration.shared_limits}
    return [limit for limit in declared.values() if limit.binds]


def share_kw(unit: Unit, limit: str, control: str, value: float) -> float:
    return number(unit.at(value, control).response.shared_kw.get(limit, 0))


class Sharing:
    def __init__(self, units: Sequence[Unit], levers: Sequence[Lever]) -> None:
        self._sharers = {
            limit.name: [unit for unit in units if limit.name in unit.now.response.shared_kw]
            for limit in binding_limits(units)
        }
        bound = {unit for sharers in self._sharers.values() for unit in sharers}
        self.levers = [
            lever for role in GIVE_WAY for lever in levers if lever.control.role is role and lever.unit in bound
        ]

    def within(self, lever: Lever, span: Span) -> Span:
        """The part of a span that keeps the limits, or comes nearest, with all else where it is."""
        if lever not in self.levers:
            return span
        return narrowed(span, self._excesses(lever), lever.unit.knots[lever.control.name])

    def enforce(self, band_of: Callable[[Lever], Span]) -> None:
        for lever in self.levers:
            if any(excess(lever.value) > PRECISION for excess in self._excesses(lever)):
                ends = (*band_of(lever), lever.value, 0.0)
                lever.set(clip(lever.value, self.within(lever, (min(ends), max(ends)))))

    def _excesses(self, lever: Lever) -> list[Callable[[float], float]]:
        return [partial(self._excess_kw, lever, name) for name, units in self._sharers.items() if lever.unit in units]

    def _excess_kw(self, lever: Lever, limit: str, value: float) -> float:
        others = (unit for unit in self._sharers[limit] if unit is not lever.unit)
        others_kw = sum(number(unit.now.response.shared_kw[limit]) for unit in others)
        return others_kw + share_kw(lever.unit, limit, lever.control.name, value)
