"""Stage 8: small changes to runs (stretch, shift, drop, merge), each tried by one warm LP."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hres.model.arrays import Array, Indices
from hres.planning.automata import Automaton
from hres.planning.budget import Budget
from hres.planning.polish import Neighbourhood, Polisher, Solution
from hres.planning.problem import Point, Problem


@dataclass(frozen=True, eq=False)
class _Move:
    lever: int
    choices: Indices
    lower: Array
    upper: Array
    weight_change: float
    promise: float
    """What it would gain if the prices held."""
    name: tuple[int, bytes]


def improve(polisher: Polisher, best: Solution, trials: int, least_gain: float, budget: Budget) -> Iterator[Solution]:
    """Yields each solution that is truly better than the one before."""
    problem, tried = polisher.problem, set()
    while trials > 0:
        moves = [
            move
            for index in best.schedule
            for move in _moves(problem, best, index, least_gain)
            if move.name not in tried
        ]
        if not moves:
            return
        neighbourhood = Neighbourhood(polisher, best)
        for move in sorted(moves, key=lambda move: -move.promise)[:trials]:
            budget.check()
            trials -= 1
            tried.add(move.name)
            objective, point = neighbourhood.estimate(move.lever, move.lower, move.upper)
            if objective + move.weight_change < best.objective - least_gain:
                found = polisher.polish({**best.schedule, move.lever: move.choices}, point, best.score)
                if found and found.score < best.score - least_gain:
                    yield (best := found)
                    break
        else:
            return


def option_costs(problem: Problem, automaton: Automaton, point: Point) -> Array:
    """By option and step, the least that each can cost at a point's prices."""
    unit = problem.unit_of(automaton.lever)
    values = automaton.lever.knots.clip(automaton.lower[:, None], automaton.upper[:, None])
    effects = unit.sweep(automaton.lever, values.reshape(-1, problem.steps), point.starts_kwh)
    costs: Array = np.einsum("rvt,rt->vt", effects, point.prices[unit.rows]).reshape(values.shape).min(axis=1)
    return costs


def _moves(problem: Problem, best: Solution, index: int, least_gain: float) -> Iterator[_Move]:
    automaton, steps = problem.automata[index], np.arange(problem.steps)
    choices = np.array([best.schedule[index], *_neighbours(best.schedule[index])])
    paths = automaton.paths(choices)
    weights, options = automaton.weights(choices, paths), automaton.option[paths[:, 1:]]
    priced = weights + option_costs(problem, automaton, best.point)[options, steps].sum(axis=1)
    broken = np.count_nonzero(automaton.broken[steps, paths[:, :-1], choices], axis=1)
    for move in np.flatnonzero((priced < priced[0] - least_gain) & (broken <= broken[0])):
        lower, upper = automaton.lower[options[move], steps], automaton.upper[options[move], steps]
        name = index, np.flatnonzero(choices[move] != choices[0]).tobytes()
        yield _Move(index, choices[move], lower, upper, weights[move] - weights[0], priced[0] - priced[move], name)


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
