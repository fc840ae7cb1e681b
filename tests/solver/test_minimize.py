"""`slp` takes whatever `scipy.optimize.minimize` hands a method."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize, rosen, rosen_der

from hres.solver import slp

TARGET = np.array([2.0, 2.0])


def distance(x, target=TARGET):
    return (x - target) @ (x - target)


def slope(x, target=TARGET):
    return 2 * (x - target)


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        *((distance, jac) for jac in (slope, None, False, "2-point", "3-point", "cs")),
        (lambda x, target: (distance(x, target), slope(x, target)), True),
        (lambda x, target: np.array([distance(x, target)]), lambda x, target: list(slope(x, target))),
    ],
)
def test_gradients_and_arguments_in_every_form(fun, jac):
    given = {"args": (np.array([3, -4]),), "jac": jac}
    assert slp(fun, [0, 0], **given).x == pytest.approx([3, -4], abs=1e-5)
    assert minimize(fun, [0, 0], method=slp, **given).x == pytest.approx([3, -4], abs=1e-5)


@pytest.mark.parametrize(
    ("bounds", "optimum"),
    [
        ([(None, 1), (3, None)], [1, 3]),
        (np.array([[-np.inf, 1], [0, 5]]), [1, 2]),
        (Bounds(0, 1), [1, 1]),
        (Bounds([5, -np.inf], [5, np.inf]), [5, 2]),
        ([(1, 1), (0, 0)], [1, 0]),
        ([(0, 1e-10), (1e6, 1e6 + 1e-3)], [1e-10, 1e6]),
    ],
)
def test_no_function_is_called_outside_the_bounds(bounds, optimum):
    lower, upper = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else np.array(bounds, dtype=float).T

    def guarded(x):
        assert not ((x < lower) | (x > upper)).any()
        return distance(x)

    result = minimize(guarded, [9, -9], method=slp, bounds=bounds, constraints={"type": "ineq", "fun": guarded})
    assert result.success
    assert result.x == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x: 2 - x @ x},
        [{"type": "EQ", "fun": lambda x, r: x @ x - r, "jac": lambda x, _: 2 * x, "args": (2,)}],
        LinearConstraint([1, 1], ub=2),
        LinearConstraint(sparse.eye_array(2), [-1, 1], 1),
        NonlinearConstraint(lambda x: x @ x, 1, 2),
        NonlinearConstraint(lambda x: x**2, -np.inf, 1, jac="3-point"),
        NonlinearConstraint(lambda x: x**2, -np.inf, [1, 1], jac="cs"),
        NonlinearConstraint(lambda x: x**2, 0, 1, jac=lambda x: sparse.csr_matrix(np.diag(2 * x))),
        NonlinearConstraint(lambda x: x @ x, 0, 2, jac=lambda x: sparse.coo_array([2 * x])),
        (LinearConstraint([1, 0], 1, 1), {"type": "ineq", "fun": lambda x: [1 - x[1]]}, LinearConstraint([1, 1])),
    ],
)
def test_constraints_in_every_form(constraints):
    """At the origin the sparse Jacobians have no entries, so their pattern changes."""
    result = minimize(distance, [0, 0], method=slp, jac=slope, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-5)


def test_the_result_is_complete():
    calls = []
    limits = LinearConstraint([[1, 1], [1, 0]], ub=[2, 9])
    result = slp(lambda x: calls.append(x) or distance(x), [0, 0], jac=slope, constraints=limits)
    assert (result.status, result.message, result.nfev) == (0, "converged to a local solution", len(calls))
    assert 0 < result.njev <= result.nfev
    assert (result.fun, result.maxcv) == pytest.approx((2, 0), abs=1e-9)
    assert result.jac == pytest.approx([-2, -2], abs=1e-4)
    assert result.multipliers == pytest.approx([-2, 0], abs=1e-4)


def test_both_forms_of_callback_see_every_iteration():
    points, results = [], []
    result = minimize(distance, [9, 0], method=slp, callback=points.append)
    minimize(distance, [9, 0], method=slp, callback=lambda intermediate_result: results.append(intermediate_result))
    assert len(points) == result.nit
    assert np.array_equal(points[-1], result.x)
    assert [distance(x) for x in points] == [seen.fun for seen in results]


def test_a_callback_can_stop_it():
    def stop(_):
        raise StopIteration

    result = minimize(rosen, [-1.2, 1], method=slp, callback=stop)
    assert (result.success, result.status, result.nit) == (False, 99, 1)


def test_functions_may_overwrite_their_argument():
    def careless(x):
        value, x[:] = distance(x), np.nan
        return value

    start = np.zeros(2)
    assert slp(careless, start, callback=careless).x == pytest.approx(TARGET, abs=1e-5)
    assert not start.any()


@pytest.mark.parametrize("maxiter", [0, 1, 7, 1e1])
def test_the_iteration_limit_holds(maxiter):
    result = minimize(rosen, [-120, 100], method=slp, options={"maxiter": maxiter})
    assert (result.success, result.status, result.nit) == (False, 1, maxiter)


def test_a_looser_tolerance_ends_sooner():
    loose, tight = (minimize(rosen, [-1.2, 1], method=slp, jac=rosen_der, tol=tol) for tol in (1e-3, 1e-10))
    assert loose.nit < tight.nit
    assert tight.x == pytest.approx([1, 1], abs=1e-8)


def test_tiny_variables_are_resolved_given_their_scale():
    assert slp(lambda x: distance(1e9 * x), [0, 0], x_scale=1e-9).x * 1e9 == pytest.approx(TARGET, abs=1e-5)


def test_what_is_not_used_is_warned_of():
    with pytest.warns(OptimizeWarning, match="Unknown solver options: ftol"):
        assert minimize(distance, [0, 0], method=slp, options={"ftol": 1}).success
    with pytest.warns(UserWarning, match="keep_feasible is ignored"):
        slp(distance, [0, 0], constraints=LinearConstraint([1, 1], ub=2, keep_feasible=True))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x0": [0, np.nan]}, "x0: it is"),
        ({"fun": lambda x: x}, "fun: it returned 2 numbers"),
        ({"fun": lambda _: None}, "fun: its function returned None"),
        ({"jac": lambda _: [1, 2, 3]}, "fun: its derivative has the shape (3,)"),
        ({"jac": "exact"}, "fun: jac is 'exact'"),
        ({"bounds": [(0, 1)] * 3}, "bounds: there are 3 lower"),
        ({"bounds": (0, 1)}, "bounds: not all are pairs"),
        ({"bounds": [(0, 1), (2, 1)]}, "bounds: no number lies from 2.0 to 1.0, at index 1"),
        ({"constraints": {"type": "le", "fun": sum}}, "constraints[0]: its type is 'le'"),
        ({"constraints": {"type": "eq"}}, "constraints[0]: its function is None"),
        ({"constraints": [sum]}, "constraints[0]: it is"),
        ({"constraints": LinearConstraint([1, 1, 1])}, "constraints[0]: A has 3 columns"),
        ({"x_scale": 0}, "x_scale: it is 0"),
        ({"trust_region": "round"}, "Keep trust_region in ('component', 'common')"),
        ({"penalty_factor": 2}, "Keep 0 < penalty_factor < 1"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        slp(**{"fun": distance, "x0": [0, 0]} | given)


def test_importing_the_solver_leaves_scipy_optimize_alone():
    code = "import sys, hres.solver; sys.exit('scipy.optimize' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
