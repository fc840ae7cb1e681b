"""From on/off decisions to setpoints on the true equations, by the SLP."""

from dataclasses import dataclass, replace

import numpy as np

from hres.model.arrays import Array, Mask
from hres.model.declaration import Priority
from hres.planning.formulation import Formulation
from hres.planning.problem import Point, Problem, Schedule
from hres.planning.settings import SolverSettings
from hres.solver.iteration import Slp
from hres.solver.problem import Options, Result, violations
from hres.solver.subproblem import Linearisation

_MAX_ROUNDS, _LAZY_ROUNDS = 8, 3
_ON_THE_KINK, _SOME_PRICE = 1e-7, 1e-7
_ABOVE_ANY_PRICE = 1e12
_HOLDS = 1e-6
"""The scaled violation up to which a solution counts as one."""


@dataclass(frozen=True, eq=False)
class Solution:
    schedule: Schedule
    point: Point
    x: Array
    objective: float
    """Without the automata's part."""
    score: float
    """All that plans are compared by."""
    shortfalls: dict[Priority, float]
    walls: Mask
    """By kink and step: where the LP had to be kept to one side."""


class Polisher:
    """Where a kink is not convex, an LP would use both sides at once: charge while discharging, buy while selling.

    Such a kink becomes a wall, and its lever stays on one side until the other side promises more.
    """

    def __init__(self, problem: Problem, settings: SolverSettings) -> None:
        self.problem, self.formulation = problem, Formulation(problem)
        self._segments, self._slp = self.formulation.segments, Slp(self.formulation)
        self.negligible = 1e-7 * problem.lump * float(problem.hours.sum())
        self.iterations = 0
        self._options = Options(
            **settings.model_dump(include={"trust_region", "step_tolerance", "feasibility_tolerance"}),
            **settings.model_dump(include={"ratio_bad", "ratio_good", "max_iterations"}),
            initial_penalty=_ABOVE_ANY_PRICE,
            max_penalty=_ABOVE_ANY_PRICE,
            final_tolerance=_HOLDS / 10,
            reduction_tolerance=self.negligible,
            merit="multipliers",
        )

    def polish(self, schedule: Schedule, start: Point) -> Solution | None:
        """The best setpoints near a start, or nothing if the SLP finds none that hold."""
        windows = self.problem.windows(schedule)
        start = replace(start, controls=self._within(start.controls, *windows))
        x, best, walls = (
            self.formulation.x_at(start),
            None,
            np.zeros_like(self._segments.upper[self._segments.kinks], dtype=bool),
        )
        prices = self.formulation.piece_prices(x, start.prices)
        if start.prices[1:].any():
            walls = self._concave(prices, *windows)
        above = self._sides(start.controls, prices)
        for attempt in range(_MAX_ROUNDS):
            result = self._solve(x, *self._bounds(windows, walls, above))
            point = self.formulation.point_at(result.x, result.duals)
            if result.violation > _HOLDS:
                break
            if (wrong := self._harmful_disorder(result, point)).any():
                above = np.where(wrong & self._on_kink(start.controls), self._sides(point.controls, prices), above)
                walls = walls | wrong | (attempt >= _LAZY_ROUNDS)
                continue
            if best and result.objective > best.objective - self.negligible:
                break
            best = self._solution(schedule, point, result, walls)
            x, start, prices = best.x, point, self.formulation.piece_prices(best.x, point.prices)
            above, before = self._sides(point.controls, prices), above
            if not (walls & (above != before) & self._worth_crossing(prices, above, *windows)).any():
                break
        return best

    def linearise(self, solution: Solution) -> Linearisation:
        return self._slp.linearise(solution.x)

    def estimate(
        self, windows: tuple[Array, Array], near: Solution, at: Linearisation, prices: Array
    ) -> tuple[float, Point]:
        """What one warm LP expects of other windows, and where. `prices` are the pieces', at `near`."""
        above = self._sides(self._within(near.point.controls, *windows), prices)
        bounds = self._bounds(windows, near.walls | self._concave(prices, *windows), above)
        found = self._slp.subproblem.solve(at, *bounds, _ABOVE_ANY_PRICE)
        if found is None:
            return np.inf, near.point
        return at.predict(found.x)[0], self.formulation.point_at(found.x, found.duals)

    def _solve(self, x: Array, lower: Array, upper: Array) -> Result:
        result = self._slp.solve(x, lower, upper, self._options)
        self.iterations += result.iterations
        if result.violation > _HOLDS:
            # Still circling an optimum off a vertex: short steps make the equations hold.
            result = self._slp.solve(result.x, lower, upper, replace(self._options, initial_radius=1e-3))
            self.iterations += result.iterations
        return result

    def _solution(self, schedule: Schedule, point: Point, result: Result, walls: Mask) -> Solution:
        x = result.x.copy()
        x[self.formulation.pieces] = self._segments.split(point.controls)
        shortfalls = self.formulation.frame.shortfalls(x)
        score = result.objective + self.problem.lump * sum(shortfalls)
        for index, choices in schedule.items():
            automaton = self.problem.automata[index]
            path = automaton.paths(choices)
            score += float(automaton.weights(choices, path))
            for priority, amount in automaton.shortfalls(choices, path).items():
                shortfalls[priority] = shortfalls.get(priority, 0) + amount
        return Solution(schedule, point, x, result.objective, score, shortfalls, walls)

    def _harmful_disorder(self, result: Result, point: Point) -> Mask:
        """Where pieces filled out of order, unless that was only a tie."""
        wrong = self._segments.out_of_order(result.x[self.formulation.pieces])
        if wrong.any():
            ordered = result.x.copy()
            ordered[self.formulation.pieces] = self._segments.split(point.controls)
            objective, rows = self.formulation.evaluate(ordered)
            if objective <= result.objective + self.negligible and violations(self.formulation, rows).max() <= _HOLDS:
                wrong[:] = False
        return wrong

    def _within(self, controls: Array, lower: Array, upper: Array) -> Array:
        absorbs = np.array([lever.absorbs for lever in self.problem.levers])[:, None]
        return np.where(absorbs, controls, controls.clip(lower, upper))

    def _at_kinks(self, by_lever: Array) -> Array:
        """How far above each kink a value of its lever is."""
        kinks = self._segments.kinks
        distance: Array = by_lever[self._segments.lever[kinks]] - self._segments.upper[kinks]
        return distance

    def _on_kink(self, controls: Array) -> Mask:
        return np.abs(self._at_kinks(controls)) <= _ON_THE_KINK

    def _inside(self, lower: Array, upper: Array) -> Mask:
        return (self._at_kinks(lower) < -_ON_THE_KINK) & (self._at_kinks(upper) > _ON_THE_KINK)

    def _concave(self, prices: Array, lower: Array, upper: Array) -> Mask:
        kinks, wide = self._segments.kinks, self._segments.upper > self._segments.lower
        falling: Mask = prices[kinks] > prices[kinks + 1] + _SOME_PRICE
        return falling & wide[kinks] & wide[kinks + 1] & self._inside(lower, upper)

    def _sides(self, controls: Array, prices: Array) -> Mask:
        """Whether each lever is above each kink. One that is on it takes the side that gains more."""
        kinks = self._segments.kinks
        return np.where(self._on_kink(controls), -prices[kinks + 1] > prices[kinks], self._at_kinks(controls) > 0)

    def _worth_crossing(self, prices: Array, above: Mask, lower: Array, upper: Array) -> Mask:
        kinks = self._segments.kinks
        return (np.where(above, -prices[kinks + 1], prices[kinks]) > _SOME_PRICE) & self._inside(lower, upper)

    def _bounds(self, windows: tuple[Array, Array], walls: Mask, above: Mask) -> tuple[Array, Array]:
        segments, (lower, upper) = self._segments, (windows[0].copy(), windows[1].copy())
        walls, owners = walls & self._inside(*windows), segments.lever[segments.kinks]
        np.maximum.at(lower, owners, np.where(walls & above, segments.upper[segments.kinks], -np.inf))
        np.minimum.at(upper, owners, np.where(walls & ~above, segments.upper[segments.kinks], np.inf))
        return self.formulation.bounds(*segments.bounds(lower, np.maximum(lower, upper)))
