"""The heat or cold circuit that a unit feeds, taken roughly and as one bus."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hres.model.arrays import Array, Value, Values
from hres.model.declaration import ELECTRICITY, SETPOINT, Response, Role
from hres.model.uncertainty import spread_of
from hres.planning.network import Network, Part, buses_reached
from hres.planning.stores import Store
from hres.planning.worth import RoughPrices, cost_per_hour, meter_prices

_SOME_KW = 1e-6


@dataclass(frozen=True, eq=False)
class Circuit:
    network: Network
    unit: Part
    states: Mapping[str, Values]

    @cached_property
    def buses(self) -> list[str]:
        """Those that the unit feeds, directly or through stores."""
        declared = {name: part.declaration for name, part in self.network.parts.items()}
        return buses_reached((port.bus for port in self.unit.declaration.ports if port.supplies), declared)

    @cached_property
    def top_ups(self) -> list[Part]:
        """What can stand in for the unit."""
        others = (part for part in self._parts if part.name != self.unit.name)
        return [p for p in others if p.setpoint and p.setpoint.role is Role.TOP_UP and p.setpoint.bus in self.buses]

    def flow_kw(self, part: Part, load: Value) -> Array:
        flows_kw = self._respond(part, load).flows_kw
        return self.network.per_step(sum(flows_kw.get(bus, 0) for bus in self.buses))

    @cached_property
    def outlet_kw(self) -> Array:
        """The most that loads, chillers and dumps can take."""
        return self._taken_kw(self._takers)

    def outlet_spread_kw(self) -> Array:
        """Series err independently."""
        forecasts, squares = self.unit.context.forecasts, self.network.per_step(0)
        for series in sorted({use.series for part in self._parts for use in part.device.series_uses()}):
            if np.any(spread := forecasts.get(spread_of(series), 0)):
                shifted = {**forecasts, series: forecasts[series] + spread}
                squares += (self._taken_kw(part.under(shifted) for part in self._takers) - self.outlet_kw) ** 2
        return np.sqrt(squares)

    def room_kwh(self, stores: Iterable[Store]) -> float:
        """Half of each store that can hold back what its load does not need. A mixed tank passes it on."""
        return sum(
            store.size_kwh / 2
            for store in stores
            if store.device in self.buses
            and any(control.bus == store.state.bus for control in self.network.parts[store.device].declaration.controls)
        )

    def gain_per_hour(self, load: Array, rough: RoughPrices) -> Array:
        """Of running the unit, against the cheapest top-up."""
        stands_alone = self.network.plant.grid.stands_alone
        power_price = rough.kept_per_kwh.get(ELECTRICITY, 0) if stands_alone else meter_prices(self.network)[0]

        def net_cost(part: Part, load: Value) -> Array:
            response = self._respond(part, load)
            return cost_per_hour(part, response) - power_price * response.flows_kw.get(ELECTRICITY, 0)

        price = self.network.per_step(rough.dearest_per_kwh)
        for part in self.top_ups:
            full_kw = self.flow_kw(part, 1)
            price = np.minimum(price, np.divide(net_cost(part, 1), full_kw, out=price.copy(), where=full_kw > _SOME_KW))
        return price * self.flow_kw(self.unit, load) - net_cost(self.unit, load)

    @cached_property
    def _parts(self) -> list[Part]:
        return [
            part
            for name, part in self.network.parts.items()
            if name in self.buses or any(port.bus in self.buses for port in part.declaration.ports)
        ]

    @cached_property
    def _takers(self) -> list[Part]:
        return [part for part in self._parts if not (part.name in self.buses and part.declaration.states)]

    def _taken_kw(self, takers: Iterable[Part]) -> Array:
        return self.network.per_step(sum(np.maximum(-self.flow_kw(part, 1), 0) for part in takers))

    def _respond(self, part: Part, load: Value) -> Response:
        """Its other controls are at rest."""
        controls = {
            control.name: self.network.per_step(load * (control.name == SETPOINT)).clip(control.lower, control.upper)
            for control in part.declaration.controls
        }
        return part.respond(controls, self.states)
