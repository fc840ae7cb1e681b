"""What the SLP finds, and what it says when there is nothing to find."""

import numpy as np
import pytest

from hres.solver import slp
from tests.support.fleet import Fleet
from tests.support.textbook import PROBLEMS

both_regions = pytest.mark.parametrize("region", ["common", "component"])
CURVED_VALLEYS = {"rosenbrock", "beale", "hs26", "hs27", "hs100"}


def at_least_zero(*functions):
    return [{"type": "ineq", "fun": function} for function in functions]


def zero(*functions):
    return [{"type": "eq", "fun": function} for function in functions]


@both_regions
@pytest.mark.parametrize("name", PROBLEMS)
def test_known_optima_are_found(name, region):
    problem = PROBLEMS[name]
    for start in problem.starts.values():
        assert problem.is_solved_by(problem.solve(slp, start, trust_region=region))


@both_regions
@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - CURVED_VALLEYS))
def test_lps_alone_find_them_but_in_curved_valleys(name, region):
    problem = PROBLEMS[name]
    for start in problem.starts.values():
        assert problem.is_solved_by(problem.solve(slp, start, trust_region=region, curvature=False))


def test_the_starts_are_what_they_are_called():
    for problem in PROBLEMS.values():
        for kind, start in problem.starts.items():
            assert (problem.violation(start) < 1e-9) == (kind == "feasible")


@pytest.mark.parametrize("name", ["hs7", "hs14", "hs35", "hs43", "hs65", "hs71", "hs100"])
def test_the_point_is_that_of_slsqp(name):
    problem = PROBLEMS[name]
    peer = problem.solve("SLSQP", problem.feasible, ftol=1e-12)
    assert problem.solve(slp, problem.infeasible).x == pytest.approx(peer.x, abs=1e-4)


@both_regions
@pytest.mark.parametrize("curvature", [False, True])
def test_a_sparse_plant_costs_what_slsqp_finds(region, curvature):
    fleet = Fleet(stores=3, steps=8)
    peer = fleet.solve("SLSQP", fleet.starts["feasible"], ftol=1e-12, maxiter=500)
    result = fleet.solve(slp, fleet.starts["infeasible"], trust_region=region, curvature=curvature)
    assert result.success
    assert result.fun == pytest.approx(peer.fun, abs=1e-6)
    assert np.abs(fleet.defects(result.x)).max() < 1e-8


@pytest.mark.parametrize(("region", "held_back"), [("common", True), ("component", False)])
def test_only_the_common_region_slows_a_variable_for_the_curve_of_another(region, held_back):
    seen = []
    given = {"bounds": [(0, 1)] * 2, "constraints": at_least_zero(lambda x: 0.04 - x[0] ** 2), "callback": seen.append}
    slp(lambda x: -x.sum(), [0, 0], trust_region=region, curvature=False, **given)
    first_move = next(x for x in seen if x.any())
    assert (first_move[1] < 0.5) == held_back


@both_regions
@pytest.mark.parametrize(
    "constraints",
    [
        at_least_zero(lambda x: x[0] - 1, lambda x: -x[0], lambda x: x[1]),
        at_least_zero(lambda x: 1 - x @ x, lambda x: x.sum() - 3),
        at_least_zero(lambda x: 1 - x @ x, lambda x: x[0] - 1.0001),
        at_least_zero(lambda x: x[0] - 1, lambda x: -x[0]),
        zero(lambda x: 1 + x @ x),
    ],
    ids=["linear", "disc and line", "by a hair", "with a runaway objective", "no root"],
)
def test_an_infeasible_problem_is_called_so(constraints, region):
    result = slp(lambda x: x[1], [3, 1], constraints=constraints, trust_region=region)
    assert (result.success, result.status, result.message) == (False, 2, "the problem appears infeasible")
    assert result.maxcv > 1e-5


@both_regions
@pytest.mark.parametrize(
    "constraints", [[], zero(lambda x: x[0] - 2 * x[1]), at_least_zero(lambda x: x[1] - x[0] ** 2)]
)
def test_an_unbounded_problem_is_called_so(constraints, region):
    result = slp(lambda x: -x[0], [1, 0], constraints=constraints, trust_region=region)
    assert (result.success, result.status, result.message) == (False, 3, "the problem appears unbounded")


@pytest.mark.parametrize("merit", ["penalty", "multipliers"])
def test_a_small_penalty_is_raised(merit):
    problem = PROBLEMS["hs14"]
    assert problem.is_solved_by(problem.solve(slp, problem.infeasible, initial_penalty=1e-6, merit=merit))


def test_a_start_where_every_slope_is_zero_is_no_proof_of_infeasibility():
    result = slp(lambda x: x @ x, [0, 0], constraints=zero(lambda x: x[0] * x[1] - 1))
    assert result.success
    assert result.fun == pytest.approx(2)


@pytest.mark.parametrize("curvature", [False, True])
@pytest.mark.parametrize("constant", [0, 5])
def test_a_flat_objective_leaves_the_constraints_to_solve(constant, curvature):
    result = slp(lambda _: constant, [3, 5], constraints=zero(lambda x: x @ x - 1), curvature=curvature)
    assert result.success
    assert result.x @ result.x == pytest.approx(1, abs=1e-8)


def test_a_constraint_may_be_given_twice():
    assert slp(lambda x: x @ x, [3, 5], constraints=zero(lambda x: x.sum() - 1) * 2).x == pytest.approx([0.5, 0.5])


@both_regions
def test_the_edge_of_the_domain_does_not_stop_other_variables(region):
    result = slp(lambda x: x[0] + (x[1] - 1) ** 2 if x[0] >= 0 else np.nan, [0.1, 50], trust_region=region)
    assert result.success
    assert result.x == pytest.approx([0, 1], abs=1e-4)


def test_an_infinite_slope_at_a_bound_is_kept_clear_of():
    def slope(x):
        return 0.5 / np.sqrt(x) if x[0] else [np.inf]

    result = slp(lambda x: np.sqrt(x[0]), [0.5], jac=slope, bounds=[(0, 1)])
    assert result.success
    assert result.x[0] < 1e-5


def test_a_start_outside_the_domain_is_called_so():
    result = slp(lambda x: x[0] if x[0] > 0 else np.nan, [-1])
    assert (result.success, result.status, result.x[0]) == (False, 5, -1)


def test_a_huge_penalty_does_not_break_the_lp():
    problem = PROBLEMS["hs39"]
    assert problem.is_solved_by(problem.solve(slp, problem.infeasible, initial_penalty=1e6))
