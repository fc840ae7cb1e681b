"""A plant-like problem: stores that trade at one price, each with rows that hold only its own variables."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, minimize


class Fleet:
    """x is each store's power at each step, then its level. Losses go with the power squared, from none to heavy."""

    def __init__(self, stores, steps):
        self.size, self.steps = stores * steps, steps
        self._price = np.tile(1 + 0.5 * np.sin(2 * np.pi * (np.arange(steps) + 0.3) / steps), stores)
        self._loss = np.repeat(np.linspace(0, 1, stores) ** 2, steps)
        self._share = 4 / steps
        self._rise = sparse.block_diag([sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)] * stores)
        self.bounds = Bounds(np.repeat([-1, 0], self.size), 1)
        self.starts = {"feasible": np.zeros(2 * self.size), "infeasible": np.repeat([-1.0, 1.0], self.size)}

    def defects(self, x):
        power, level = np.split(x, 2)
        return self._rise @ level - self._share * (power - self._loss * power**2)

    def jacobian(self, x):
        by_power = sparse.diags_array(-self._share * (1 - 2 * self._loss * x[: self.size]))
        return sparse.hstack([by_power, self._rise], format="csr")

    def solve(self, method, start, **options):
        cost = np.concatenate([self._price, np.zeros(self.size)]) * self._share
        jacobian = (lambda x: self.jacobian(x).toarray()) if method == "SLSQP" else self.jacobian
        balance = NonlinearConstraint(self.defects, 0, 0, jacobian)
        given = {"jac": lambda _: cost, "bounds": self.bounds, "constraints": balance, "options": options}
        return minimize(lambda x: cost @ x, start, method=method, **given)
