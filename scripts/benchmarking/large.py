"""The largest jobs, which no peer does."""

from contextlib import suppress

import numpy as np

import portfolio_qp as pq
from benchmarking.common import best_time, duration, table


def mandate(prices):
    """A strategy with bands on 60 groups, 10 neutral factors, turnover and costs, and holdings."""
    random, names = np.random.default_rng(0), prices.columns
    held, members = random.dirichlet(np.full(len(names), 5.0)), np.arange(len(names)) % 60
    groups = [
        {"assets": list(names[members == group]), "min": share - 0.005, "max": share + 0.005}
        for group, share in enumerate(np.bincount(members, held).tolist())
    ]
    factors = [
        {"name": f"factor {number}", "loadings": dict(zip(names, row - row @ held, strict=True))}
        for number, row in enumerate(random.normal(size=(10, len(names))))
    ]
    strategy = pq.Strategy(
        data={"window": 252},
        model={"objective": "utility", "risk_aversion": 20},
        limits={"max_weight": 0.04, "groups": groups, "factors": factors, "turnover": 0.5},
        costs={"trade": 0.001},
    )
    return strategy, (1e8 * held / prices.iloc[-1]).round().to_dict()


def conflict(prices):
    group = {"name": "few", "assets": list(prices.columns[:50]), "min": 0.6}
    limits = {"min_weight": -0.01, "max_weight": 0.01, "gross": 1.6, "groups": [group]}
    with suppress(pq.InfeasibleError):
        pq.allocate(pq.Strategy(limits=limits), prices=prices)
        raise SystemExit("Fifty caps of 1% made up 60%.")


def jobs(daily, weekly):
    narrow, wide = f"{daily.shape[1]:,}", f"{weekly.shape[1]:,}"
    strategy, holdings = mandate(daily)
    title = f"`rebalance`, {narrow} × 252, 60 groups, 10 factors, turnover, costs"
    yield title, lambda: pq.rebalance(strategy, holdings, prices=daily, as_of=daily.index[-1])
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
