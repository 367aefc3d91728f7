"""The largest jobs, which no peer does."""

from contextlib import suppress

import numpy as np

import portfolio_qp as pq
from benchmarking.common import best_time, duration, table


def conflict(prices):
    group = {"name": "few", "assets": list(prices.columns[:50]), "min": 0.6}
    limits = {"min_weight": -0.01, "max_weight": 0.01, "gross": 1.6, "groups": [group]}
    with suppress(pq.InfeasibleError):
        pq.allocate(pq.Strategy(limits=limits), prices=prices)
        raise SystemExit("Fifty caps of 1% made up 60%.")


def jobs(daily, weekly):
    narrow, wide = f"{daily.shape[1]:,}", f"{weekly.shape[1]:,}"
    short = pq.Strategy(limits={"min_weight": -0.05, "max_weight": 0.05})
    yield (
        f"`frontier`, {narrow} × 1,250, weights within ±5%",
        lambda: pq.frontier(short, prices=daily.iloc[-1251:]),
    )
    yield (
        f"`frontier`, {wide} × 264, weights within ±5%, gross 2",
        lambda: pq.frontier(short.replace({"limits.gross": 2}), prices=weekly.iloc[-265:]),
    )
    yield f"Explaining a conflict, {wide} × 104", lambda: conflict(weekly.iloc[-105:])
    free = pq.Strategy(model={"tie_break": "min-margin"}, limits={"min_weight": -np.inf})
    yield (
        f"`min-margin`, {wide} × 104, no limit on the weights",
        lambda: pq.allocate(free, prices=weekly.iloc[-105:]),
    )


def run(daily, weekly):
    rows = ((name, duration(best_time(job)[0])) for name, job in jobs(daily, weekly))
    table(["Job", "Time"], rows)
