"""Whole `allocate` calls for each measure of risk, beside peers and at ten times the size."""

import time
import tracemalloc
from functools import partial

import numpy as np
import piqp
from scipy import sparse
from scipy.optimize import linprog
from skfolio import RiskMeasure
from skfolio.moments import EmpiricalCovariance
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

import portfolio_qp as pq
from benchmarking.common import best_time, duration, ratio, seeded_prices, table

SKFOLIO = {
    "variance": RiskMeasure.VARIANCE,
    "semivariance": RiskMeasure.SEMI_VARIANCE,
    "mad": RiskMeasure.MEAN_ABSOLUTE_DEVIATION,
    "cvar": RiskMeasure.CVAR,
    "worst-loss": RiskMeasure.WORST_REALIZATION,
    "max-drawdown": RiskMeasure.MAX_DRAWDOWN,
    "cdar": RiskMeasure.CDAR,
}
# The limits, and two sizes as assets and periods, of which one is ten times the other.
GROWTH = {
    "20 × 10,000": ({}, (20, 1_000), (20, 10_000)),
    "100 × 5,000": ({}, (100, 500), (100, 5_000)),
    "2,000 × 500": ({}, (200, 500), (2_000, 500)),
    "20 × 5,040, where cash is best": ({"budget": "free"}, (20, 504), (20, 5_040)),
}


def with_highs(returns):
    """The least CVaR at 95%, from the quicker of the programme and its dual."""
    count, assets = returns.shape
    weight, ones = 1 / (0.05 * count), np.ones((count, 1))

    def primal():
        return linprog(
            np.r_[np.zeros(assets), 1.0, np.full(count, weight)],
            sparse.hstack([-returns, -ones, -sparse.eye_array(count)]),
            np.zeros(count),
            np.r_[np.ones(assets), np.zeros(count + 1)][None],
            [1.0],
            [(0, None)] * assets + [(None, None)] + [(0, None)] * count,
        ).x[:assets]

    def dual():
        return -linprog(
            np.r_[np.zeros(count), -1.0],
            np.hstack([returns.T, np.ones((assets, 1))]),
            np.zeros(assets),
            np.r_[np.ones(count), 0.0][None],
            [1.0],
            [(0, weight)] * count + [(None, None)],
        ).ineqlin.marginals

    return min(best_time(primal), best_time(dual, 2.0), key=lambda timed: timed[0])


def with_piqp(returns):
    """The least semivariance, with a variable for each period, on PIQP's dense interface."""
    count, assets = returns.shape
    losses, size = 100 * (returns.mean(axis=0) - returns), assets + count
    data = {
        "P": np.asfortranarray(np.diag(1.0 * (np.arange(size) >= assets))),
        "c": np.zeros(size),
        "A": np.asfortranarray(1.0 * (np.arange(size) < assets)[None]),
        "b": np.ones(1),
        "G": np.asfortranarray(np.hstack([losses, -np.eye(count)])),
        "h_u": np.zeros(count),
        "x_l": np.r_[np.zeros(assets), np.full(count, -np.inf)],
    }
    thin = {key: sparse.csc_matrix(v) if v.ndim == 2 else v for key, v in data.items()}

    def solved(solver, given):
        solver.setup(**given)
        solver.solve()
        return solver.result.x[:assets]

    forms = [lambda: solved(piqp.DenseSolver(), data)]
    forms += [lambda: solved(piqp.SparseSolver(), thin)] * (assets * count <= 200_000)
    return min(map(best_time, forms), key=lambda timed: timed[0])


def with_skfolio(risk):
    def fitted(returns):
        prior = EmpiricalPrior(covariance_estimator=EmpiricalCovariance(nearest=False))
        model = MeanRisk(risk_measure=SKFOLIO[risk], prior_estimator=prior)
        return best_time(lambda: model.fit(returns).weights_)

    return fitted


def row(risk, prices, periods, peer, run):
    prices, strategy = prices.iloc[-periods - 1 :], pq.Strategy(model={"risk": risk})
    ours, found = best_time(lambda: pq.allocate(strategy, prices=prices))
    theirs, weights = run(prices.pct_change().to_numpy()[1:])
    held = dict(zip(prices, weights, strict=True))
    pinned = strategy.replace(
        {"limits": {"min_weight": held, "max_weight": held, "budget": "free"}}
    )
    above = pq.allocate(pinned, prices=prices).risk / found.risk - 1
    size = f"{prices.shape[1]:,} × {len(prices) - 1:,}"
    timing = f"{peer}, {duration(theirs)}"
    return f"`{risk}`", size, duration(ours), timing, ratio(theirs, ours), f"{above:.0e}"


def cost_of(strategy, size):
    """CPU seconds and peak bytes, each the mean of three seeded markets."""
    seconds = peak = 0
    for seed in range(3):
        prices = seeded_prices(*size, seed=seed)
        job = partial(pq.allocate, strategy, prices=prices)
        seconds += best_time(job, 0.3, time.process_time)[0]
        tracemalloc.start()
        job()
        peak += tracemalloc.get_traced_memory()[1] + prices.to_numpy().nbytes
        tracemalloc.stop()
    return seconds / 3, peak / 3


def growth(risk):
    """For each pair of sizes: the larger one's time, and how much more time and memory it takes."""
    cells = [f"`{risk}`"]
    for limits, small, large in GROWTH.values():
        strategy = pq.Strategy(model={"risk": risk}, limits=limits)
        (before, held), (after, holds) = cost_of(strategy, small), cost_of(strategy, large)
        cells.append(f"{duration(after)}: {ratio(after, before)}, {ratio(holds, held)}")
    return cells


def run(daily, weekly):
    jobs = [
        ("cvar", daily.iloc[:, :20], 1000, "HiGHS", with_highs),
        ("cvar", daily, 1250, "HiGHS", with_highs),
        ("cvar", weekly, 264, "HiGHS", with_highs),
        ("semivariance", daily.iloc[:, :20], 1000, "PIQP", with_piqp),
        ("semivariance", daily.iloc[:, :100], 1000, "PIQP", with_piqp),
        ("semivariance", daily, 1250, "PIQP", with_piqp),
        ("semivariance", weekly, 264, "PIQP", with_piqp),
        *((risk, daily, 504, "skfolio", with_skfolio(risk)) for risk in SKFOLIO),
    ]
    header = ["Least", "Size", "Ours", "Peer", "Ratio", "The peer's risk above ours"]
    table(header, (row(*job) for job in jobs))
    table(["Least", *GROWTH], map(growth, SKFOLIO))
