"""Who takes up a bus's imbalance, and in which order."""

import math
from collections.abc import Iterator, Sequence

from hres.model.declaration import Role
from hres.model.meter import GRID
from hres.planning.balancing.lever import Lever
from hres.planning.balancing.search import Span, clip
from hres.planning.balancing.sharing import Sharing
from hres.planning.balancing.unit import Unit

BALANCED_KW = 1e-6

# Waste is the first thing to stop and the last to begin; stores spare fuel.
WHEN_SHORT = (Role.DUMP, Role.CURTAILABLE, Role.STORE, Role.TOP_UP, Role.SCHEDULED)
WHEN_OVER = (Role.STORE, Role.TOP_UP, Role.SCHEDULED, Role.DUMP, Role.CURTAILABLE)

# A start at minimum load can overshoot, which then has to be taken up from the other side.
PASSES = 3


class Bus:
    def __init__(self, name: str, units: Sequence[Unit], levers: Sequence[Lever]) -> None:
        self.name = name
        self.units = [unit for unit in units if name in unit.now.flows_kw]
        self.host = next((unit for unit in self.units if unit.name == name), None)
        self._connected = [lever for lever in levers if lever.unit in self.units and not lever.passive]
        own = [lever for lever in levers if lever.control.bus == name]
        self._passive = [lever for lever in own if lever.passive]
        self._free = [lever for lever in own if not lever.passive and lever.span[0] < lever.span[1]]
        self._sharing = Sharing(units, own)
        self._settled: object = None

    @property
    def surplus_kw(self) -> float:
        return sum(unit.now.flows_kw[self.name] for unit in self.units)

    @property
    def has_store(self) -> bool:
        return self.host is not None and bool(self.host.part.declaration.states)

    def fill_stores(self) -> None:
        """Let passive stores take what the orders leave, at any level: a first guess of what they will be asked."""
        for lever in self._passive:
            if lever.unit.part.declaration.states:
                lever.shift(-self.surplus_kw, lever.span)

    def settle(self, protect: bool) -> bool:
        """Balance it afresh, and say whether anything had changed since the last time.

        Without `protect`, a store may be overfilled or overdrawn from its own bus, as its other side may yet make room.
        """
        if self._settled == self._fingerprint(protect):
            return False
        for lever in (*self._free, *self._sharing.levers):
            lever.set(lever.start)
        bands = {lever: lever.band_span() for lever in (*self._passive, *self._free)}
        for lever in self._passive:
            lever.set(clip(lever.start, bands[lever]))
        self._sharing.enforce(lambda lever: bands.get(lever, lever.span))
        self._hold_meter(bands)
        for _ in range(PASSES):
            if not self._take_up(bands, protect):
                break
        if protect:
            self._protect_host(bands)
        self._settled = self._fingerprint(protect)
        return True

    def _fingerprint(self, protect: bool) -> object:
        return protect and self.host is not None, [round(x, 9) for unit in self.units for x in unit.values.values()]

    def _export_kw(self) -> float:
        return sum(unit.now.flows_kw[self.name] for unit in self.units if unit.name != GRID)

    def _hold_meter(self, bands: dict[Lever, Span]) -> None:
        holders = [lever for lever in self._free if lever.export_kw is not None]
        for lever in sorted(holders, key=lambda lever: WHEN_OVER.index(lever.control.role)):
            lever.shift((lever.export_kw or 0) - self._export_kw(), self._sharing.within(lever, bands[lever]))

    def _take_up(self, bands: dict[Lever, Span], protect: bool) -> bool:
        """Go down the ladder until the imbalance is gone. Say whether it has turned into its opposite."""
        surplus_kw = self.surplus_kw
        sign = math.copysign(1, surplus_kw)
        for lever, span in self._ladder(sign, bands, protect):
            if sign * surplus_kw <= BALANCED_KW:
                break
            lever.shift(-surplus_kw, self._sharing.within(lever, span))
            surplus_kw = self.surplus_kw
        return sign * surplus_kw < -BALANCED_KW

    def _ladder(self, sign: float, bands: dict[Lever, Span], protect: bool) -> Iterator[tuple[Lever, Span]]:
        """Bands give way last, as in a plan: only demand ranks above them."""
        roles = WHEN_OVER if sign > 0 else WHEN_SHORT
        free = sorted(self._free, key=lambda lever: (lever.standby == (sign < 0), roles.index(lever.control.role)))
        for lever in (*self._passive, *free):
            yield lever, bands[lever]
        for lever in (*self._passive, *free):
            if bands[lever] != lever.span:
                yield lever, lever.span if lever.unit is self.host and not protect else lever.possible_span()

    def _protect_host(self, bands: dict[Lever, Span]) -> None:
        """A load can go short or be over-supplied. A store or a machine cannot, so what is wired to it backs off."""
        if self.host is None or not (self.has_store or self.host.part.setpoint):
            return
        for lever in self._connected:
            if abs(surplus_kw := self.surplus_kw) > BALANCED_KW:
                lever.back_off(self.name, -surplus_kw)
                self._take_up({**bands, **{free: free.band_span() for free in self._free}}, protect=True)
