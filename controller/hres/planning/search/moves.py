"""Stage 8: small changes to runs (stretch, shift, drop, merge), each tried by one warm LP."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hres.model.arrays import Array, Indices
from hres.planning.budget import Budget
from hres.planning.polish import Polisher, Solution
from hres.planning.problem import Point, Problem, Schedule
from hres.planning.search.pricing import option_costs
from hres.planning.walls import Kinks


@dataclass(frozen=True, eq=False)
class _Move:
    lever: int
    choices: Indices
    lower: Array
    upper: Array
    weight_change: float
    steps: Indices
    """Those that change."""
    options: Indices
    """In those steps, before and after."""

    @property
    def name(self) -> tuple[int, bytes]:
        return self.lever, self.steps.tobytes()

    def promise(self, option_costs: Array) -> float:
        """What it would gain if the prices held."""
        before, after = option_costs[self.options, self.steps].sum(axis=1)
        return float(before - after - self.weight_change)


def improve(
    polisher: Polisher, best: Solution, trials: int, least_gain: float, budget: Budget
) -> tuple[Schedule, Point] | None:
    """A schedule that the LPs expect to be better, and a start for polishing it."""
    walker = _Walker(polisher, best, least_gain)
    for _ in range(trials):
        budget.check()
        if not walker.try_next():
            break
    return None if walker.schedule is best.schedule else (walker.schedule, walker.point)


class _Walker:
    """Goes from schedule to schedule on linearisations alone."""

    def __init__(self, polisher: Polisher, start: Solution, least_gain: float) -> None:
        self._polisher, self._problem, self._least_gain = polisher, polisher.problem, least_gain
        self.schedule, self._walls = start.schedule, start.walls
        self._kinks = Kinks(polisher.formulation.segments, *self._problem.windows(start.schedule))
        self._tried: set[tuple[int, bytes]] = set()
        self._neighbours = {
            index: list(_moves(self._problem, index, choices)) for index, choices in start.schedule.items()
        }
        self._arrive(start.x, start.point, start.objective)

    def try_next(self) -> bool:
        """Returns whether there was a move left to try."""
        if not self._queue:
            return False
        move, formulation = self._queue.pop(), self._polisher.formulation
        self._tried.add(move.name)
        kinks = Kinks(formulation.segments, self._kinks.lower.copy(), self._kinks.upper.copy())
        kinks.lower[move.lever], kinks.upper[move.lever] = move.lower, move.upper
        walls, above = self._walls | kinks.concave(self._prices), kinks.sides(self.point.controls, self._prices)
        to_beat = self._objective - move.weight_change - self._least_gain
        if found := self._polisher.probe(self._at, kinks, walls, above, to_beat):
            point = formulation.point_at(found.x, found.duals)
            x, objective = formulation.priced_in_order(found.x, point)
            if objective < to_beat:
                self.schedule, self._kinks = {**self.schedule, move.lever: move.choices}, kinks
                self._neighbours[move.lever] = list(_moves(self._problem, move.lever, move.choices))
                self._arrive(x, point, objective)
        return True

    def _arrive(self, x: Array, point: Point, objective: float) -> None:
        self.point, self._objective, self._at = point, objective, self._polisher.linearise(x)
        self._prices = self._polisher.formulation.piece_prices(self._at, point.prices)
        promises = []
        for index, moves in self._neighbours.items():
            costs = option_costs(self._problem, self._problem.automata[index], point)
            promises += [(move.promise(costs), move) for move in moves if move.name not in self._tried]
        # By gain per step changed, as prices hold only for small changes.
        promises = [(gain / len(move.steps), move) for gain, move in promises if gain > self._least_gain]
        self._queue = [move for _, move in sorted(promises, key=lambda pair: pair[0])]


def _moves(problem: Problem, index: int, now: Indices) -> Iterator[_Move]:
    """The changes to one automaton's choices that break no more rules."""
    automaton, steps = problem.automata[index], np.arange(problem.steps)
    choices = np.array([now, *_neighbours(now)])
    paths = automaton.paths(choices)
    weights, options = automaton.weights(choices, paths), automaton.option[paths[:, 1:]]
    broken = np.count_nonzero(automaton.broken[steps, paths[:, :-1], choices], axis=1)
    for move in np.flatnonzero(np.isfinite(weights) & (broken <= broken[0]))[1:]:
        changed = np.flatnonzero((options[move] != options[0]) | (choices[move] != now))
        window = automaton.lower[options[move], steps], automaton.upper[options[move], steps]
        yield _Move(index, choices[move], *window, weights[move] - weights[0], changed, options[[0, move]][:, changed])


def _neighbours(choices: Indices) -> Iterator[Indices]:
    def flipped(*steps: int | slice) -> Indices:
        changed = choices.copy()
        for step in steps:
            changed[step] ^= 1
        return changed

    edges = [0, *(np.flatnonzero(np.diff(choices)) + 1).tolist(), len(choices)]
    for first, stop in pairwise(edges):
        yield flipped(slice(first, stop))
        if stop - first > 1:
            yield from (flipped(first), flipped(stop - 1))
        if first > 0 and stop < len(choices):
            yield from (flipped(first - 1, stop - 1), flipped(first, stop))
