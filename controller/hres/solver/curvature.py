"""Quasi-Newton steps along the limits that the LP found to bind.

An LP's step always ends on a corner of the trust region, so on its own it zigzags down a curved valley.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hres.solver.lp import LpSolution, Vector
from hres.solver.problem import Problem
from hres.solver.subproblem import Linearisation

_MEMORY = 20
_FRACTIONS = (1, 0.3, 0.1, 0.01)
_CORRECTIONS = 2
_REGULARISATION = 1e-12


class Face:
    """Where the binding rows and bounds hold with equality. Steps are in units of `x_scale`."""

    def __init__(self, problem: Problem, at: Linearisation, duals: Vector, free: NDArray[np.bool_]) -> None:
        from scipy.sparse.linalg import splu  # heavy, and of no use to the planner

        self.free, self.rows = free, np.flatnonzero((duals != 0) | (problem.row_lower == problem.row_upper))
        self._targets = np.where(duals > 0, problem.row_lower, problem.row_upper)[self.rows]
        self._row_scale = problem.row_scale[self.rows]
        block = at.jacobian[self.rows].tocoo()
        entries = block.data * (problem.x_scale * free)[block.col] / self._row_scale[block.row]
        diagonal = np.repeat([1, -_REGULARISATION], [len(free), len(self.rows)])
        every, below = np.arange(len(diagonal)), block.row + len(free)
        places = np.concatenate([every, below, block.col]), np.concatenate([every, block.col, below])
        self._factors = splu(sparse.csc_array((np.concatenate([diagonal, entries, entries]), places)))

    def onto(self, constraints: Vector) -> Vector:
        """The shortest step that would bring the binding rows from these values to their limits."""
        missing = (self._targets - constraints[self.rows]) / self._row_scale
        return self._factors.solve(np.concatenate([np.zeros(len(self.free)), missing]))[: len(self.free)]

    def along(self, columns: Vector) -> Vector:
        """Each column's projection on the face."""
        padded = np.vstack([columns * self.free[:, None], np.zeros((len(self.rows), columns.shape[1]))])
        return self._factors.solve(padded)[: len(self.free)]

    def multipliers(self, gradient: Vector) -> Vector:
        """Of the binding rows, by least squares: unlike the LP's, they owe nothing to the trust region."""
        padded = np.concatenate([gradient * self.free, np.zeros(len(self.rows))])
        return self._factors.solve(padded)[len(self.free) :] / self._row_scale


class Curvature:
    """A limited-memory BFGS model of the Lagrangian's Hessian, in units of `x_scale`."""

    def __init__(self, problem: Problem, start: Linearisation) -> None:
        self._problem, self._points = problem, deque([start], maxlen=_MEMORY + 1)

    def visit(self, at: Linearisation) -> None:
        self._points.append(at)

    def trials(self, candidate: LpSolution, lower: Vector, upper: Vector) -> Iterator[Vector]:
        """Points ever nearer to the last one visited, each bent back on to the binding rows."""
        problem, at = self._problem, self._points[-1]
        held = (at.x == candidate.x) & ((at.x == lower) | (at.x == upper))
        face = Face(problem, at, candidate.duals, ~held)
        step = self._newton_step(at, face)
        if step is None:
            return
        step *= self._room(at, step, face)
        for fraction in _FRACTIONS:
            x = (at.x + fraction * step).clip(lower, upper)
            for _ in range(_CORRECTIONS if len(face.rows) else 0):
                correction = face.onto(problem.evaluate(x)[1])
                if not np.abs(correction).max() <= 1:
                    break
                x = (x + correction * problem.x_scale).clip(lower, upper)
            yield x

    def _newton_step(self, at: Linearisation, face: Face) -> Vector | None:
        """To the model's minimum on the face, by Woodbury's identity."""
        gradient, duals = at.gradient * self._problem.x_scale, np.zeros(len(at.constraints))
        duals[face.rows] = face.multipliers(gradient)
        if not (pairs := self._pairs(duals)):
            return None
        diagonal, columns, signs = _bfgs(pairs)
        normal = face.onto(at.constraints)
        projected = face.along(np.column_stack([gradient + columns @ (signs * (normal @ columns)), columns]))
        slope, columns = projected[:, 0], projected[:, 1:]
        try:
            weights = np.linalg.solve(diagonal * np.diag(signs) + columns.T @ columns, slope @ columns)
        except np.linalg.LinAlgError:
            return None
        step: Vector = (normal - (slope - columns @ weights) / diagonal) * self._problem.x_scale
        return step if np.isfinite(step).all() and step.any() else None

    def _pairs(self, duals: Vector) -> list[tuple[Vector, Vector]]:
        """Each step, and the change in the Lagrangian's gradient along it, where that shows a curve upwards."""
        scale = self._problem.x_scale
        steps = np.diff([at.x for at in self._points], axis=0) / scale
        changes = np.diff([at.gradient - duals @ at.jacobian for at in self._points], axis=0) * scale
        curved = (steps * changes).sum(axis=1) > 1e-8 * np.linalg.norm(steps, axis=1) * np.linalg.norm(changes, axis=1)
        return list(zip(steps[curved], changes[curved], strict=True))

    def _room(self, at: Linearisation, step: Vector, face: Face) -> float:
        """The share of a step that stays within one `x_scale`, and short of the rows that do not bind."""
        problem, change = self._problem, at.jacobian @ step
        change[face.rows] = 0
        gaps = np.where(change > 0, problem.row_upper - at.constraints, at.constraints - problem.row_lower)
        blocked = (change != 0) & (np.abs(change) > gaps)
        share = (np.maximum(gaps[blocked], 0) / np.abs(change[blocked])).min(initial=1)
        return float(min(share, 1 / np.abs(step / problem.x_scale).max()))


def _bfgs(pairs: list[tuple[Vector, Vector]]) -> tuple[float, Vector, Vector]:
    """The Hessian as diagonal · I + columns · diag(signs) · columnsᵀ."""
    step, change = pairs[-1]
    diagonal = float(np.linalg.norm(change) / np.linalg.norm(step))
    columns, signs = np.zeros((len(step), 2 * len(pairs))), np.tile([1.0, -1.0], len(pairs))
    for index, (step, change) in enumerate(pairs):
        expected = diagonal * step + columns @ (signs * (step @ columns))
        if step @ expected > 0:
            columns[:, 2 * index] = change / np.sqrt(step @ change)
            columns[:, 2 * index + 1] = expected / np.sqrt(step @ expected)
    return diagonal, columns, signs
