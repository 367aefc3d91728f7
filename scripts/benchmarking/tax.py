"""A whole tax-aware `rebalance`, beside CVXPY's one solve of its convex relaxation."""

import time

import cvxpy as cp
import numpy as np
import pandas as pd

from benchmarking.common import best_time, duration, ratio, table
from benchmarking.fund import Fund

SHORT_TERM, LONG_TERM, SPREAD, RISK_AVERSION = 0.4, 0.2, 0.0005, 200.0
# Stocks, lots of each, and the rows of prices that are left out at the end.
SHAPES = [
    (350, 12, 0),
    (350, 12, 130),
    (350, 12, 440),
    (350, 120, 130),
    (100, 12, 130),
    (30, 12, 440),
]


def run(daily, _weekly):
    header = ["Stocks × lots", "Date", "Ours", "Clarabel", "Ratio", "Above its bound", "Proved gap"]
    table(header, (_compared(daily.iloc[: len(daily) - cut, :n], lots) for n, lots, cut in SHAPES))


def _lots(fund, count):
    """Each holding was bought in equal parts, on days of the last two years but the last weeks."""
    random, prices = np.random.default_rng(0), fund.prices
    rows = random.integers(0, len(prices) - 30, (prices.shape[1], count))
    columns = np.arange(prices.shape[1])[:, None]
    return pd.DataFrame(
        {
            "symbol": np.repeat(prices.columns, count),
            "quantity": np.repeat(fund.quantities.to_numpy() / count, count),
            "cost": prices.to_numpy()[rows, columns].ravel(),
            "acquired": prices.index[rows.ravel()],
        }
    )


def _tax_curves(fund, lots):
    """By stock and lot, in the order of sale: the share of equity, and the tax rate on it."""
    today, shape = fund.prices.index[-1], (fund.mean.size, -1)
    price = fund.prices.iloc[-1][lots["symbol"]].to_numpy()
    is_long_term = lots["acquired"] + pd.DateOffset(years=1) < today
    rates = (np.where(is_long_term, LONG_TERM, SHORT_TERM) * (1 - lots["cost"] / price)).to_numpy()
    sizes = (lots["quantity"] * price / fund.equity).to_numpy()
    return sizes.reshape(shape), np.sort(rates.reshape(shape), axis=1)


def _relaxation(fund, sizes, rates):
    """The least cost by Moehle and others' envelope: each stock mixes a sale and a purchase."""
    count, held = fund.mean.size, fund.weights
    active = held - 1 / count
    share, bought = cp.Variable(count, bounds=[0, 1]), cp.Variable(count, nonneg=True)
    sold, squares = cp.Variable(sizes.shape, nonneg=True), cp.Variable((2, count))
    sales = cp.sum(sold, axis=1)
    sides = [
        (share, cp.multiply(share, active) - sales),
        (1 - share, cp.multiply(1 - share, active) + bought),
    ]
    cones = [
        cp.SOC(square + part, cp.vstack([2 * count * gap, square - part]))  # gap² ≤ square·part
        for square, (part, gap) in zip(squares, sides, strict=True)
    ]
    common = cp.sum_squares(fund.loadings.to_numpy().T @ (active + bought - sales))
    own = (fund.specific.to_numpy() / count) ** 2 @ cp.sum(squares, axis=0)
    costs = cp.sum(cp.multiply(rates, sold)) + SPREAD * cp.sum(bought + sales)
    limits = [sold <= cp.multiply(sizes, share[:, None]), cp.sum(held + bought - sales) == 1]
    problem = cp.Problem(cp.Minimize(costs + RISK_AVERSION / 2 * (common + own)), cones + limits)
    return problem.solve(cp.CLARABEL)


def _cost(fund, sizes, rates, weights):
    trades = weights - fund.weights
    sold = np.clip(-trades[:, None] - (np.cumsum(sizes, axis=1) - sizes), 0, sizes)
    variance = fund.variance(cp.Constant(weights - 1 / weights.size)).value
    return (rates * sold).sum() + SPREAD * np.abs(trades).sum() + RISK_AVERSION / 2 * variance


def _compared(prices, count):
    fund = Fund.on(prices.iloc[-505:], min(20, prices.shape[1] // 5), 1e7)
    lots = _lots(fund, count)
    holdings = pd.concat([lots, pd.DataFrame([{"symbol": "CASH", "quantity": fund.cash}])])
    settings = {
        "model": {"objective": "utility", "risk": "tracking-error", "risk_aversion": RISK_AVERSION},
        "estimate": {"mean": {"default": 0}, "factor_model": fund.factor_model()},
        "benchmark": {"weights": "equal"},
        "costs": {"trade": SPREAD},
        "tax": {"short_term": SHORT_TERM, "long_term": LONG_TERM, "weight": 1},
    }
    curves = _tax_curves(fund, lots)
    fund.rebalance(settings, holdings)  # the first call loads modules
    ours, result = best_time(lambda: fund.rebalance(settings, holdings), clock=time.process_time)
    theirs, bound = best_time(lambda: _relaxation(fund, *curves), clock=time.process_time)
    cost = _cost(fund, *curves, result.target.weights[fund.mean.index].to_numpy())
    points = (f"{1e4 * gap:.2f} bp" for gap in (cost - bound, result.target.gap * abs(cost)))
    times = duration(ours), duration(theirs), ratio(theirs, ours)
    return f"{prices.shape[1]} × {count}", f"{prices.index[-1]:%Y-%m-%d}", *times, *points
