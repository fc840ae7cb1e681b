"""A plant over one horizon: each device bound to its forecasts, with what it declares."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hres.model.arrays import Array, Value, Values
from hres.model.context import Context
from hres.model.declaration import ELECTRICITY, SETPOINT, Control, Declaration, Response
from hres.model.device import Device
from hres.model.horizon import Horizon
from hres.model.plant import Plant


@dataclass(frozen=True, eq=False)
class Part:
    """A device, or the meter."""

    name: str
    plant: Plant
    device: Device
    context: Context
    declaration: Declaration
    reads: Mapping[str, tuple[str, str]]
    """The states that its physics takes, its own among them, as local name → (device, state)."""

    @cached_property
    def setpoint(self) -> Control | None:
        return next((control for control in self.declaration.controls if control.name == SETPOINT), None)

    def respond(self, controls: Values, states: Mapping[str, Values]) -> Response:
        """Its physics, given its own controls and the whole plant's states by device."""
        seen = {local: states[device][state] for local, (device, state) in self.reads.items()}
        return self.device.physics(self.context, controls, seen)

    def costs_per_hour(self, response: Response) -> dict[str, Value]:
        """By item of the bill, with the fuel priced."""
        costs = dict(response.costs_per_hour)
        for fuel, fuel_kw in response.fuel_kw.items():
            costs["fuel"] = costs.get("fuel", 0) + self.plant.fuels[fuel].price_per_kwh * fuel_kw
        return costs

    def outputs(self, response: Response) -> dict[str, Value]:
        """What a plan shows of it, but for its setpoint."""
        outputs = {**response.outputs, **response.states}
        if response.fuel_kw:
            fuels = self.plant.fuels
            outputs["fuel_kg_per_h"] = sum(kw / fuels[name].lhv_kwh_per_kg for name, kw in response.fuel_kw.items())
        return outputs


class Network:
    def __init__(
        self, plant: Plant, horizon: Horizon, forecasts: Values, totals: Mapping[str, float] | None = None
    ) -> None:
        self.plant, self.horizon = plant, horizon
        contexts = {name: Context(name, horizon, forecasts, plant.devices, totals or {}) for name in plant.parts}
        declared = {name: device.declare(contexts[name]) for name, device in plant.parts.items()}
        states = {(name, state.name) for name, declaration in declared.items() for state in declaration.states}
        self.parts: dict[str, Part] = {}
        for name, declaration in declared.items():
            reads = {state.name: (name, state.name) for state in declaration.states}
            reads |= {local: source for local, source in declaration.reads.items() if source in states}
            self.parts[name] = Part(name, plant, plant.parts[name], contexts[name], declaration, reads)
        self.carriers = {ELECTRICITY: ELECTRICITY} | {name: d.hosts for name, d in declared.items() if d.hosts}
        """The carrier of each bus."""

    def initial_states(self, known: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
        """Every store's level: as known, else from the config."""
        return {
            name: {state.name: known.get(name, {}).get(state.name, state.initial) for state in part.declaration.states}
            for name, part in self.parts.items()
            if part.declaration.states
        }

    def per_step(self, value: Value) -> Array:
        return np.zeros(self.horizon.steps) + value
