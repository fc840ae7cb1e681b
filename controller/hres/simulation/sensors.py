"""What the simulated plant's gateway measures."""

from typing import TypeAlias

from hres.control.inputs import EXPORT_KWH, IMPORT_KWH, ON, POWER, THERMAL, Reading
from hres.model.discrete import History
from hres.model.meter import GRID
from hres.planning.balancing.unit import number
from hres.simulation.plant import PlantState, SimulatedPlant, Span

Measurements: TypeAlias = dict[str, dict[str, float]]
"""By device and field."""


def measurements(span: Span) -> Measurements:
    """Levels and counters at the span's end, and mean powers over it.

    What a renewable could have given is not among them, as few plants can measure that.
    """
    fields = {}
    for name, part in span.outcome.network.parts.items():
        outputs = span.outcome.outputs[name]
        fields[name] = {key: outputs[key] for key in (POWER, THERMAL) if key in outputs}
        fields[name] |= span.after.levels.get(name, {})
        if part.declaration.discrete:
            fields[name][ON] = float(span.on[name])
        for use in part.device.series_uses():
            if use.input.measured_by == THERMAL:  # It reports its demand, even when that is not met.
                fields[name][THERMAL] = number(part.context.series(use.series))
    return fields | {GRID: span.outcome.outputs[GRID] | _counters(span.after)}


def opening_measurements(simulated: SimulatedPlant, state: PlantState) -> Measurements:
    """Levels, switches and counters before anything has run, so that `measured` devices can be commanded."""
    network = simulated.network(state, simulated.step_end_s(state.time_s))
    fields = network.initial_states(state.levels)
    for name, part in network.parts.items():
        if kind := part.declaration.discrete:
            fields.setdefault(name, {})[ON] = float(state.histories.get(name, History.fresh(kind)).on)
    return fields | {GRID: _counters(state)}


def readings(fields: Measurements, time_s: float) -> tuple[Reading, ...]:
    return tuple(
        Reading(device, field, value, time_s, time_s) for device in fields for field, value in fields[device].items()
    )


def _counters(state: PlantState) -> dict[str, float]:
    return {IMPORT_KWH: state.import_kwh, EXPORT_KWH: state.export_kwh}
