"""A whole `rebalance` with market impact, beside CVXPY's one solve with Clarabel."""

import time
import tracemalloc

import cvxpy as cp
import numpy as np

from benchmarking.common import best_time, duration, ratio, seeded_prices, table
from benchmarking.fund import PER_YEAR, Fund

SPREAD, HOLDING_PERIOD, RISK_AVERSION = 0.0005, 0.25, 5.0
MEAN_UNCERTAINTY, COVARIANCE_UNCERTAINTY = 0.01, 0.02
CASH_RATE, DEBT_RATE, BORROW = 0.02, 0.05, 0.005
GROSS, TURNOVER, PENALTY = 1.6, 0.5, 0.02


def run(daily, _weekly):
    header = ["Mandate", "Size", "Ours", "Clarabel", "Ratio", "Its utility below ours"]
    shapes = [(30, 5, 1e9), (450, 20, 1e8), (450, 20, 1e9), (450, 20, 1e10)]
    funds = [Fund.on(daily.iloc[-505:, :count], *rest) for count, *rest in shapes]
    table(header, (_compared(fund, is_robust) for is_robust in (False, True) for fund in funds))
    large = Fund.on(seeded_prices(10_000, 250), 80, 1e10)
    table(["Mandate", "Size", "Ours", "Peak of allocated memory"], [_measured(large)])


def _settings(fund, is_robust):
    settings = {
        "model": {"objective": "utility", "risk_aversion": RISK_AVERSION},
        "estimate": {"mean": fund.mean, "factor_model": fund.factor_model()},
        "costs": {"trade": SPREAD, "impact": 1, "daily_volume": fund.volumes},
        "limits": {"max_weight": 0.1},
    }
    settings["costs"]["holding_period"] = HOLDING_PERIOD
    if is_robust:
        settings["estimate"]["mean_uncertainty"] = MEAN_UNCERTAINTY
        settings["estimate"]["covariance_uncertainty"] = COVARIANCE_UNCERTAINTY
        settings["costs"] |= {"financing": True, "cash_rate": CASH_RATE, "debt_rate": DEBT_RATE}
        settings["costs"]["borrow"] = BORROW
        settings["limits"] |= {"budget": "free", "min_weight": -0.05}
        settings["limits"] |= {"gross": GROSS, "turnover": TURNOVER}
        settings["limits"]["soft"] = {name: {"linear": PENALTY} for name in ("gross", "turnover")}
    return settings


def _utility(fund, weights, is_robust):
    traded = cp.abs(weights - fund.weights)
    steepness = fund.volatilities * np.sqrt(fund.equity / fund.volumes.to_numpy() / PER_YEAR)
    costs = SPREAD * cp.sum(traded) + steepness @ cp.power(traded, 1.5)
    gain, variance = fund.mean.to_numpy() @ weights - costs / HOLDING_PERIOD, fund.variance(weights)
    if is_robust:
        cash, gross = 1 - cp.sum(weights), cp.norm1(weights)
        gain += cp.minimum(CASH_RATE * cash, DEBT_RATE * cash) - BORROW * cp.sum(cp.neg(weights))
        gain -= MEAN_UNCERTAINTY * gross
        gain -= PENALTY * (cp.pos(gross - GROSS) + cp.pos(cp.sum(traded) - TURNOVER))
        variance += COVARIANCE_UNCERTAINTY * cp.square(fund.volatilities @ cp.abs(weights))
    return gain - RISK_AVERSION / 2 * variance


def _by_cvxpy(fund, is_robust):
    weights = cp.Variable(fund.mean.size)
    limits = [weights >= -0.05] if is_robust else [weights >= 0, cp.sum(weights) == 1]
    utility = _utility(fund, weights, is_robust)
    cp.Problem(cp.Maximize(utility), [*limits, weights <= 0.1]).solve(cp.CLARABEL)
    return weights.value


def _compared(fund, is_robust):
    settings = _settings(fund, is_robust)
    fund.rebalance(settings)  # the first call loads modules
    ours, result = best_time(lambda: fund.rebalance(settings), clock=time.process_time)
    theirs, weights = best_time(lambda: _by_cvxpy(fund, is_robust), clock=time.process_time)
    own = result.target.weights[fund.mean.index].to_numpy()
    reached = [_utility(fund, cp.Constant(x), is_robust).value for x in (own, weights)]
    name = "With uncertainty, financing and soft limits" if is_robust else "Spread and impact"
    times = duration(ours), duration(theirs), ratio(theirs, ours)
    return name, _size(fund), *times, f"{reached[0] - reached[1]:.0e}"


def _measured(fund):
    settings = _settings(fund, is_robust=False)
    seconds, _ = best_time(lambda: fund.rebalance(settings), clock=time.process_time)
    tracemalloc.start()
    fund.rebalance(settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return "Spread and impact", _size(fund), duration(seconds), f"{peak / 1e6:,.0f} MB"


def _size(fund):
    return f"{fund.mean.size:,} × {fund.loadings.shape[1]}, {fund.equity / 1e9:g} billion"
