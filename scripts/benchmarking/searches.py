"""Whole calls that search over several solves, beside one solve of the same mandate."""

import time
from functools import partial

import portfolio_qp as pq
from benchmarking.common import best_time, duration, ratio, table

SECTORS, RETURNS = 11, 504
UTILITY = {"objective": "utility", "risk_aversion": 10}


def mandates(names):
    sectors = [
        {"name": f"sector {at}", "assets": names[at::SECTORS], "min": 0, "max": 0}
        for at in range(SECTORS)
    ]
    neutral = {"budget": 0, "min_weight": -0.03, "max_weight": 0.03, "gross": 2, "groups": sectors}
    shrunk = {"covariance": "ledoit-wolf"}
    return {
        "Long-only, caps of 5%": {"limits": {"max_weight": 0.05}},
        "Gross 1.6, shrunk": {"limits": {"min_weight": -0.1, "gross": 1.6}, "estimate": shrunk},
        "Dollar and sector neutral, shrunk": {"limits": neutral, "estimate": shrunk},
    }


def row(title, tables, prices):
    def timed(model):
        call = partial(pq.allocate, pq.Strategy(model=model, **tables), prices=prices)
        return best_time(call, clock=time.process_time)

    plain, found = timed(UTILITY)
    searches = [
        UTILITY | {"within": 0.02},
        {"objective": "target-volatility", "target_volatility": 0.95 * found.volatility},
        {"objective": "max-sharpe"},
    ]
    return title, duration(plain), *(ratio(timed(model)[0], plain) for model in searches)


def run(daily, _weekly):
    prices = daily.iloc[-RETURNS - 1 :]
    header = ["Mandate", "`utility`", "With `within`", "A risk target", "`max-sharpe`"]
    table(header, (row(title, tables, prices) for title, tables in mandates(list(prices)).items()))
