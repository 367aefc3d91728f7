"""Ten holdings of at least 1% on the OR-Library sets, beside SCIP in the same time.

python scripts/benchmarking/holdings.py FOLDER [--points 2] [--patience 5]

FOLDER holds port1.txt to port5.txt. It needs pip install ".[benchmark]".
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pyscipopt as scip

sys.path.insert(0, str(Path(__file__).parents[1]))
from orlib import strategy

import portfolio_qp as pq
from benchmarking.common import duration, table

MOST, LEAST = 10, 0.01


def by_scip(mean, covariance, floor, seconds):
    """The volatility (infinite if it has no portfolio), its proved gap, and the time to solve.

    SCIP finds better portfolios in one form and better bounds in the other. Each gets the whole
    time, and the better of each figure counts.
    """
    runs = [_solved(mean, covariance, floor, seconds, form) for form in (_dense, _squares)]
    risks, bounds, times = zip(*runs, strict=True)
    return min(risks), 1 - max(bounds) / min(risks), min(times)


def _solved(mean, covariance, floor, seconds, form):
    model, scale = scip.Model(), covariance.diagonal().min() / 4  # which puts the variance near one
    model.hideOutput()
    model.setParam("timing/clocktype", 1)  # processor time, as ours is
    model.setParam("limits/time", seconds)
    weights, held = model.addMatrixVar(mean.size, ub=1), model.addMatrixVar(mean.size, vtype="B")
    variance = model.addVar()
    model.addCons(form(model, weights, covariance / scale) <= variance)
    model.addMatrixCons(weights <= held)
    model.addMatrixCons(weights >= LEAST * held)
    model.addCons(held.sum() <= MOST)
    model.addCons(weights.sum() == 1)
    model.addCons((mean / mean.max() * weights).sum() >= floor / mean.max())
    model.setObjective(variance)
    model.optimize()
    x = np.array(model.getVal(weights), dtype=float) if model.getNSols() else None
    risk = np.inf if x is None else np.sqrt(x @ covariance @ x)
    return risk, np.sqrt(scale * max(model.getDualbound(), 0.0)), model.getSolvingTime()


def _dense(_, weights, covariance):
    return scip.quicksum(
        value * weights[i] * weights[j] for (i, j), value in np.ndenumerate(covariance)
    )


def _squares(model, weights, covariance):
    exposures, squares = model.addMatrixVar(weights.size, lb=None), model.addMatrixVar(weights.size)
    model.addMatrixCons(exposures == np.linalg.cholesky(covariance).T @ weights)
    model.addMatrixCons(exposures * exposures <= squares)
    return squares.sum()


def against(ours, theirs):
    risk, gap, seconds = theirs
    if risk == np.inf:
        return "none found"
    proof = f"proved in {duration(seconds)}" if gap < 1e-5 else f"gap {gap:.1%}"
    return f"{risk / ours - 1:+z.2%}, {proof}"


def rows(folder, points, patience):
    for number in range(1, 6):
        loose = strategy(folder / f"port{number}.txt")
        corners = pq.frontier(loose).corners["expected_return"]
        estimate = loose.estimate
        mean = np.array(list(estimate.mean.values()))
        covariance = np.array(
            [[estimate.covariance[i][j] for j in estimate.mean] for i in estimate.mean]
        )
        for share in np.arange(points) / (points + 1):
            floor = corners.iloc[0] + share * (corners.iloc[-1] - corners.iloc[0])
            model = {"objective": "target-return", "target_return": floor}
            limited = loose.replace(
                {"model": model, "limits": {"max_holdings": MOST, "min_holding": LEAST}}
            )
            started = time.process_time()
            ours = pq.allocate(limited)
            seconds = time.process_time() - started
            peers = [by_scip(mean, covariance, floor, limit) for limit in (seconds, patience)]
            yield (
                *(f"port{number}", mean.size, f"{share:.0%}", duration(seconds)),
                f"{ours.gap:.2%}" if ours.gap else "proved",
                *(against(ours.volatility, peer) for peer in peers),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--points", type=int, default=2, help="return targets for each set")
    parser.add_argument("--patience", type=float, default=5, help="seconds for SCIP's second run")
    args = parser.parse_args()
    ours = ["Set", "Assets", "Way up the frontier", "Our time", "Our gap"]
    theirs = ["SCIP's volatility over ours, in that time", f"In {args.patience:g} s"]
    table([*ours, *theirs], rows(args.folder, args.points, args.patience))


if __name__ == "__main__":
    main()
