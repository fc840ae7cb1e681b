"""The order in which the search's stages run, and when to stop."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hres.model.arrays import Array
from hres.model.declaration import Priority
from hres.planning.budget import Budget
from hres.planning.polish import Polisher, Solution
from hres.planning.problem import Point, Problem, Schedule
from hres.planning.search import beam
from hres.planning.search.actions import Actions
from hres.planning.search.cost_to_go import CostToGo
from hres.planning.search.groups import Group, make_groups
from hres.planning.search.moves import improve
from hres.planning.search.relaxation import relax
from hres.planning.search.scene import Scene
from hres.planning.settings import SolverSettings
from hres.planning.warm_start import Resumed

_SOFT, _STIFF = 3.0, 300.0
_MOVES, _MOVES_WHEN_RESUMED = 24, 3
_WORTH_A_CHANGE = 3e-4
"""The share of the money at stake that a new schedule must save, so that noise does not flip engines."""


class Strategy:
    """`best` is a valid solution at every moment, so the search can be stopped anywhere."""

    def __init__(self, problem: Problem, settings: SolverSettings, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.polisher = Polisher(problem, settings)
        self.best: Solution | None = None
        self.has_searched = False
        self._least_gain = self.polisher.negligible
        self._unavoidable: dict[Priority, float] | None = None

    def run(self, resumed: Resumed | None) -> None:
        self._decide(resumed)
        if self.best:
            self.best = self.polisher.refine(self.best)

    def _decide(self, resumed: Resumed | None) -> None:
        if not self.problem.automata:
            self._offer({}, resumed.point if resumed else self.problem.resting_point())
            if self.best and not self.best.walls.any():
                return
        elif resumed:
            self._offer(resumed.schedule, resumed.point)
        if resumed and self.best:
            self._least_gain += _WORTH_A_CHANGE * self._money_at_stake(self.best)
            if resumed.is_current and not self._may_be_mended():
                self._improve(_MOVES_WHEN_RESUMED)
                return
        self.has_searched = True
        groups = make_groups(self.problem)
        if not (resumed and self.best and not self.best.shortfalls):
            self._search_afresh(groups, _SOFT, self.budget)
        self._search_from_best(groups, _SOFT, self.budget)
        self._mend(groups)
        self._improve(_MOVES_WHEN_RESUMED if resumed else _MOVES)

    def simplest(self) -> tuple[Schedule, Point]:
        """Each unit as its own rules have it, with no regard for the others."""
        automata, resting = self.problem.automata.items(), self.problem.resting_point()
        return {index: each.best_choices(np.zeros(each.lower.shape)) for index, each in automata}, resting

    def _offer(self, schedule: Schedule, start: Point) -> bool:
        found = self.polisher.polish(schedule, start, self.best.score if self.best else np.inf)
        if found is None or (self.best and found.score > self.best.score - self._least_gain):
            return False
        self.best = found
        return True

    def _search(
        self, group: Group, near: Point, windows: tuple[Array, Array], stiffness: float, budget: Budget, desperate: bool
    ) -> tuple[Schedule, Point]:
        budget.check()
        actions = Actions(Scene(self.problem, group, near, windows))
        return beam.search(actions, CostToGo(actions, stiffness, budget), desperate, budget)

    def _search_afresh(self, groups: Sequence[Group], stiffness: float, budget: Budget) -> None:
        """From the relaxed LP's prices, each group in turn taking those before it as decided."""
        schedule, near = self._relaxed()
        windows = self._relaxed_windows(schedule)
        for group in groups:
            decided, near = self._search(group, near, windows, stiffness, budget, desperate=False)
            schedule = {**schedule, **decided}
            for index, choices in decided.items():
                windows[0][index], windows[1][index] = self.problem.automata[index].window(choices)
        self._offer(schedule, near)

    def _search_from_best(
        self, groups: Sequence[Group], stiffness: float, budget: Budget, desperate: bool = False
    ) -> None:
        for group in groups:
            if best := self.best:
                windows = self.problem.windows(best.schedule)
                decided, start = self._search(group, best.point, windows, stiffness, budget, desperate)
                if best.walls.any() or any(
                    (choices != best.schedule[index]).any() for index, choices in decided.items()
                ):
                    self._offer({**best.schedule, **decided}, start)

    def _relaxed(self) -> tuple[Schedule, Point]:
        schedule, near = self.simplest()
        relaxed = relax(self.problem, *self._relaxed_windows(schedule), near)
        return schedule, relaxed.point if relaxed else near

    def _relaxed_windows(self, schedule: Schedule) -> tuple[Array, Array]:
        """Engines may be partly on, wherever their rules allow both on and off. Loads keep their schedule."""
        lower, upper = self.problem.windows(schedule)
        for index, automaton in self.problem.automata.items():
            if automaton.abstractions:
                lower[index], upper[index] = automaton.hull()
        return lower, upper

    def _may_be_mended(self) -> bool:
        """Whether the best plan has a shortfall that even partly running units and free timing would not have."""
        if self.best is None or not self.best.shortfalls:
            return self.best is None
        if self._unavoidable is None:
            schedule, _ = self.simplest()
            lower, upper = self.problem.windows(schedule)
            self._unavoidable = {}
            for index, automaton in self.problem.automata.items():
                lower[index], upper[index] = automaton.hull()
                for priority, count in automaton.shortfalls(schedule[index], automaton.paths(schedule[index])).items():
                    self._unavoidable[priority] = self._unavoidable.get(priority, 0) + count
            relaxed = relax(self.problem, lower, upper, self.best.point)
            self._unavoidable |= relaxed.shortfalls if relaxed else {}
        return Priority.ELECTRICITY in self.best.shortfalls or any(
            amount > 1.02 * self._unavoidable.get(priority, 0) for priority, amount in self.best.shortfalls.items()
        )

    def _mend(self, groups: Sequence[Group]) -> None:
        """A shortfall is worth more work. Rules are broken last, and only to keep the lights on."""
        wider = replace(self.budget, effort=3 * self.budget.effort)
        if self._may_be_mended():
            self._search_afresh(groups, _STIFF, wider)
        if self._may_be_mended():
            self._search_from_best(groups, 10 * _SOFT, wider)
        if (lawful := self.best) and Priority.ELECTRICITY in lawful.shortfalls:
            self._search_from_best(groups, _STIFF, self.budget, desperate=True)
            if (
                self.best
                and self.best.shortfalls.get(Priority.ELECTRICITY, 0) > lawful.shortfalls[Priority.ELECTRICITY] - 1e-3
            ):
                self.best = lawful

    def _improve(self, trials: int) -> None:
        if self.best:
            for better in improve(
                self.polisher, self.best, round(trials * self.budget.effort), self._least_gain, self.budget
            ):
                self.best = better

    def _money_at_stake(self, solution: Solution) -> float:
        point, units = solution.point, self.problem.units.values()
        return sum(float(np.abs(self.problem.effects_at(point, [unit])[0]).sum()) for unit in units if unit.levers) * (
            not solution.shortfalls
        )
