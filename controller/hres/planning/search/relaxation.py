"""Stage 1: an LP in which a unit may be partly on. Its duals are the first prices."""

from dataclasses import dataclass

import numpy as np

from hres.model.arrays import Array, Indices
from hres.model.declaration import Priority
from hres.planning.builder import Builder
from hres.planning.effects import Unit
from hres.planning.frame import Frame
from hres.planning.levers import Lever
from hres.planning.problem import Point, Problem
from hres.solver.lp import LinearProgram, WarmLp


@dataclass(frozen=True, eq=False)
class Relaxed:
    point: Point
    shortfalls: dict[Priority, float]


def relax(problem: Problem, lower: Array, upper: Array, near: Point) -> Relaxed | None:
    """Each lever may take any mix of its knots within a window, which is the convex hull of what it can do."""
    builder = Builder()
    frame = Frame(problem, builder)
    mixes: list[tuple[Array, Indices]] = []
    for unit in problem.units.values():
        builder.add_constants(frame.effect_rows[unit.rows], _add_levels(builder, frame, unit, near))
        for lever in unit.levers:
            points = lever.knots.clip(lower[lever.index], upper[lever.index])
            effects = unit.sweep(lever, points, near.starts_kwh)
            builder.add_constants(frame.effect_rows[unit.rows], effects[:, 0])
            mixes.append(
                (points, _add_mix(builder, frame.effect_rows[unit.rows], lever, effects[:, 1:] - effects[:, :1]))
            )
    x_lower, x_upper, costs = builder.column_data()
    row_lower, row_upper = builder.row_bounds() - builder.constants()
    matrix = builder.matrix()
    costs += matrix.T @ (np.arange(builder.height) == 0) + frame.concave_charges(np.zeros(builder.width))[1]
    matrix.data[matrix.indices == 0] = 0
    found = WarmLp().solve(LinearProgram(costs, x_lower, x_upper, matrix, row_lower, row_upper))
    if found is None:
        return None
    controls = np.array([points[0] + (found.x[mix] * (points[1:] - points[0])).sum(axis=0) for points, mix in mixes])
    return Relaxed(Point(controls, found.x[frame.levels], frame.prices(found.duals)), frame.shortfalls(found.x))


def _add_levels(builder: Builder, frame: Frame, unit: Unit, near: Point) -> Array:
    """Adds the unit's slopes in the levels that it reads, and returns what is left of its effects at rest."""
    starts_kwh = near.starts_kwh
    constant = resting = unit.effects({}, starts_kwh)
    for store in unit.reads:
        nudged = unit.effects({}, starts_kwh | {store.index: starts_kwh[store.index] + store.size_kwh / 8})
        slopes = (nudged - resting) / (store.size_kwh / 8)
        builder.add(frame.effect_rows[unit.rows], frame.levels[store.index, :-1], slopes)
        constant = constant - slopes * starts_kwh[store.index]
    return constant


def _add_mix(builder: Builder, rows: Indices, lever: Lever, gains: Array) -> Indices:
    """A weight for each knot but the first."""
    weights = builder.columns(gains.shape[1:], *((-np.inf, np.inf) if lever.absorbs else (0, 1)))
    builder.add(rows[:, None], weights, gains)
    if len(weights) > 1 and not lever.absorbs:
        builder.add(builder.rows(weights.shape[1:], upper=1), weights, 1)
    return weights
