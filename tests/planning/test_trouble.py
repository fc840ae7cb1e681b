"""There is a plan even if the search runs out of time or fails."""

import itertools

import highspy
import numpy as np
import pytest

from hres.planning.settings import SolverSettings
from tests.support.checker import checked_plan, faults_of
from tests.support.plants import STAND_ALONE, battery, case_of, generator, load

ENGINE = generator(min_load=0.4, efficiency=[[0.4, 0.22], [1, 0.3]], start_cost=0.5, min_up_minutes=60)


@pytest.fixture(scope="module")
def case():
    devices = {"site": load(), "engine": ENGINE, "battery": battery(final_soc=0.5)}
    return case_of(devices, {"load_kw": 4 + 3 * np.sin(np.arange(24) / 3)}, grid=STAND_ALONE, hours=6)


@pytest.fixture(scope="module")
def looks(case):
    """How often a whole search looks at the stopwatch."""
    ticks = itertools.count()
    case.plan(settings=SolverSettings(deadline_seconds=1e9), stopwatch=ticks.__next__)
    return next(ticks)


def plan_until(case, look, **options):
    """A second passes with each look at the stopwatch."""
    return case.plan(settings=SolverSettings(deadline_seconds=look), stopwatch=itertools.count().__next__, **options)


@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.9])
def test_a_deadline_at_any_moment_leaves_a_true_plan_and_is_named(case, looks, share):
    plan = plan_until(case, 0.5 + share * (looks - 3))
    assert "deadline" in plan.solver.trouble
    assert faults_of(case, plan) == []


def test_a_late_deadline_keeps_the_best_plan_so_far(case, looks):
    assert plan_until(case, looks - 2.5).shortfalls == []


def test_an_early_deadline_keeps_the_last_plan_s_decisions(case):
    earlier = case.plan()
    plan = plan_until(case, 0.5, warm_start=earlier.warm_start)
    assert plan.shortfalls == []
    assert plan.on["engine"].tolist() == earlier.on["engine"].tolist()


def test_the_seconds_come_from_the_stopwatch(case):
    readings = itertools.chain([100.0], itertools.repeat(102.5))
    assert checked_plan(case, stopwatch=readings.__next__).solver.seconds == 2.5


@pytest.mark.parametrize("failing", [{0}, {2}, range(2, 10**6), range(10**6)], ids=["first", "one", "later", "all"])
def test_an_lp_solver_that_raises_leaves_a_true_plan_and_is_named(case, monkeypatch, failing):
    calls, run = itertools.count(), highspy.Highs.run

    def run_or_raise(highs):
        if next(calls) in failing:
            raise RuntimeError("out of order")
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_or_raise)
    plan = case.plan()
    assert "out of order" in plan.solver.trouble
    assert faults_of(case, plan) == []
