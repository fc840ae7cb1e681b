"""Problems with known optima. "hsN" is number N of Hock and Schittkowski's test examples (1981)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.optimize import minimize

FREE, POSITIVE = (None, None), (0, None)


@dataclass(frozen=True)
class Textbook:
    """The functions take the variables one by one. Equalities are = 0, and inequalities ≥ 0."""

    objective: Callable
    optimum: float
    feasible: tuple
    infeasible: tuple | None = None
    equal: Callable | None = None
    at_least: Callable | None = None
    bounds: list | None = None

    @property
    def starts(self):
        both = {"feasible": self.feasible, "infeasible": self.infeasible}
        return {kind: np.array(start, dtype=float) for kind, start in both.items() if start}

    def solve(self, method, start, **options):
        kinds = {"eq": self.equal, "ineq": self.at_least}
        constraints = [{"type": kind, "fun": _packed(function)} for kind, function in kinds.items() if function]
        objective = _packed(self.objective)
        return minimize(objective, start, method=method, bounds=self.bounds, constraints=constraints, options=options)

    def violation(self, x):
        equal = np.abs(self.equal(*x)).max() if self.equal else 0
        return max(equal, -np.min(self.at_least(*x)) if self.at_least else 0, 0)

    def is_solved_by(self, result):
        close = abs(result.fun - self.optimum) <= 1e-5 * max(1, abs(self.optimum))
        return bool(result.success and close and self.violation(result.x) <= 1e-6)


def _packed(function):
    def of_a_vector(x):
        with np.errstate(all="ignore"):
            return np.array(function(*x))

    return of_a_vector


def rosenbrock(x, y):
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


def _hs43_limits(a, b, c, d):
    return [
        8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    ]


def _hs100(a, b, c, d, e, f, g):
    separable = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return separable - 4 * f * g - 10 * f - 8 * g


def _hs100_limits(a, b, c, d, e, f, g):
    return [
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
    ]


def _hs106_limits(a, b, c, d, e, f, g, h):
    return [
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]


# fmt: off
PROBLEMS = {
    "rosenbrock": Textbook(rosenbrock, 0, (-1.2, 1)),
    "beale": Textbook(
        lambda x, y: (1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2, 0, (1, 1)),
    "hs3": Textbook(lambda x, y: y + 1e-5 * (y - x) ** 2, 0, (10, 1), bounds=[FREE, POSITIVE]),
    "hs5": Textbook(
        lambda x, y: sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1, -sqrt(3) / 2 - pi / 3, (0, 0),
        bounds=[(-1.5, 4), (-3, 3)]),
    "hs6": Textbook(lambda x, y: (1 - x) ** 2, 0, (-1, 1), (-1.2, 1), equal=lambda x, y: 10 * (y - x**2)),
    "hs7": Textbook(
        lambda x, y: log(1 + x**2) - y, -sqrt(3), (1, 0), (2, 2), equal=lambda x, y: (1 + x**2) ** 2 + y**2 - 4),
    "hs10": Textbook(lambda x, y: x - y, -1, (0, 0), (-10, 10), at_least=lambda x, y: 1 - 3 * x**2 + 2 * x * y - y**2),
    "hs11": Textbook(
        lambda x, y: (x - 5) ** 2 + y**2 - 25, -8.498464223, (0, 1), (4.9, 0.1), at_least=lambda x, y: y - x**2),
    "hs12": Textbook(
        lambda x, y: x**2 / 2 + y**2 - x * y - 7 * x - 7 * y, -30, (0, 0), (-9, 9),
        at_least=lambda x, y: 25 - 4 * x**2 - y**2),
    "hs14": Textbook(
        lambda x, y: (x - 2) ** 2 + (y - 1) ** 2, 9 - 2.875 * sqrt(7), (0, 0.5), (2, 2),
        equal=lambda x, y: x - 2 * y + 1, at_least=lambda x, y: 1 - x**2 / 4 - y**2),
    "hs18": Textbook(
        lambda x, y: x**2 / 100 + y**2, 5, (10, 10), (2, 2),
        at_least=lambda x, y: [x * y - 25, x**2 + y**2 - 25], bounds=[(2, 50), (0, 50)]),
    "hs19": Textbook(
        lambda x, y: (x - 10) ** 3 + (y - 20) ** 3, -6961.81388, (15.05, 5), (20.1, 5.84),
        at_least=lambda x, y: [(x - 5) ** 2 + (y - 5) ** 2 - 100, 82.81 - (y - 5) ** 2 - (x - 6) ** 2],
        bounds=[(13, 100), (0, 100)]),
    "hs21": Textbook(
        lambda x, y: x**2 / 100 + y**2 - 100, -99.96, (10, 10), (2, 40),
        at_least=lambda x, y: 10 * x - y - 10, bounds=[(2, 50), (-50, 50)]),
    "hs26": Textbook(
        lambda x, y, z: (x - y) ** 2 + (y - z) ** 4, 0, (-2.6, 2, 2), (3, 2, 1),
        equal=lambda x, y, z: (1 + y**2) * x + z**4 - 3),
    "hs27": Textbook(
        lambda x, y, z: (x - 1) ** 2 / 100 + (y - x**2) ** 2, 0.04, (-2, 2, 1), (2, 2, 2),
        equal=lambda x, y, z: x + z**2 + 1),
    "hs28": Textbook(
        lambda x, y, z: (x + y) ** 2 + (y + z) ** 2, 0, (-4, 1, 1), (5, 5, 5),
        equal=lambda x, y, z: x + 2 * y + 3 * z - 1),
    "hs29": Textbook(
        lambda x, y, z: -x * y * z, -16 * sqrt(2), (1, 1, 1), (9, 9, 9),
        at_least=lambda x, y, z: 48 - x**2 - 2 * y**2 - 4 * z**2),
    "hs35": Textbook(
        lambda x, y, z: 9 - 8 * x - 6 * y - 4 * z + 2 * x**2 + 2 * y**2 + z**2 + 2 * x * y + 2 * x * z, 1 / 9,
        (0.5, 0.5, 0.5), (3, 3, 3), at_least=lambda x, y, z: 3 - x - y - 2 * z, bounds=[POSITIVE] * 3),
    "hs39": Textbook(
        lambda a, b, c, d: -a, -1, (0.5, 0.1875, 0.25, 0.25), (2, 2, 2, 2),
        equal=lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
    "hs40": Textbook(
        lambda a, b, c, d: -a * b * c * d, -0.25, (0.75 ** (1 / 3), 0.5, 0.75 ** (2 / 3) * sqrt(0.5), sqrt(0.5)),
        (0.8, 0.8, 0.8, 0.8), equal=lambda a, b, c, d: [a**3 + b**2 - 1, a**2 * d - c, d**2 - b]),
    "hs43": Textbook(
        lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d, -44,
        (0, 0, 0, 0), (4, 4, 4, 4), at_least=_hs43_limits),
    "hs64": Textbook(
        lambda x, y, z: 5 * x + 50000 / x + 20 * y + 72000 / y + 10 * z + 144000 / z, 6299.842428,
        (300, 300, 300), (1, 1, 1), at_least=lambda x, y, z: 1 - 4 / x - 32 / y - 120 / z, bounds=[(1e-5, None)] * 3),
    "hs65": Textbook(
        lambda x, y, z: (x - y) ** 2 + (x + y - 10) ** 2 / 9 + (z - 5) ** 2, 0.9535288567, (0, 0, 0), (-4.5, 4.5, -4),
        at_least=lambda x, y, z: 48 - x**2 - y**2 - z**2, bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)]),
    "hs71": Textbook(
        lambda a, b, c, d: a * d * (a + b + c) + c, 17.0140173, (2, 4, 4, 2), (1, 5, 5, 1),
        equal=lambda a, b, c, d: a**2 + b**2 + c**2 + d**2 - 40, at_least=lambda a, b, c, d: a * b * c * d - 25,
        bounds=[(1, 5)] * 4),
    "hs100": Textbook(_hs100, 680.6300573, (1, 2, 0, 4, 0, 1, 1), (3, 3, 3, 3, 3, 3, 3), at_least=_hs100_limits),
    "hs106": Textbook(
        lambda a, b, c, *_: a + b + c, 7049.24802, (5000, 5000, 8000, 200, 300, 190, 290, 390),
        (5000, 5000, 5000, 200, 350, 150, 225, 425), at_least=_hs106_limits,
        bounds=[(100, 1e4), (1e3, 1e4), (1e3, 1e4), *[(10, 1e3)] * 5]),
    "maratos": Textbook(
        lambda x, y: 2 * (x**2 + y**2 - 1) - x, -1, (cos(2), sin(2)), (0.1, 3), equal=lambda x, y: x**2 + y**2 - 1),
    "far start": Textbook(
        lambda x, y: (x - 1) ** 2 + (y - 2) ** 2, 2, (-1e6, -3e5), (1e6, 3e5), at_least=lambda x, y: 1 - x - y),
    "far optimum": Textbook(
        lambda x, y: x + y, -1000 * sqrt(2), (0, 0), (5e4, 1), at_least=lambda x, y: 1e6 - x**2 - y**2),
    "badly scaled": Textbook(
        lambda x, y: 1e9 * ((x / 1e5 - 2) ** 2 + (y * 1e5 - 2) ** 2), 2e9, (0, 0), (9e5, 9e-5),
        at_least=lambda x, y: 1e-3 * (2 - (x / 1e5) ** 2 - (y * 1e5) ** 2), bounds=[FREE, (0, 1e-4)]),
    "large multiplier": Textbook(
        lambda x, y: -x, -1, (0, 0), (5, 5), at_least=lambda x, y: [y - 1e-5 * (x - 1), -y]),
    "entropy": Textbook(
        lambda x, y, z: x * log(x) + y * log(y) + z * log(z), -log(3), (0.9, 0.05, 0.05), (4, 0.1, 2),
        equal=lambda x, y, z: x + y + z - 1),
    "root": Textbook(
        lambda x, y: x + y, 0.5, (3, 0.1), (0.01, 0.04), at_least=lambda x, y: sqrt(x) + sqrt(y) - 1),
    "steep": Textbook(
        lambda x, y: -x - y, 0, (-3, -9), (40, 1), at_least=lambda x, y: 2 - exp(x) - exp(y)),
}
# fmt: on
