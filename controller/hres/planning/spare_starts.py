"""Keeps starts in hand for when a unit has to stop because less heat or cold is needed than was forecast.

A plan that trusts its forecast spends the day's last start on a run that only just fits. If demand then dips, the unit
stands still until midnight. So a small model of that chance alone puts a price on each start: what starting then loses
against waiting, only because starts are limited.
"""

from collections.abc import Iterable

import numpy as np

from hres.model.arrays import Array, Indices
from hres.model.discrete import Switched
from hres.planning.circuit import Circuit
from hres.planning.stores import Store
from hres.planning.worth import RoughPrices

BRIDGED_HOURS = 1
"""How long a circuit's own water takes up a surplus."""
_TINY = 1e-9


def start_prices(circuit: Circuit, stores: Iterable[Store], rough: RoughPrices) -> Array | None:
    """By step and by the number of starts that the day has had.

    None if nothing uncertain can stop the unit, or if nothing can stand in for it, so that it has no choice.
    """
    kind, horizon = circuit.unit.declaration.discrete, circuit.network.horizon
    if not (isinstance(kind, Switched) and kind.max_starts and circuit.top_ups):
        return None
    if not (spread_kw := circuit.outlet_spread_kw()).any():
        return None
    least_kw, most_kw = (circuit.flow_kw(circuit.unit, load) for load in (kind.min_load, 1))
    surplus_kw = least_kw - circuit.outlet_kw
    share = np.clip(-surplus_kw / np.maximum(most_kw - least_kw, _TINY), 0, 1)
    gains = circuit.gain_per_hour(kind.min_load + share * (1 - kind.min_load), rough) - kind.cost_per_running_hour
    bridged_hours = BRIDGED_HOURS + circuit.room_kwh(stores) / (np.maximum(surplus_kw, spread_kw) + _TINY)
    stops_per_hour = _normal_share_below(surplus_kw / (spread_kw + _TINY)) / bridged_hours
    may_run = np.broadcast_to(kind.may_run, horizon.steps) > 1 - _TINY
    hazards = np.where(may_run, np.minimum(stops_per_hour * horizon.hours, 1), 1)
    return _regrets(kind.max_starts, kind.start_cost, may_run * gains * horizon.hours, hazards, horizon.days)


def _regrets(max_starts: int, start_cost: float, gains: Array, hazards: Array, days: Indices) -> Array:
    """A backward pass over what the rest of the horizon is expected to gain, on and off, by the starts used.

    `hazards` is the chance, in each step, that a running unit has to stop. A last place, after `max_starts`, stands
    for the same unit with no limit on its starts.
    """
    unlimited = max_starts + 1
    used = np.arange(unlimited + 1)
    after_start, at_midnight = np.minimum(used + 1, unlimited), np.where(used == unlimited, used, 0)
    start_costs = np.where(used == max_starts, np.inf, start_cost)
    on, off, regrets = np.zeros(len(used)), np.zeros(len(used)), np.zeros((len(gains), len(used)))
    for step in reversed(range(len(gains))):
        running = gains[step] + on
        starting = running[after_start] - start_costs
        regrets[step] = np.maximum(off - starting, 0)
        on, off = off + (1 - hazards[step]) * np.maximum(running - off, 0), np.maximum(starting, off)
        if days[step] != days[max(step - 1, 0)]:
            on, off = on[at_midnight], off[at_midnight]
    regrets[:, max_starts] = 0  # That start breaks a rule, which has its own price.
    owed_to_limit: Array = np.maximum(regrets[:, :unlimited] - regrets[:, unlimited:], 0)
    return owed_to_limit


def _normal_share_below(deviations: Array) -> Array:
    """The normal distribution, to within 0.01."""
    share: Array = (1 + np.tanh(0.851 * deviations)) / 2
    return share
