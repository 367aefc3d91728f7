"""Daily backtests with costs, beside cvxportfolio's simulator on the same policy."""

import logging

import cvxportfolio as cvx
import numpy as np
import pandas as pd

import portfolio_qp as pq
from benchmarking.common import best_time, duration, ratio, table

WINDOW, STEPS, YEAR = 252, 250, 252
RISK_AVERSION, SPREAD, HOLDING_DAYS = 10, 0.001, 21
# The least and the most weight, and the most gross exposure.
MANDATES = {"long-only": (0.0, 0.1, None), "gross 1.6": (-0.1, 0.1, 1.6)}


def our_backtest(prices, least, most, gross):
    limits = {"min_weight": least, "max_weight": most} | ({"gross": gross} if gross else {})
    strategy = pq.Strategy(
        data={"window": WINDOW},
        model={"objective": "utility", "risk_aversion": RISK_AVERSION},
        limits=limits,
        costs={"trade": SPREAD, "holding_period": HOLDING_DAYS / YEAR},
        backtest={"capital": 1e9},
    )
    result = pq.backtest(strategy, prices=prices, every=1)
    return result.weights[strategy.name]


def their_backtest(prices, least, most, gross):
    """Its returns are dated by the start of their period, and its variance is not halved."""
    returns = prices.pct_change().shift(-1).iloc[:-1].assign(cash=0.0)
    past = pd.Timedelta(days=366)
    mean = cvx.forecast.HistoricalMeanReturn(rolling=past)
    covariance = cvx.forecast.HistoricalFactorizedCovariance(rolling=past, kelly=False)
    objective = (
        cvx.ReturnsForecast(mean)
        - RISK_AVERSION / 2 * cvx.FullCovariance(covariance)
        - cvx.TransactionCost(a=SPREAD / HOLDING_DAYS, b=None)
    )
    constraints = [cvx.MinWeights(least), cvx.MaxWeights(most), cvx.NoCash()]
    constraints += [cvx.LeverageLimit(gross)] if gross else []
    market = cvx.UserProvidedMarketData(returns, cash_key="cash", min_history=pd.Timedelta(0))
    simulator = cvx.MarketSimulator(market_data=market, costs=[cvx.TransactionCost(SPREAD, b=None)])
    policy = cvx.SinglePeriodOptimization(objective, constraints)
    return simulator.backtest(policy, start_time=prices.index[WINDOW]).w_plus


def row(daily, assets, name, seed):
    random = np.random.default_rng(seed)
    length = WINDOW + STEPS + 1
    first = random.integers(len(daily) - length)
    prices = daily.iloc[first : first + length, random.permutation(daily.shape[1])[:assets]]
    ours, weights = best_time(lambda: our_backtest(prices, *MANDATES[name]), 2.0)
    theirs, peer = best_time(lambda: their_backtest(prices, *MANDATES[name]), 2.0)
    apart = (weights - peer[weights.columns]).abs().sum(axis=1).median()
    times = duration(ours / STEPS), duration(theirs / STEPS), ratio(theirs, ours)
    return f"{assets} stocks, {name}", *times, f"{apart:.1%}"


def run(daily, _weekly):
    logging.getLogger("cvxportfolio").setLevel(logging.ERROR)
    jobs = [(assets, name) for assets in (30, 100) for name in MANDATES]
    header = ["Mandate", "Our step", "cvxportfolio's", "Ratio", "Median distance of the weights"]
    table(header, (row(daily, *job, seed) for seed, job in enumerate(jobs)))
