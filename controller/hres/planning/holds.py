"""Setpoints that are not the planner's to choose."""

from collections.abc import Mapping

import numpy as np

from hres.model.arrays import Array
from hres.model.declaration import SETPOINT, Control
from hres.planning.network import Network, Part

_TRIALS = np.linspace(1, 0, 201)[:, None]


def possible_hold(
    network: Network, part: Part, control: Control, hold: Array, states: Mapping[str, Mapping[str, float]]
) -> Array:
    """A hold as far as the device can follow it: a store that is held stops at the edge of its band."""
    hold = np.clip(hold, control.lower, control.upper)
    if not part.declaration.states or len(part.declaration.controls) > 1:
        return hold
    now = {device: {name: np.array(level) for name, level in levels.items()} for device, levels in states.items()}
    for step in np.flatnonzero(np.isfinite(hold)).tolist():
        response = part.respond({SETPOINT: _TRIALS * network.per_step(hold[step])}, now)
        possible = np.ones(len(_TRIALS), dtype=bool)
        for excess in response.limits.values():
            possible &= _in_step(network, excess, step) <= 0
        for state in part.declaration.states:
            after, before = _in_step(network, response.states[state.name], step), now[part.name][state.name]
            low, high = (network.per_step(edge)[step] for edge in state.band)
            possible &= (after >= min(max(low, state.lowest), before)) & (
                after <= max(min(high, state.highest), before)
            )
        trial = int(np.append(possible[:-1], True).argmax())
        hold[step] *= _TRIALS[trial, 0]
        now[part.name] = {name: _in_step(network, level, step)[trial] for name, level in response.states.items()}
    return hold


def _in_step(network: Network, value: Array | float, step: int) -> Array:
    return np.broadcast_to(value, (len(_TRIALS), network.horizon.steps))[:, step]
