"""One HiGHS model, kept alive so that each solve starts from the last basis."""

import math
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    # Steepest edge would recompute its weights after every change, which costs more than a warm solve.
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_SETTLED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty)
_CHANGE_ONE_BY_ONE_UP_TO = 400


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost·x, with lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper."""

    cost: Vector
    lower: Vector
    upper: Vector
    matrix: sparse.csc_array
    row_lower: Vector
    row_upper: Vector


@dataclass(frozen=True, eq=False)
class LpSolution:
    x: Vector
    duals: Vector
    """How fast the optimum rises with each row's bound."""


class WarmLp:
    """Solves a sequence of LPs of one size, telling HiGHS only what has changed."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._loaded: LinearProgram | None = None

    def solve(self, program: LinearProgram, cutoff: float = math.inf) -> LpSolution | None:
        """The optimum, or nothing if there is none. Work may stop as soon as it is known to be above `cutoff`."""
        if not self._update(program):
            self._loaded = None
            return None
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kObjectiveBound or (status not in _SETTLED and not self._solve_afresh()):
            return None
        solution = self._highs.getSolution()
        return LpSolution(np.array(solution.col_value), np.array(solution.row_dual))

    def _solve_afresh(self) -> bool:
        """A basis can go bad when costs span many orders of magnitude."""
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "on")
        self._highs.run()
        self._highs.setOptionValue("presolve", "off")
        return self._highs.getModelStatus() in _SETTLED

    def _update(self, new: LinearProgram) -> bool:
        """Returns whether HiGHS took the model. It refuses absurd numbers."""
        old, self._loaded = self._loaded, new
        if old is None or not self._change_matrix(old.matrix, new.matrix):
            return self._load(new)
        highs = self._highs
        changed = _where(old.cost != new.cost)
        highs.changeColsCost(len(changed), changed, new.cost[changed])
        changed = _where((old.lower != new.lower) | (old.upper != new.upper))
        highs.changeColsBounds(len(changed), changed, new.lower[changed], new.upper[changed])
        changed = _where((old.row_lower != new.row_lower) | (old.row_upper != new.row_upper))
        bounds = new.row_lower[changed], new.row_upper[changed]
        highs.changeRowsBounds(len(changed), changed, *bounds)  # type: ignore[attr-defined]
        return True

    def _change_matrix(self, old: sparse.csc_array, new: sparse.csc_array) -> bool:
        """Change the entries that differ, unless loading the whole model is quicker."""
        if old is new:
            return True
        if not (np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)):
            return False
        changed = np.flatnonzero(old.data != new.data)
        if len(changed) > _CHANGE_ONE_BY_ONE_UP_TO:
            return False
        columns = np.searchsorted(new.indptr, changed, side="right") - 1
        for entry in zip(new.indices[changed].tolist(), columns.tolist(), new.data[changed].tolist(), strict=True):
            self._highs.changeCoeff(*entry)
        return True

    def _load(self, program: LinearProgram) -> bool:
        basis, matrix = self._highs.getBasis(), program.matrix
        rows, columns = matrix.shape
        by_column, minimise, offset = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        status = self._highs.passModel(
            *(columns, rows, matrix.nnz, by_column, minimise, offset),
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(columns, dtype=np.int32),
        )
        if basis.valid:
            self._highs.setBasis(basis)
        return status != highspy.HighsStatus.kError


def _where(mask: NDArray[np.bool_]) -> NDArray[np.int32]:
    return np.flatnonzero(mask).astype(np.int32)
