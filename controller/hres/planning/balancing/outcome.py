"""What one step of the true plant comes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from hres.model.declaration import SETPOINT, Response
from hres.model.meter import GRID, NET_EXPORT
from hres.planning.balancing.search import clip
from hres.planning.balancing.unit import number, numbers
from hres.planning.network import Network


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each mapping is by device, the meter among them, unless it says otherwise."""

    network: Network
    controls: Mapping[str, Mapping[str, float]]
    responses: Mapping[str, Response]
    surplus_kw: Mapping[str, float]
    """By bus, where it could not be balanced. Negative is demand that was not served."""

    def setpoint(self, device: str) -> float:
        """The value of its `setpoint` control. A job's is its share of peak power."""
        return self.controls[device][SETPOINT]

    @property
    def net_export_kw(self) -> float:
        return self.controls[GRID][NET_EXPORT]

    @cached_property
    def states(self) -> dict[str, dict[str, float]]:
        """At the step's end."""
        return {
            name: {
                state.name: clip(number(self.responses[name].states[state.name]), (state.lowest, state.highest))
                for state in part.declaration.states
            }
            for name, part in self.network.parts.items()
            if part.declaration.states
        }

    @cached_property
    def outputs(self) -> dict[str, dict[str, float]]:
        """What a plan would show, but for the setpoint."""
        return {name: numbers(part.outputs(self.responses[name])) for name, part in self.network.parts.items()}

    @cached_property
    def flows_kw(self) -> dict[str, dict[str, float]]:
        """By bus and device; positive into the bus."""
        flows_kw: dict[str, dict[str, float]] = {}
        for name, response in self.responses.items():
            for bus, flow_kw in response.flows_kw.items():
                flows_kw.setdefault(bus, {})[name] = number(flow_kw)
        return flows_kw

    @cached_property
    def costs(self) -> dict[str, dict[str, float]]:
        """Money over the step, by item. Starts, running hours and charges need a past, and are left to the caller."""
        hours = number(self.network.horizon.hours)
        return {
            name: {item: rate * hours for item, rate in numbers(part.costs_per_hour(self.responses[name])).items()}
            for name, part in self.network.parts.items()
        }
