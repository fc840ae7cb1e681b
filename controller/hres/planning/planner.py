"""The planner's entry point."""

from collections.abc import Callable
from dataclasses import replace

from hres.model.plant import Plant
from hres.planning.budget import Budget, DeadlineError
from hres.planning.plan import Plan, SolverReport, WarmStart
from hres.planning.problem import Problem
from hres.planning.report import replayed_plan
from hres.planning.settings import SolverSettings
from hres.planning.situation import Situation
from hres.planning.strategy import Strategy
from hres.planning.warm_start import make_warm_start, resume, searched_now


def make_plan(
    plant: Plant,
    situation: Situation,
    settings: SolverSettings | None = None,
    warm_start: WarmStart | None = None,
    stopwatch: Callable[[], float] = lambda: 0.0,
) -> Plan:
    """The cheapest plan found. `stopwatch` gives seconds, for the deadline and the report."""
    began, settings = stopwatch(), settings or SolverSettings()
    problem = Problem(plant, situation)
    strategy = Strategy(problem, settings, Budget(settings.effort, stopwatch, began + settings.deadline_seconds))
    resumed, trouble = None, None
    try:
        resumed = resume(problem, warm_start) if warm_start else None
        strategy.run(resumed)
    except DeadlineError:
        trouble = f"the search met its deadline of {settings.deadline_seconds:g} s"
    except Exception as error:  # There is always a plan, whatever goes wrong in the search.
        trouble = f"the search failed: {error!r}"

    best = strategy.best or strategy.polisher.polish(strategy.simplest, problem.resting_point())
    schedule, point, unserved_kw = best.schedule if best else strategy.simplest, problem.resting_point(), {}
    if best:
        imbalances = strategy.polisher.formulation.frame.imbalances.items()
        point, unserved_kw = (
            best.point,
            {bus: best.x[lacking] - best.x[excess] for bus, (lacking, excess) in imbalances},
        )
    else:
        trouble = trouble or "the SLP found no setpoints that hold, so every device rests"
    plan = replayed_plan(problem, schedule, point, unserved_kw)
    searched = resumed.searched if resumed and not strategy.has_searched else searched_now(problem, point)
    return replace(
        plan,
        warm_start=make_warm_start(problem, schedule, point, searched) if best and not trouble else None,
        solver=SolverReport(stopwatch() - began, strategy.polisher.iterations, trouble),
    )
