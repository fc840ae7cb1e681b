"""The slacked LP of the paper's eq. 27."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hres.solver.lp import LinearProgram, LpSolution, Vector, WarmLp
from hres.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Linearisation:
    x: Vector
    objective: float
    constraints: Vector
    gradient: Vector
    jacobian: sparse.csc_array

    def predict(self, x: Vector) -> tuple[float, Vector]:
        step = x - self.x
        return self.objective + float(self.gradient @ step), self.constraints + self.jacobian @ step


class Subproblem:
    """Its variables are the new x rather than the step, so that linear rows never change."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._lp = problem, WarmLp()
        raising = np.flatnonzero(problem.slacked & np.isfinite(problem.row_lower))
        lowering = np.flatnonzero(problem.slacked & np.isfinite(problem.row_upper))
        self._slack_rows = np.concatenate([raising, lowering])
        self._slack_signs = np.repeat([1.0, -1.0], [len(raising), len(lowering)])
        self._no_slack = np.zeros(len(self._slack_rows))

    def solve(self, at: Linearisation, lower: Vector, upper: Vector, penalty: float) -> LpSolution | None:
        problem = self._problem
        offset = at.constraints - at.jacobian @ at.x
        solution = self._lp.solve(
            LinearProgram(
                cost=np.concatenate([at.gradient, penalty / problem.row_scale[self._slack_rows]]),
                lower=np.concatenate([lower, self._no_slack]),
                upper=np.concatenate([upper, self._no_slack + np.inf]),
                matrix=self._with_slacks(at.jacobian),
                row_lower=problem.row_lower - offset,
                row_upper=problem.row_upper - offset,
            )
        )
        return solution and LpSolution(solution.x[: len(at.x)].clip(lower, upper), solution.duals)

    def _with_slacks(self, jacobian: sparse.csc_array) -> sparse.csc_array:
        slacks = len(self._slack_rows)
        if not slacks:
            return jacobian
        data = np.concatenate([jacobian.data, self._slack_signs])
        rows = np.concatenate([jacobian.indices, self._slack_rows])
        starts = np.concatenate([jacobian.indptr, jacobian.nnz + np.arange(1, slacks + 1)])
        return sparse.csc_array((data, rows, starts), shape=(jacobian.shape[0], jacobian.shape[1] + slacks))
