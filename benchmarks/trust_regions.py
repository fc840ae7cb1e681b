"""The paper's Algorithm 1 beside its Algorithm 2 and SciPy's SLSQP, from feasible and infeasible starts.

    python benchmarks/trust_regions.py [--stores 4] [--steps 24] [--maxiter 1000] [--parameters]

Prints Markdown tables. With --parameters, it varies the parameters that the paper leaves open instead.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from hres.solver import slp
from tests.support.fleet import Fleet
from tests.support.textbook import PROBLEMS

METHODS = {
    "Algorithm 1": (slp, {"trust_region": "common", "curvature": False}),
    "Algorithm 2": (slp, {"trust_region": "component", "curvature": False}),
    "Algorithm 1 with curvature": (slp, {"trust_region": "common"}),
    "Algorithm 2 with curvature": (slp, {"trust_region": "component"}),
    "SLSQP": ("SLSQP", {"ftol": 1e-10}),
}
STARTS = ("feasible", "infeasible")
VARIATIONS = {
    "initial_penalty": (1, 1e6),
    "max_penalty": (1e4, 1e12),
    "penalty_factor": (0.1, 0.9),
    "ratio_accept": (0, 0.1),
    "initial_radius": (0.1, 2),
    "merit": ("penalty",),
}


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def on_textbook(method, options, starts):
    """How many were solved, the median and total iterations, and the CPU seconds."""
    began = time.process_time()
    runs = [(problem, x) for problem in PROBLEMS.values() for kind, x in problem.starts.items() if kind in starts]
    results = [(problem, problem.solve(method, x, **options)) for problem, x in runs]
    solved = sum(problem.is_solved_by(result) for problem, result in results)
    counts = [result.nit for _, result in results]
    return f"{solved}/{len(runs)}", f"{np.median(counts):g}", sum(counts), f"{time.process_time() - began:.2f}"


def compare_on_textbook(maxiter):
    header("method", "start", "solved", "median iterations", "all iterations", "CPU s")
    for name, (method, options) in METHODS.items():
        for start in STARTS:
            row(name, start, *on_textbook(method, options | {"maxiter": maxiter}, [start]))


def compare_on_fleet(fleet, maxiter):
    header("method", "start", "converged", "cost", "largest defect", "iterations", "CPU s")
    for name, (method, options) in METHODS.items():
        for start, x in fleet.starts.items():
            began = time.process_time()
            result = fleet.solve(method, x, maxiter=maxiter, **options)
            seconds, defect = time.process_time() - began, np.abs(fleet.defects(result.x)).max()
            row(name, start, result.success, f"{result.fun:.7f}", f"{defect:.0e}", result.nit, f"{seconds:.2f}")


def vary_parameters(maxiter):
    header("option", "solved", "median iterations", "all iterations", "CPU s")
    row("the defaults", *on_textbook(slp, {"maxiter": maxiter}, STARTS))
    for name, values in VARIATIONS.items():
        for value in values:
            row(f"`{name}` {value}", *on_textbook(slp, {"maxiter": maxiter, name: value}, STARTS))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stores", type=int, default=4)
    parser.add_argument("--steps", type=int, default=24)
    parser.add_argument("--maxiter", type=int, default=1000)
    parser.add_argument("--parameters", action="store_true")
    arguments = parser.parse_args()
    if arguments.parameters:
        vary_parameters(arguments.maxiter)
    else:
        compare_on_textbook(arguments.maxiter)
        compare_on_fleet(Fleet(arguments.stores, arguments.steps), arguments.maxiter)


if __name__ == "__main__":
    main()
