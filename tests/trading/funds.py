"""Three funds whose daily `rebalance` runs must give the trades of their backtest."""

import pandas as pd

from tests.trading import random_markets
from tests.trading.case import Case, try_backtest
from tests.trading.dice import Dice
from tests.trading.outcomes import Backtested, require
from tests.trading.properties.repetition import require_the_same_trades
from tests.trading.random_markets import STOCKS

WINDOW = 60
COMMON = {"data.currency": "USD", "data.window": WINDOW, "backtest.capital": 250_000}


def model_portfolio_with_deposits(dice, days):
    assets = STOCKS[:4]
    weights = dict(zip([*assets, "CASH"], [0.4, 0.3, 0.18, 0.1, 0.02], strict=True))
    settings = {
        "model.objective": "target-weights",
        "model.weights": weights,
        "orders.band": 0.01,
        "costs.trade": 0.0005,
        "costs.fixed": 1,
        "backtest.every": 1,
        "backtest.cash_flow": 5_000,
        "backtest.cash_flow_every": "weekly",
    }
    prices = random_markets.stock_prices(dice, assets, days)
    return Case(0, "long-only", assets, COMMON | settings, prices)


def optimised_fund_with_a_turnover_cap(dice, days):
    assets = STOCKS[:6]
    prices = random_markets.stock_prices(dice, assets, days)
    dates = prices.index[::10]
    forecasts = dice.random.uniform(0, 0.2, (len(dates), len(assets)))
    settings = {
        "model.objective": "utility",
        "model.risk_aversion": 8,
        "estimate.mean": pd.DataFrame(forecasts, dates, assets),
        "limits.max_weight": 0.4,
        "limits.turnover": 0.05,
        "costs.trade": 0.001,
        "backtest.every": 1,
    }
    return Case(0, "long-only", assets, COMMON | settings, prices)


def screened_book_of_pairs(dice, days):
    assets = STOCKS[:6]
    settings = {
        "model.objective": "utility",
        "model.risk_aversion": 50,
        "screen.top": 3,
        "screen.every": 15,
        "signals.entry": 1.5,
        "signals.exit": 0.3,
        "limits.min_weight": -0.4,
        "limits.max_weight": 0.4,
        "margin.limit": 0.8,
        "costs.trade": 0.0005,
    }
    prices = random_markets.cointegrated_prices(dice, assets, days)
    return Case(0, "pairs", assets, COMMON | settings, prices)


FUNDS = [model_portfolio_with_deposits, optimised_fund_with_a_turnover_cap, screened_book_of_pairs]


def check_daily_runs(fund, days, whole_lots):
    """Raise a `PropertyError` on the first of so many days on which the trades differ."""
    case = fund(Dice(0, fund.__name__), WINDOW + days + 1)
    if whole_lots:
        case = case.with_settings({"backtest.whole_lots": True})
    attempt = try_backtest(case)
    require(attempt.result, f"the backtest is refused: {attempt.refusal}")
    test = Backtested(case, attempt.result)
    require(test.fills["date"].nunique() >= days / 10, "the fund hardly trades")
    require_the_same_trades(test, test.dates[:-1])
