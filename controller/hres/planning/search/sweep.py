"""Stages 3 to 6 for some groups in turn, each taking those before it as decided."""

from collections.abc import Sequence
from dataclasses import dataclass

from hres.model.arrays import Array, Indices
from hres.planning.budget import Budget
from hres.planning.problem import Point, Problem, Schedule
from hres.planning.search import beam
from hres.planning.search.actions import Actions
from hres.planning.search.cost_to_go import CostToGo
from hres.planning.search.groups import Group
from hres.planning.search.scene import Scene


@dataclass(frozen=True)
class Manner:
    stiffness: float
    """What the backward passes charge for a kWh beyond a limit, over the store's own price.

    Too little lets them cheat; too much blurs far back through their grids.
    """
    may_break_rules: bool = False


def sweep(
    problem: Problem,
    groups: Sequence[Group],
    near: Point,
    windows: tuple[Array, Array],
    usual: Schedule,
    manner: Manner,
    budget: Budget,
) -> tuple[Schedule, Point]:
    """The choices of the groups' automata, and a start for the SLP. `usual` is the schedule at `near`, if any."""
    decided: dict[int, Indices] = {}
    lower, upper = windows[0].copy(), windows[1].copy()
    effects = problem.effects_at(near, list(problem.units.values()))
    for group in groups:
        budget.check()
        actions = Actions(Scene(problem, group, near, effects, (lower, upper)))
        to_go = CostToGo(actions, usual, manner.stiffness, budget)
        choices, moved = beam.search(actions, to_go, manner.may_break_rules, budget)
        effects = effects + problem.effects_at(moved, group.units) - problem.effects_at(near, group.units)
        decided, near = {**decided, **choices}, moved
        for index, own in choices.items():
            lower[index], upper[index] = problem.automata[index].window(own)
    return decided, near
