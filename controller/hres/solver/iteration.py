"""The SLP iteration: Algorithms 1 and 2 of Vaccari et al. Line numbers are theirs."""

import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hres.solver.curvature import Curvature
from hres.solver.domain import Fences
from hres.solver.lp import LpSolution, Vector
from hres.solver.problem import Options, Problem, Result, Status, violations
from hres.solver.subproblem import Linearisation, Subproblem
from hres.solver.trust_region import CommonRegion, ComponentRegion

Callback = Callable[[Linearisation], bool]
"""Gets the current point after each iteration, and returns whether to stop."""

_ROUNDING = 1e-15
_LEAST_WEIGHT = 1e-4
_NOISY_VIOLATION = 1e-8
"""If no μ can remove a violation as small as this, it is taken for noise in the functions."""


class Slp:
    """Solves one problem under any number of bounds and starts, on one warm LP."""

    def __init__(self, problem: Problem, subproblem: Subproblem | None = None) -> None:
        """Problems of one shape can share a subproblem, and with it the basis."""
        self.problem, self.subproblem = problem, subproblem or Subproblem(problem)

    def linearise(self, x: Vector) -> Linearisation:
        return Linearisation(x, *self.problem.evaluate(x), *self.problem.linearise(x))

    def solve(
        self, start: Vector, lower: Vector, upper: Vector, options: Options, callback: Callback | None = None
    ) -> Result:
        run = _Run(self, start.clip(lower, upper), lower, upper, options)
        for iteration in range(1, options.max_iterations + 1):
            status = run.iterate()
            if callback and callback(run.at):
                status = status or Status.STOPPED
            if status:
                return run.result(status, iteration)
        return run.result(Status.ITERATION_LIMIT, options.max_iterations)


class _Run:
    def __init__(self, slp: Slp, start: Vector, lower: Vector, upper: Vector, options: Options) -> None:
        self.slp, self.problem, self.options = slp, slp.problem, options
        self.fences = Fences(self.problem, lower, upper)
        self.penalty = min(options.initial_penalty, options.max_penalty)
        self.region = self._new_region()
        self.at = slp.linearise(start)
        self.duals = np.zeros(len(self.at.constraints))
        self.curvature = Curvature(self.problem, self.at) if options.curvature else None
        self.sizes = np.where(np.isinf(self.problem.x_scale), 1, self.problem.x_scale)
        # A violation must count even where the objective is flat, and every multiplier zero.
        slopes = np.abs(self.at.gradient * self.sizes)[np.isfinite(self.problem.x_scale)]
        self.least_weight = _LEAST_WEIGHT * (slopes.max(initial=0) or 1)

    @property
    def violation(self) -> float:
        return self._worst(self.at.constraints)

    @property
    def noise(self) -> float:
        return self.options.reduction_tolerance + _ROUNDING * abs(self.at.objective) + sys.float_info.min

    def result(self, status: Status, iterations: int) -> Result:
        return Result(self.at.x, self.at.objective, self.violation, self.duals, status, iterations)

    def iterate(self) -> Status | None:
        """Lines 4–26. Returns a status once there is nothing more to gain."""
        box = self.region.box(self.at.x, self.fences.lower, self.fences.upper)
        candidate = self.slp.subproblem.solve(self.at, *box, self.penalty)
        if candidate is None:
            return Status.FAILED
        self.duals = candidate.duals
        if np.isinf(self.problem.x_scale).all() and not self.problem.slacked.any():
            self.at = self.slp.linearise(candidate.x)
            return Status.CONVERGED
        objective, expected = self.at.predict(candidate.x)
        if self._gives_up_feasibility(expected):
            self._raise_penalty_tenfold()
            return None
        if self._is_stationary(candidate, objective, expected):
            return None if self._follow_curvature(candidate, expected) else self._verdict()
        self._try_step(candidate, self._gain(objective, expected), expected)
        self._follow_curvature(candidate, expected)
        if self._worst(expected) > self.options.final_tolerance and self.violation > self.options.feasibility_tolerance:
            self._raise_penalty()
        return None

    def _gives_up_feasibility(self, expected: Vector) -> bool:
        """Whether μ is so small that the LP would add to the violation. Line 23 sees that only beyond ε_f."""
        if self.penalty >= self.options.max_penalty:
            return False
        added = violations(self.problem, expected) - violations(self.problem, self.at.constraints)
        return bool(added.sum() > self.options.final_tolerance)

    def _is_stationary(self, candidate: LpSolution, objective: float, expected: Vector) -> bool:
        """Line 6, unless the step, however short, removes most of a violation."""
        if self.violation <= self.options.final_tolerance:
            return self.at.objective - objective <= self.noise or self._is_near(candidate.x)
        if self._worst(expected) < self.violation / 2:
            return False
        return self._gain(objective, expected) <= self.noise or self._is_near(candidate.x)

    def _is_near(self, x: Vector) -> bool:
        return bool(np.abs((x - self.at.x) / self.sizes).max() <= self.options.step_tolerance)

    def _verdict(self) -> Status | None:
        """Lines 27–31. A small μ is no proof of infeasibility, so that is raised first."""
        if not self.fences.lift(self.at.x, self.options.step_tolerance * self.sizes):
            if self.violation <= self.options.final_tolerance:
                return Status.CONVERGED
            if self.penalty >= self.options.max_penalty:
                return Status.CONVERGED if self.violation <= _NOISY_VIOLATION else Status.INFEASIBLE
            self._raise_penalty_tenfold()
        self.region = self._new_region()
        return None

    def _try_step(self, candidate: LpSolution, predicted: float, expected: Vector) -> None:
        """Lines 8–21."""
        step = candidate.x - self.at.x
        objective, constraints = self.problem.evaluate(candidate.x)
        if not (np.isfinite(objective) and np.isfinite(constraints).all()):
            if not self.fences.put_up(self.at.x, candidate.x):
                self.region.after_ratio(step, -np.inf)
        elif (too_far := self._too_far(constraints, expected)).any():
            self.region.after_violation(step, self.at.jacobian, too_far)
        else:
            ratio = self._ratio(self._gain(objective, constraints), predicted)
            if ratio >= self.options.ratio_accept and not self._move(candidate.x, objective, constraints):
                ratio = -np.inf
            self.region.after_ratio(step, ratio)

    def _too_far(self, constraints: Vector, expected: Vector) -> NDArray[np.bool_]:
        """Line 8, but for rows whose violation has at least halved."""
        actual = violations(self.problem, constraints)
        allowed = violations(self.problem, expected) + self.options.feasibility_tolerance
        return actual > np.maximum(allowed, violations(self.problem, self.at.constraints) / 2)

    def _ratio(self, actual: float, predicted: float) -> float:
        """Line 10. A step that only removes a last violation may promise no gain, and need only do no harm."""
        return (actual + self.noise) / (max(predicted, 0) + self.noise)

    def _follow_curvature(self, candidate: LpSolution, expected: Vector) -> bool:
        """Returns whether a quasi-Newton step went further than ε."""
        if self.curvature is None or self._worst(expected) > _NOISY_VIOLATION:
            return False
        for x in self.curvature.trials(candidate, self.fences.lower, self.fences.upper):
            objective, constraints = self.problem.evaluate(x)
            if not (np.isfinite(objective) and np.isfinite(constraints).all()):
                continue
            if not self._too_far(constraints, expected).any() and self._gain(objective, constraints) > self.noise:
                far = not self._is_near(x)
                harmless = self._worst(constraints) <= max(self.violation, self.options.final_tolerance)
                return (far or harmless) and self._move(x, objective, constraints) and far
        return False

    def _move(self, x: Vector, objective: float, constraints: Vector) -> bool:
        """Returns whether it could: a root's slope, for one, is infinite at zero."""
        there = Linearisation(x, objective, constraints, *self.problem.linearise(x))
        if not there.is_finite:
            return False
        self.at = there
        if self.curvature:
            self.curvature.visit(there)
        return True

    def _raise_penalty(self) -> None:
        """Line 24."""
        largest_multiplier = float(np.abs(self.duals * self.problem.row_scale).max(initial=0))
        raised = max(self.penalty / self.options.penalty_factor, largest_multiplier)
        self.penalty = min(raised, self.options.max_penalty)

    def _raise_penalty_tenfold(self) -> None:
        self.penalty = min(10 * self.penalty, self.options.max_penalty)

    def _gain(self, objective: float, constraints: Vector) -> float:
        """By how much the merit of eq. 22 would fall from the current point."""
        weights = np.full(len(constraints), float(self.penalty))
        if self.options.merit == "multipliers":
            weights = np.minimum(weights, 2 * np.abs(self.duals) * self.problem.row_scale + self.least_weight)
        removed = violations(self.problem, self.at.constraints) - violations(self.problem, constraints)
        return self.at.objective - objective + float(weights @ removed)

    def _worst(self, constraints: Vector) -> float:
        return float(violations(self.problem, constraints).max(initial=0))

    def _new_region(self) -> CommonRegion:
        kind = ComponentRegion if self.options.trust_region == "component" else CommonRegion
        return kind(self.problem.x_scale, self.options)
