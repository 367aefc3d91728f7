"""Solve the Maros–Mészáros problems and compare with the published optima.

python scripts/maros.py FOLDER [--method auto] [--seconds 15] [NAME ...]

FOLDER holds the .mat files and optimal_values.csv.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from portfolio_qp.errors import PortfolioError
from portfolio_qp.qp import Problem
from portfolio_qp.qp.hessian import IndefiniteError
from portfolio_qp.solvers import solve

TOLERANCE = 1e-6


def load(path):
    """The problem, its constant term, and l ≤ Ax ≤ u as the file has it."""
    stored = loadmat(path)
    P, A = (sparse.csr_array(stored[key], dtype=float) for key in "PA")
    q, lower, upper, constant = (stored[key].astype(float).ravel() for key in "qlur")
    lower, upper = np.where(lower <= -9e19, -np.inf, lower), np.where(upper >= 9e19, np.inf, upper)
    n = q.size
    rows, least, most = A[:-n], lower[:-n], upper[:-n]
    equal = np.flatnonzero(least == most)
    above = np.flatnonzero((least < most) & (most < np.inf))
    below = np.flatnonzero((least < most) & (least > -np.inf))
    G, h = sparse.vstack([rows[above], -rows[below]]), np.append(most[above], -least[below])
    problem = Problem(P, q, G, h, rows[equal], most[equal], lower[-n:], upper[-n:])
    return problem, constant[0], (lower, A, upper)


def check(path, published, method, seconds):
    problem, constant, (lower, A, upper) = load(path)
    try:
        solution = solve(problem, method, time_limit=seconds)
    except IndefiniteError:
        if method != "auto":
            raise
        # A problem that is not convex gets a local minimum only when asked for by name.
        solution = solve(problem, "moraru-shift", time_limit=seconds)
    error = abs(solution.objective + constant - published) / max(1, abs(published))
    values = A @ solution.x
    violation = (np.maximum(lower - values, values - upper) / np.maximum(1, abs(values))).max()
    right = max(error, violation) <= TOLERANCE
    verdict = "WRONG" if not right else "local" if solution.local else "optimal"
    return verdict, f"error {error:.0e}  violation {max(violation, 0):.0e}  {solution.method}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seconds", type=float, default=15.0, help="the limit for each problem")
    args = parser.parse_args()
    with (args.folder / "optimal_values.csv").open() as file:
        published = {row[0]: float(row[-1]) for row in list(csv.reader(file))[1:]}
    verdicts = []
    for name in args.names or sorted(path.stem for path in args.folder.glob("*.mat")):
        started = time.perf_counter()
        try:
            verdict, detail = check(
                args.folder / f"{name}.mat", published[name], args.method, args.seconds
            )
        except PortfolioError as error:
            verdict, detail = "refused", str(error)
        verdicts.append(verdict)
        print(f"{name:10} {verdict:8} {time.perf_counter() - started:6.2f} s  {detail}", flush=True)
    print(", ".join(f"{verdicts.count(kind)} {kind}" for kind in sorted(set(verdicts))))


if __name__ == "__main__":
    main()
