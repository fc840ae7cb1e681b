"""The SLP iteration: Algorithms 1 and 2 of Vaccari et al. Line numbers are theirs."""

from collections.abc import Callable

import numpy as np

from hres.solver.lp import LpSolution, Vector
from hres.solver.problem import Options, Problem, Result, Status, violations
from hres.solver.subproblem import Linearisation, Subproblem
from hres.solver.trust_region import CommonRegion, ComponentRegion

Callback = Callable[[Vector, float], bool]
"""Gets x and f(x) after each iteration, and returns whether to stop."""

_ROUNDING = 1e-13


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
            if status is None and callback and callback(run.at.x, run.at.objective):
                status = Status.STOPPED
            if status:
                return run.result(status, iteration)
        return run.result(Status.ITERATION_LIMIT, options.max_iterations)


class _Run:
    def __init__(self, slp: Slp, start: Vector, lower: Vector, upper: Vector, options: Options) -> None:
        self.slp, self.problem, self.options = slp, slp.problem, options
        self.lower, self.upper = lower, upper
        self.penalty = options.initial_penalty
        self.region = self._new_region()
        self.at = slp.linearise(start)
        self.duals = np.zeros(len(self.at.constraints))

    @property
    def violation(self) -> float:
        return self._worst(self.at.constraints)

    def result(self, status: Status, iterations: int) -> Result:
        return Result(self.at.x, self.at.objective, self.violation, self.duals, status, iterations)

    def iterate(self) -> Status | None:
        """Lines 4–26. Returns a status once there is nothing more to gain."""
        box = self.region.box(self.at.x, self.lower, self.upper)
        candidate = self.slp.subproblem.solve(self.at, *box, self.penalty)
        if candidate is None:
            return Status.FAILED
        self.duals = candidate.duals
        if np.isinf(self.problem.x_scale).all() and not self.problem.slacked.any():
            self.at = self.slp.linearise(candidate.x)
            return Status.CONVERGED
        objective, constraints = self.at.predict(candidate.x)
        predicted = self._merit(self.at.objective, self.at.constraints) - self._merit(objective, constraints)
        if self._is_stationary(candidate, predicted, constraints):
            return self._verdict()
        self._try_step(candidate, predicted, constraints)
        if (
            self._worst(constraints) > self.options.final_tolerance
            and self.violation > self.options.feasibility_tolerance
        ):
            self._raise_penalty()
        return None

    def _is_stationary(self, candidate: LpSolution, predicted: float, expected: Vector) -> bool:
        """Line 6, unless the step, however short, removes most of a violation."""
        if self.violation > self.options.final_tolerance and self._worst(expected) < self.violation / 2:
            return False
        step = candidate.x - self.at.x
        sizes = np.where(np.isinf(self.problem.x_scale), 1, self.problem.x_scale)
        negligible = self.options.reduction_tolerance + _ROUNDING * abs(self.at.objective)
        return predicted <= negligible or bool(np.abs(step / sizes).max() <= self.options.step_tolerance)

    def _verdict(self) -> Status | None:
        """Lines 27–31. A small μ is no proof of infeasibility, so that is raised first."""
        if self.violation <= self.options.final_tolerance:
            return Status.CONVERGED
        if self.penalty < self.options.max_penalty:
            self.penalty = min(10 * self.penalty, self.options.max_penalty)
            self.region = self._new_region()
            return None
        return Status.CONVERGED if self.violation <= self.options.feasibility_tolerance else Status.INFEASIBLE

    def _try_step(self, candidate: LpSolution, predicted: float, expected: Vector) -> None:
        """Lines 8–21."""
        step = candidate.x - self.at.x
        objective, constraints = self.problem.evaluate(candidate.x)
        surprise = violations(self.problem, constraints) - violations(self.problem, expected)
        too_far = ~(surprise <= self.options.feasibility_tolerance)
        if too_far.any():
            self.region.after_violation(step, self.at.jacobian, too_far)
            return
        actual = self._merit(self.at.objective, self.at.constraints) - self._merit(objective, constraints)
        noise = self.options.reduction_tolerance + _ROUNDING * abs(self.at.objective)
        ratio = (actual + noise) / (max(predicted, 0) + noise) if np.isfinite(actual) else -np.inf
        self.region.after_ratio(step, ratio)
        if ratio >= self.options.ratio_accept:
            self.at = Linearisation(candidate.x, objective, constraints, *self.problem.linearise(candidate.x))

    def _raise_penalty(self) -> None:
        """Line 24."""
        largest_multiplier = float(np.abs(self.duals * self.problem.row_scale).max(initial=0))
        raised = max(self.penalty / self.options.penalty_factor, largest_multiplier)
        self.penalty = min(raised, self.options.max_penalty)

    def _merit(self, objective: float, constraints: Vector) -> float:
        """Eq. 22."""
        weights = np.full(len(constraints), float(self.penalty))
        if self.options.merit == "multipliers":
            weights = np.minimum(weights, 2 * np.abs(self.duals) * self.problem.row_scale)
        return objective + float(weights @ violations(self.problem, constraints))

    def _worst(self, constraints: Vector) -> float:
        return float(violations(self.problem, constraints).max(initial=0))

    def _new_region(self) -> CommonRegion:
        kind = ComponentRegion if self.options.trust_region == "component" else CommonRegion
        return kind(self.problem.x_scale, self.options)
