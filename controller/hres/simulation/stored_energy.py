"""Prices what a run has taken from its stores, or left in them, so that no strategy wins by ending empty."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hres.model.arrays import Array
from hres.model.charges import TotalCharge
from hres.model.declaration import ELECTRICITY, SETPOINT, Response, Role
from hres.model.meter import GRID, NET_EXPORT
from hres.planning.balancing import Levels
from hres.planning.network import Network, Part
from hres.simulation.plant import PlantState, SimulatedPlant

PRICED_OVER_S = 86_400


@dataclass(frozen=True)
class StoredEnergy:
    device: str
    change_kwh: float
    price: float

    @property
    def cost(self) -> float:
        return -self.change_kwh * self.price


def stored_energy(simulated: SimulatedPlant, start_s: float, end: PlantState) -> list[StoredEnergy]:
    """Each store's change since the start, at what it cost to replace a kWh on the last day."""
    last_day = simulated.situation(PlantState(max(start_s, end.time_s - PRICED_OVER_S)), end.time_s)
    network = Network(simulated.plant, last_day.horizon, last_day.forecasts)
    prices = _Prices(network)
    return [
        StoredEnergy(
            name,
            (end.levels[name][state.name] - state.initial) * state.kwh_per_unit,
            prices.electricity if state.bus == ELECTRICITY else prices.of_circuit({name, state.bus}),
        )
        for name, part in network.parts.items()
        for state in part.declaration.states
    ]


class _Prices:
    """The mean cost of a kWh from the cheapest source that can be called on at any time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._states = _per_step(network, network.initial_states({}))
        islanded = not np.any(network.parts[GRID].declaration.controls[0].lower)
        engines = self._unit_costs({ELECTRICITY}, Role.SCHEDULED, power_price=0)
        self.electricity = min(engines, default=0) if islanded else self._import_price()

    def of_circuit(self, buses: set[str]) -> float:
        top_ups = list(self._unit_costs(buses, Role.TOP_UP, self.electricity))
        return max(min(top_ups or self._unit_costs(buses, Role.SCHEDULED, self.electricity), default=0), 0)

    def _import_price(self) -> float:
        meter = self._network.parts[GRID]
        importing, at_rest = (meter.respond({NET_EXPORT: self._network.per_step(kw)}, {}) for kw in (-1, 0))
        return self._cost_per_hour(meter, importing) - self._cost_per_hour(meter, at_rest)

    def _unit_costs(self, buses: set[str], role: Role, power_price: float) -> Iterator[float]:
        """At full load. One that runs on another circuit's energy has no price of its own."""
        for part in self._network.parts.values():
            if part.setpoint and part.setpoint.role is role and len(part.declaration.controls) == 1:
                response = part.respond({SETPOINT: self._network.per_step(1)}, self._states)
                flows_kw = {bus: float(np.mean(kw)) for bus, kw in response.flows_kw.items()}
                power_kw = 0 if ELECTRICITY in buses else flows_kw.pop(ELECTRICITY, 0)
                output_kw = sum(kw for bus, kw in flows_kw.items() if bus in buses)
                if output_kw > 0 and min(flows_kw.values()) >= 0:
                    yield (self._cost_per_hour(part, response) - power_kw * power_price) / output_kw

    def _cost_per_hour(self, part: Part, response: Response) -> float:
        hours, per_step = self._network.horizon.hours, self._network.per_step
        cost = sum(float(np.sum(rate * hours)) for rate in part.costs_per_hour(response).values())
        for charge in part.declaration.charges:
            if isinstance(charge, TotalCharge):
                names = {name for term in charge.terms for name in term.weights}
                cost += charge.cost({name: per_step(response.tallies.get(name, 0)) for name in names}, hours)
        return cost / float(hours.sum())


def _per_step(network: Network, levels: Levels) -> Mapping[str, Mapping[str, Array]]:
    return {name: {state: network.per_step(x) for state, x in states.items()} for name, states in levels.items()}
