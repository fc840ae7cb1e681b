"""Rolls setpoints forward on the true equations. Nothing of the LP's own figures survives this."""

import numpy as np

from hres.model.arrays import Array, Values
from hres.model.declaration import Role
from hres.planning.effects import Row
from hres.planning.problem import Point, Problem

_EXACT = 1e-10
_NUDGE_KWH = 1e-4


def replay(problem: Problem, planned: Point, unserved_kw: Values) -> Point:
    """The levels and passive flows that the commanded controls lead to.

    This is Newton's method on all steps at once, which ends where a loop over the steps would, but sooner.
    `unserved_kw` is what the plan means each bus to lack, so that an empty tank is not drawn on.
    """
    levels = planned.levels_kwh.copy()
    levels[:, 0] = [store.start_kwh for store in problem.stores]
    sizes_kwh = np.array([store.size_kwh for store in problem.stores]).reshape(-1, 1)
    point = Point(planned.controls, levels, planned.prices)
    for _ in range(problem.steps + 1):
        point, ends_kwh = _balanced(problem, point, unserved_kw)
        defects_kwh = ends_kwh - levels[:, 1:]
        if (np.abs(defects_kwh) <= _EXACT * sizes_kwh).all():
            break
        _, nudged_kwh = _balanced(problem, Point(point.controls, levels + _NUDGE_KWH, point.prices), unserved_kw)
        for store, kept in enumerate(((nudged_kwh - ends_kwh) / _NUDGE_KWH).clip(-1, 1)):
            levels[store, 1:] += _carried_on(defects_kwh[store], kept)
    return point


def _carried_on(defects: Array, kept: Array) -> list[float]:
    corrections = [0.0]
    for defect, share in zip(defects.tolist(), kept.tolist(), strict=True):
        corrections.append(defect + share * corrections[-1])
    return corrections[1:]


def _balanced(problem: Problem, point: Point, unserved_kw: Values) -> tuple[Point, Array]:
    """With each passive lever taking what its bus leaves; and the levels at the steps' ends."""
    point = Point(point.controls.copy(), point.levels_kwh, point.prices)
    effects = problem.effects_at(point, list(problem.units.values()))
    passive = [lever for lever in problem.levers if lever.control.role is Role.PASSIVE]
    for lever in sorted(passive, key=lambda lever: not lever.absorbs):
        unit, bus, now = problem.unit_of(lever), lever.control.bus, point.controls[lever.index].copy()
        changes = unit.sweep(lever, np.array([now, now + 1]), point.starts_kwh)[unit.keys.index(Row("bus", bus))]
        wanted = now - (effects[problem.bus_row(bus)] + unserved_kw.get(bus, 0)) / (changes[1] - changes[0])
        effects -= problem.effects_at(point, [unit])
        point.controls[lever.index] = wanted if lever.absorbs else wanted.clip(lever.knots[0], lever.knots[-1])
        effects += problem.effects_at(point, [unit])
    return point, effects[problem.store_rows]
