"""Finds a fixed reserve that no plan can keep, as the plant is too small for it."""

from collections.abc import Iterator

import numpy as np

from hres.model.declaration import ELECTRICITY, Role
from hres.model.dry_run import DryRun
from hres.model.errors import InputError
from hres.model.plant import Plant


def hopeless_reserves(plant: Plant) -> Iterator[InputError]:
    """Such a plant can still be run, but it keeps every engine going, or every battery full, in vain."""
    run, reserve = DryRun(plant), plant.grid.reserve
    if reserve.energy_kwh > (most_kwh := _storable_kwh(run)):
        cause = f"it asks for {reserve.energy_kwh:g} kWh, but the plant's batteries can keep only {most_kwh:g}"
        yield InputError("grid.reserve.energy_kwh", cause, "Lower it")
    limit_kw = plant.grid.import_limit_kw
    if not isinstance(limit_kw, str) and reserve.power_kw > (most_kw := limit_kw + _firm_kw(run)):
        cause = f"it asks for {reserve.power_kw:g} kW, but grid, engines and batteries can give only {most_kw:g}"
        yield InputError("grid.reserve.power_kw", cause, "Lower it, so that some is left for the load")


def _storable_kwh(run: DryRun) -> float:
    return sum(
        float(np.ptp(np.clip(np.broadcast_arrays(*state.band), state.lowest, state.highest))) * state.kwh_per_unit
        for declared in run.declarations.values()
        for state in declared.states
        if declared.stores_power and state.bus == ELECTRICITY and not state.is_demand
    )


def _firm_kw(run: DryRun) -> float:
    setpoints = {name: run.declarations[name].setpoint for name in run.commanded}
    return sum(
        max(float(np.max(run.respond(name, setpoint.upper).flows_kw.get(ELECTRICITY, 0))), 0)
        for name, setpoint in setpoints.items()
        if setpoint and setpoint.role is not Role.CURTAILABLE
    )
