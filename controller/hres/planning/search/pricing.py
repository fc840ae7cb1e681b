"""What on/off decisions would cost if they left the prices as they are."""

import numpy as np

from hres.model.arrays import Array
from hres.planning.automata import Automaton
from hres.planning.problem import Point, Problem, Schedule


def option_costs(problem: Problem, automaton: Automaton, point: Point) -> Array:
    """By option and step, the least that each can cost at a point's prices."""
    unit = problem.unit_of(automaton.lever)
    values = automaton.lever.knots.clip(automaton.lower[:, None], automaton.upper[:, None])
    effects = unit.sweep(automaton.lever, values.reshape(-1, problem.steps), point.starts_kwh)
    costs: Array = np.einsum("rvt,rt->vt", effects, point.prices[unit.rows]).reshape(values.shape).min(axis=1)
    return costs


def cheapest_schedule(problem: Problem, point: Point) -> tuple[Schedule, float]:
    schedule, total = {}, 0.0
    for index, automaton in problem.automata.items():
        costs = option_costs(problem, automaton, point)
        to_go = automaton.costs_to_go(costs)
        schedule[index], total = automaton.best_choices(costs, to_go), total + float(to_go[0, automaton.start])
    return schedule, total


def priced_cost(problem: Problem, schedule: Schedule, point: Point) -> float:
    total = 0.0
    for index, choices in schedule.items():
        automaton = problem.automata[index]
        path = automaton.paths(choices)
        costs = option_costs(problem, automaton, point)[automaton.option[path[1:]], np.arange(problem.steps)]
        total += float(automaton.weights(choices, path) + costs.sum())
    return total
