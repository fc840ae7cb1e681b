"""The trust regions of the paper's Algorithm 1 (common) and Algorithm 2 (by component)."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hres.solver.lp import Vector
from hres.solver.problem import Options

_AT_THE_EDGE, _HARDLY = 0.8, 0.01


class CommonRegion:
    """One radius for all variables. Steps are measured in units of `x_scale`."""

    def __init__(self, x_scale: Vector, options: Options) -> None:
        self._scale, self._options = x_scale, options
        self._radius = np.full(len(x_scale), float(options.initial_radius))

    def box(self, x: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        reach = self._radius * self._scale
        return np.maximum(lower, x - reach), np.minimum(upper, x + reach)

    def length(self, step: Vector) -> float:
        return float(np.abs(step / self._scale).max(initial=0))

    def after_violation(self, step: Vector, jacobian: sparse.csc_array, rows: NDArray[np.bool_]) -> None:
        """Line 9: the linearisation of some rows was too far off."""
        self._halve(step, np.ones(len(step), dtype=bool))

    def after_ratio(self, step: Vector, ratio: float) -> None:
        """Lines 15–21."""
        if ratio <= self._options.ratio_bad:
            self._halve(step, np.ones(len(step), dtype=bool))
        elif ratio >= self._options.ratio_good:
            doubled = np.minimum(2 * self._radius, self._options.initial_radius)
            self._radius = np.where(self._held_back(step), doubled, self._radius)

    def _held_back(self, step: Vector) -> NDArray[np.bool_]:
        return np.full(len(step), self.length(step) >= _AT_THE_EDGE * self._radius.max())

    def _halve(self, step: Vector, which: NDArray[np.bool_]) -> None:
        """From the step's length if that is shorter, as the same LP would otherwise be solved again."""
        length = self.length(np.where(which, step, 0)) or np.inf
        self._radius = np.where(which, np.minimum(self._radius, length) / 2, self._radius)


class ComponentRegion(CommonRegion):
    """A radius for each variable."""

    def __init__(self, x_scale: Vector, options: Options) -> None:
        super().__init__(x_scale, options)
        self._last_step = np.zeros(len(x_scale))

    def after_violation(self, step: Vector, jacobian: sparse.csc_array, rows: NDArray[np.bool_]) -> None:
        """Eq. 29: only the variables that appear in those rows.

        If they have hardly moved, the cause is a variable whose derivative only happens to be zero here.
        """
        involved = abs(jacobian).T @ rows.astype(float) > 0
        to_blame = self.length(np.where(involved, step, 0)) > _HARDLY * self.length(step)
        self._halve(step, involved if to_blame else np.ones_like(involved))

    def after_ratio(self, step: Vector, ratio: float) -> None:
        super().after_ratio(step, ratio)
        if ratio > self._options.ratio_bad:
            # A variable that turns back is circling an optimum between two vertices.
            # That alone must not end the iteration, as it may be following a narrow channel.
            circling = (step * self._last_step < 0) & (self._radius > 4 * self._options.step_tolerance)
            self._radius = np.where(circling, self._radius / 2, self._radius)
            self._last_step = step

    def _held_back(self, step: Vector) -> NDArray[np.bool_]:
        at_the_edge: NDArray[np.bool_] = np.abs(step / self._scale) >= _AT_THE_EDGE * self._radius
        return at_the_edge & (step * self._last_step >= 0)
