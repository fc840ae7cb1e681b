"""Finds a fixed reserve that no plan can keep, as the plant is too small for it."""

import math
from collections.abc import Iterator

import numpy as np

from hres.model.declaration import ELECTRICITY, Role
from hres.model.dry_run import DryRun
from hres.model.errors import InputError
from hres.model.plant import Plant

_ROUNDING = 1e-6


def hopeless_reserves(plant: Plant) -> Iterator[InputError]:
    """Such a plant can still be run, but it keeps every engine going, or every battery full, in vain."""
    run, reserve = DryRun(plant), plant.grid.reserve
    if reserve.energy_kwh > (most_kwh := _storable_kwh(run)) + _ROUNDING:
        cause = f"it asks for {reserve.energy_kwh:g} kWh, but the plant's batteries can keep only {most_kwh:g}"
        yield InputError("grid.reserve.energy_kwh", cause, "Lower it")
    limit_kw = plant.grid.import_limit_kw
    most_kw = sum(_firm_kw(run, name) for name in run.commanded) + (math.inf if isinstance(limit_kw, str) else limit_kw)
    if reserve.power_kw > most_kw + _ROUNDING:
        cause = f"it asks for {reserve.power_kw:g} kW, but grid, engines and batteries can give only {most_kw:g}"
        yield InputError("grid.reserve.power_kw", cause, "Lower it, so that some is left for the load")


def _storable_kwh(run: DryRun) -> float:
    return sum(
        float(np.ptp(np.clip(np.broadcast_arrays(*state.band), state.lowest, state.highest))) * state.kwh_per_unit
        for declared in (run.declarations[name] for name in run.commanded)
        for state in declared.states
        if declared.stores_power and state.bus == ELECTRICITY and not state.is_demand
    )


def _firm_kw(run: DryRun, name: str) -> float:
    """The most that a device can be told to give, within any inverter that it shares."""
    declared = run.declarations[name]
    if declared.setpoint is None or declared.setpoint.role is Role.CURTAILABLE:
        return 0
    full = run.respond(name, declared.setpoint.upper)
    beyond_kw = [np.max(full.shared_kw.get(each.name, 0)) for each in declared.shared_limits if each.is_firm]
    return max(float(np.max(full.flows_kw.get(ELECTRICITY, 0)) - max([0, *beyond_kw])), 0)
