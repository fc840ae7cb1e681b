"""Lumps: the price of having a shortfall at all, on top of its price per kWh.

Without them a small shortfall would be cheaper than the engine start that avoids it, or than a large one that should
give way first.
"""

from hres.model.declaration import Priority
from hres.model.discrete import Switched
from hres.planning.network import Network

_RUNS = 2
_STEPS_UP = {Priority.BAND: 1.5, Priority.DEMAND: 2, Priority.RULE: 2.5, Priority.ELECTRICITY: 3}


def least_lump(network: Network, size_kw: float, price_unit: float) -> float:
    """More than it costs to start every engine a few times and to keep the whole plant going for its shortest run."""
    engines = [kind for part in network.parts.values() if isinstance(kind := part.declaration.discrete, Switched)]
    hours = max(1, network.horizon.step_minutes / 60, *(engine.min_up_minutes / 60 for engine in engines))
    money = sum(engine.start_cost + engine.cost_per_running_hour * hours for engine in engines)
    return _RUNS * (size_kw * hours + money / price_unit)


def cycle_lump(least: float) -> float:
    return 2 * least


def dearest_start(least: float) -> float:
    """The most that keeping a start in hand may count, so that a shortfall is never the cheaper way."""
    return least / (2 * _RUNS)


def lumps_by_priority(least: float, cycles_at_stake: float) -> dict[Priority, float]:
    """`cycles_at_stake` is what losing all of a day's cycles costs, lumps included."""
    below = least + cycle_lump(least) + cycles_at_stake
    higher = {priority: factor * below for priority, factor in _STEPS_UP.items()}
    return {Priority.TARGET: least, Priority.CYCLE: cycle_lump(least), **higher}
