"""What a plant exchanges with the world, found from what its devices declare."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hres.control.inputs import ON, POWER, STATE, THERMAL
from hres.model.meter import GRID
from hres.model.plant import Plant
from hres.model.reported import ReportedKind
from hres.planning.network import Network, Part

METER_FIELDS = ("import_kw", "export_kw", "import_kwh", "export_kwh")
ANY_MIDNIGHT_S = 1_767_225_600


@dataclass(frozen=True)
class Layout:
    commanded: tuple[str, ...]
    """The devices that are sent a setpoint."""
    fields: Mapping[str, tuple[str, ...]]
    """By device, the meter among them: what a measurement can hold."""
    kinds: Mapping[str, Mapping[str, ReportedKind]]
    """Of the fields that a device declares as `Reported`."""

    @classmethod
    def of(cls, plant: Plant) -> "Layout":
        horizon = plant.horizon(ANY_MIDNIGHT_S, ANY_MIDNIGHT_S + 86_400)
        with np.errstate(all="ignore"):
            parts = Network(plant, horizon, {name: np.ones(horizon.steps) for name in plant.series_uses}).parts
        kinds = {name: {value.name: value.kind for value in part.declaration.reported} for name, part in parts.items()}
        measured = {name: METER_FIELDS if name == GRID else _fields(part) for name, part in parts.items()}
        fields = {name: tuple(dict.fromkeys([*measured[name], *kinds[name]])) for name in parts}
        return cls(tuple(name for name, part in parts.items() if part.is_commanded), fields, kinds)


def _fields(part: Part) -> tuple[str, ...]:
    states = [field for state in part.declaration.states for field in (state.name, *state.sensors)]
    outputs = [use.input.measured_by for use in part.device.series_uses() if use.input.measured_by]
    own = [*_powers(part), ON, STATE] if part.setpoint else []
    return tuple(dict.fromkeys([*states, *outputs, *own] or [POWER]))


def _powers(part: Part) -> list[str]:
    """A boiler has no electrical power to measure."""
    ones = np.ones(part.context.horizon.steps)
    controls = {control.name: 0 * ones for control in part.declaration.controls}
    with np.errstate(all="ignore"):
        outputs = part.device.physics(part.context, controls, dict.fromkeys(part.reads, ones)).outputs
    return [field for field in (POWER, THERMAL) if field in outputs]
