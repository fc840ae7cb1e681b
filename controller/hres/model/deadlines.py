"""Finds the demands that no plan can meet, as their device has too little time for them."""

from collections.abc import Iterator

import numpy as np

from hres.model.declaration import Control, State
from hres.model.dry_run import ANY_TIME_S, DryRun
from hres.model.errors import InputError
from hres.model.horizon import SECONDS_PER_DAY
from hres.model.plant import Plant

_SPAN_S = 15 * SECONDS_PER_DAY
"""It holds the whole of a window that opens once a week."""


def hopeless_demands(plant: Plant) -> Iterator[InputError]:
    """Such a plant can still be run, but its plans have a shortfall whenever that demand is due."""
    run = DryRun(plant, plant.horizon(ANY_TIME_S, ANY_TIME_S + _SPAN_S))
    for name, declared in run.declarations.items():
        for state in declared.states:
            if state.is_demand and declared.setpoint:
                most = _most_between_deadlines(run, name, declared.setpoint, state)
                if most is not None and state.initial > most + state.tolerance:
                    cause = f"it needs {state.initial:g} {state.unit}, but can get only {most:g} by each deadline"
                    yield InputError(f"devices.{name}.{state.name}", cause, "Lower it, or give it more time or power")


def _most_between_deadlines(run: DryRun, name: str, setpoint: Control, demand: State) -> float | None:
    due = np.isfinite(run.per_step(np.nan if demand.due is None else demand.due))
    idle, busy = (run.respond(name, end).states[demand.name] for end in (setpoint.lower, setpoint.upper))
    given = np.diff(np.cumsum(run.per_step(idle - busy))[due])
    return float(given.max()) if len(given) else None
