"""Ten holdings of at least 1% on the OR-Library sets, beside SCIP in the same time.

python scripts/benchmarking/holdings.py FOLDER [--points 3] [--patience 10]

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

    The variance is written as a sum of squares, and scaled to be near one.
    """
    model, scale = scip.Model(), np.sqrt(covariance.diagonal().min())
    model.hideOutput()
    model.setParam("limits/time", seconds)
    weights, held = model.addMatrixVar(mean.size, ub=1), model.addMatrixVar(mean.size, vtype="B")
    exposures, variance = model.addMatrixVar(mean.size, lb=None), model.addVar()
    model.addMatrixCons(exposures == np.linalg.cholesky(covariance).T / scale @ weights)
    model.addCons((exposures * exposures).sum() <= variance)
    model.addMatrixCons(weights <= held)
    model.addMatrixCons(weights >= LEAST * held)
    model.addCons(held.sum() <= MOST)
    model.addCons(weights.sum() == 1)
    model.addCons((mean / mean.max() * weights).sum() >= floor / mean.max())
    model.setObjective(variance)
    model.optimize()
    if not model.getNSols():
        return np.inf, 1.0, model.getSolvingTime()
    x = np.array(model.getVal(weights), dtype=float)
    gap = 1 - np.sqrt(max(model.getDualbound(), 0.0) / model.getObjVal())
    return np.sqrt(x @ covariance @ x), gap, model.getSolvingTime()


def against(ours, theirs):
    risk, gap, seconds = theirs
    if risk == np.inf:
        return "none found"
    proof = f"proved in {duration(seconds)}" if gap < 1e-6 else f"gap {gap:.1%}"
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
            started = time.perf_counter()
            ours = pq.allocate(limited)
            seconds = time.perf_counter() - started
            peers = [by_scip(mean, covariance, floor, limit) for limit in (seconds, patience)]
            yield (
                *(f"port{number}", mean.size, f"{share:.0%}", duration(seconds)),
                f"{ours.gap:.1%}" if ours.gap else "proved",
                *(against(ours.volatility, peer) for peer in peers),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--points", type=int, default=3, help="return targets for each set")
    parser.add_argument("--patience", type=float, default=10, help="seconds for SCIP's second run")
    args = parser.parse_args()
    ours = ["Set", "Assets", "Way up the frontier", "Our time", "Our gap"]
    theirs = ["SCIP's volatility over ours, in that time", f"In {args.patience:g} s"]
    table([*ours, *theirs], rows(args.folder, args.points, args.patience))


if __name__ == "__main__":
    main()
