"""Random prices, and the accidents that befall them."""

import numpy as np
import pandas as pd

WINDOW = 30
MAX_GAP = 4
STOCKS = ["AAA", "BBB", "CCC", "DDD", "EEE", "FFF", "GGG", "HHH"]
RATES = {"EURUSD": 1.1, "USDJPY": 110.0, "GBPUSD": 1.3, "AUDUSD": 0.7}


def stock_prices(dice, names, days, volatility=0.015):
    """Closes in cents, of cheap and dear stocks that follow one market."""
    market = dice.random.normal(0.0005, 0.6 * volatility, (days, 1))
    own = dice.random.normal(0, volatility, (days, len(names)))
    own *= dice.random.uniform(0.5, 1.5, len(names))
    return _closes(dice, names, np.cumsum(market + own, axis=0))


def cointegrated_prices(dice, names, days):
    """Closes whose spreads revert within days, so that signals open and close often."""
    market = np.cumsum(dice.random.normal(0, 0.015, (days, 1)), axis=0)
    spreads = dice.random.normal(0, 0.012, (days, len(names)))
    for day in range(1, days):
        spreads[day] += 0.7 * spreads[day - 1]
    return _closes(dice, names, market + spreads)


def exchange_rates(dice, days):
    moves = np.cumsum(dice.random.normal(0, 0.005, (days, len(RATES))), axis=0)
    rates = np.exp(moves) * list(RATES.values())
    return pd.DataFrame(rates, _dates(days), list(RATES)).round(5)


def _closes(dice, names, log_moves):
    # Below 16.67 a short has FINRA's floor on its margin, which a backtest does not charge.
    levels = np.exp(dice.random.uniform(np.log(32), np.log(800), len(names)))
    return pd.DataFrame(levels * np.exp(log_moves), _dates(len(log_moves)), names).round(2)


def _dates(days):
    return pd.bdate_range("2023-01-02", periods=days)


def suspend(case, asset, row, days):
    case.prices.loc[case.prices.index[row : row + days], asset] = np.nan


def delist(case, asset, row):
    suspend(case, asset, row, len(case.prices))
    case.departures[asset] = case.prices.index[row]


def drop_from_list(case, asset, row):
    """Make `data.assets` a dated list, which this asset leaves while its prices go on."""
    members = pd.DataFrame(1, case.prices.index[[0, row]], case.assets)
    members.loc[case.prices.index[row], asset] = 0
    case.settings["data.assets"] = members
    case.departures[asset] = case.prices.index[row]
