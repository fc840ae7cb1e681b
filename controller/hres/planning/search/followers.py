"""The levers that settle a bus whose balance depends on a store's level, such as the boiler behind a mixed tank."""

from collections.abc import Sequence

import numpy as np

from hres.model.arrays import Array
from hres.planning.levers import Lever
from hres.planning.search.scene import Scene

Hinge = tuple[Array, Array, bool]
"""An excess, its price where it is positive, and whether it is a limit."""


def followers_of(scene: Scene, row: int) -> list[Lever]:
    """Those that serve the bus and touch no store."""
    serving = [lever for lever in scene.levers if scene.row_of(lever) == row]
    return [lever for lever in serving if not scene.sweep(lever, lever.knots[-1])[scene.store_rows].any()]


def follow(scene: Scene, row: int, levers: Sequence[Lever], left_kw: Array) -> tuple[Array, list[Hinge]]:
    """What it costs to take up `left_kw`, cheapest follower first: a linear part, and hinges where the price rises.

    Like `left_kw`, each is a value and its slopes in the levels, by mode, action and step.
    """
    problem = scene.problem
    prices = scene.prices.copy()
    prices[row] = 0
    cost, needed_kw = np.zeros_like(left_kw), -left_kw
    widths_kw, rates = np.zeros((len(levers), scene.modes, 1, problem.steps)), np.zeros((len(levers), problem.steps))
    for index, lever in enumerate(levers):
        points, window = scene.points(lever)
        effects = scene.sweep(lever, points[:, [0, -1]])
        flows_kw, costs = effects[row], np.einsum("rwet,rt->wet", effects, prices)
        rises_kw = flows_kw[:, 1] - flows_kw[:, 0]
        rates[index] = ((costs[:, 1] - costs[:, 0]) * np.sign(rises_kw)).sum(axis=0) / (
            np.abs(rises_kw).sum(axis=0) + 1e-12
        )
        widths_kw[index] = np.abs(rises_kw)[window, None]
        needed_kw[0] -= flows_kw.min(axis=1)[window, None]
        cost[0] += np.where(rises_kw < 0, costs[:, 1], costs[:, 0])[window, None]
    order = rates.argsort(axis=0)
    rates = np.take_along_axis(rates, order, axis=0)
    reached_kw = np.take_along_axis(widths_kw, order[:, None, None], axis=0).cumsum(axis=0)

    def beyond(power_kw: Array | float) -> Array:
        return np.concatenate([needed_kw[:1] - power_kw, needed_kw[1:]])

    unmet = problem.imbalance_per_kwh(scene.keys[row].name) * problem.hours
    hinges = [(-needed_kw, unmet, True), (beyond(widths_kw.sum(axis=0)), unmet, True)]
    hinges += [
        (beyond(power_kw), rise, False) for power_kw, rise in zip(reached_kw, np.diff(rates, axis=0), strict=False)
    ]
    return cost + (rates[0] if levers else 0) * needed_kw, hinges
