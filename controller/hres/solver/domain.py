"""Bounds that the caller did not give: where a function stops being finite, as a logarithm does at zero."""

import numpy as np

from hres.solver.lp import Vector
from hres.solver.problem import Problem

_BISECTIONS = 22
"""Enough to place the edge more finely than the default ε."""


class Fences:
    """Without them, one variable at the edge of the domain would shrink the trust region of all the others."""

    def __init__(self, problem: Problem, lower: Vector, upper: Vector) -> None:
        self._problem, self._bounds = problem, (lower, upper)
        self.lower, self.upper = lower, upper
        self._lifted_at: Vector | None = None

    def put_up(self, x: Vector, outside: Vector) -> bool:
        """Fence in each variable whose move alone leaves the domain. Returns whether there was one."""
        found = False
        for index in np.flatnonzero((outside != x) & np.isfinite(self._problem.x_scale)):
            alone = np.arange(len(x)) == index
            if not self._is_defined(beyond := np.where(alone, outside, x)):
                edge, found = self._last_defined(x, beyond), True
                self.lower = np.where(beyond < x, edge, self.lower)
                self.upper = np.where(beyond > x, edge, self.upper)
        return found

    def lift(self, x: Vector, negligible: Vector) -> bool:
        """The edge may depend on other variables. Returns whether to go on: not if the last lifting gained nothing."""
        if self.lower is self._bounds[0]:
            return False
        before, self._lifted_at = self._lifted_at, x
        self.lower, self.upper = self._bounds
        return before is None or bool((np.abs(x - before) > negligible).any())

    def _last_defined(self, inside: Vector, outside: Vector) -> Vector:
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._is_defined(middle) else (inside, middle)
        return inside

    def _is_defined(self, x: Vector) -> bool:
        objective, constraints = self._problem.evaluate(x)
        return bool(np.isfinite(objective) and np.isfinite(constraints).all())
