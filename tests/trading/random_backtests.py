"""Random cases for `backtest`: a strategy, its schedule, and a market in which things go wrong."""

from dataclasses import replace

import pandas as pd

from tests.trading import random_markets
from tests.trading.case import Case, try_allocate
from tests.trading.dice import draw
from tests.trading.random_costs import COSTS
from tests.trading.random_markets import MAX_GAP, WINDOW
from tests.trading.random_settings import STRATEGY, draw_market, near_optimum

DAYS = WINDOW + 20
ONLY_WITH_WHOLE_LOTS = (
    "orders.lot",
    "orders.min_order",
    "orders.locked",
    "limits.realised_gain",
    "tax.short_term",
    "tax.long_term",
    "tax.lots",
    "tax.identical",
)


def random_backtest(seed):
    terms = [schedule, cash_flows, interest]
    accidents = [short_squeeze, holidays, departure]
    models = [dated_schedule, factor_model, near_optimum]
    return draw(Case(seed), [history, *STRATEGY, *terms, *accidents, whole_lots, *COSTS, *models])


def history(case, dice):
    draw_market(case, dice, DAYS)
    case.settings["backtest.capital"] = dice.pick(20_000, 100_000, 1_000_000)
    case.settings["backtest.on_failure"] = "hold"


def schedule(case, dice):
    if dice.chance(0.25):
        case.settings["backtest.drift"] = dice.pick(0.01, 0.03, 0.06)
    if not case.has("backtest.drift", "signals.entry") or dice.chance(0.3):
        case.settings["backtest.every"] = dice.pick(1, 1, 3, 7, "weekly")
    if dice.chance(0.3):
        case.settings["backtest.delay"] = dice.pick(1, 1, 2)


def cash_flows(case, dice):
    if not dice.chance(0.35):
        return
    shares = [0.01, 0.1]
    if case.direction != "buy-only":
        shares += [-0.01, -0.05, -0.3]  # the last empties the account
    case.settings["backtest.cash_flow"] = dice.pick(*shares) * case.get("backtest.capital")
    case.settings["backtest.cash_flow_every"] = dice.pick(2, 4, "weekly")


def interest(case, dice):
    if case.book != "currencies" and dice.chance(0.2):
        case.settings |= {"costs.cash_rate": 0.02, "costs.debt_rate": 0.06}
        if case.book != "long-only":
            case.settings["costs.borrow"] = 0.01


def short_squeeze(case, dice):
    """The largest short position jumps by enough for a margin call, or now and then for ruin."""
    if case.book not in ("long-short", "pairs") or not dice.chance(0.5):
        return
    row = WINDOW + dice.whole(2, 5)
    allocation = try_allocate(replace(case, prices=case.prices.iloc[: WINDOW + 1])).result
    if allocation is None:
        return
    weights = allocation.weights.reindex(case.assets).fillna(0)
    if weights.min() < -0.2:
        loss = dice.pick(0.3, 0.5, 0.6, 0.7, 1.2)  # as a share of equity
        closes = case.prices[weights.idxmin()].iloc[row:] * (1 - loss / weights.min())
        case.prices.loc[closes.index, weights.idxmin()] = closes.round(2)


def holidays(case, dice):
    """A holiday of the whole market, and a holiday or a halt of one asset."""
    if dice.chance(0.15):
        holiday = case.prices.index[dice.whole(WINDOW + 2, DAYS - 2)]
        case.prices = case.prices.drop(holiday)
    if case.book != "currencies" and dice.chance(0.25):
        row = dice.whole(WINDOW + 1, DAYS - MAX_GAP - 3)
        random_markets.suspend(case, dice.pick(*case.assets), row, dice.whole(1, MAX_GAP))


def departure(case, dice):
    """One asset is delisted, leaves a dated list, or goes bankrupt."""
    if case.book == "currencies" or not dice.chance(0.3):
        return
    asset = dice.pick(*case.assets)
    row = dice.whole(WINDOW + 2, DAYS - MAX_GAP - 5)
    fate = dice.pick("delisting", "delisting", "dated list", "bankruptcy")
    if fate == "dated list" and not case.has("model.weights", "model.pairs"):
        random_markets.drop_from_list(case, asset, row)
    elif fate == "bankruptcy" and case.prices.notna().all(axis=None):
        random_markets.delist(case, asset, row)
        case.prices.loc[case.prices.index[row], asset] = 0.0
        case.as_returns = True
        case.settings["data.return_units"] = "fraction"
    else:
        random_markets.delist(case, asset, row)


def whole_lots(case, dice):
    """Returns give no prices, and so no lots."""
    if not case.as_returns and dice.chance(0.55):
        case.settings["backtest.whole_lots"] = True
        return
    for key in ONLY_WITH_WHOLE_LOTS:
        case.settings.pop(key, None)


def dated_schedule(case, dice):
    dates = case.prices.index[WINDOW:-4]
    if case.has("backtest.every") and dice.chance(0.25):
        options = ["week-end", sorted(dice.some(list(dates[4:]), 4))]
        if isinstance(case.get("model.weights"), pd.DataFrame):
            options += 2 * ["on-change"]
        case.settings["backtest.every"] = dice.pick(*options)
    if dice.chance(0.1):
        case.settings["backtest.first_trade"] = dates[dice.whole(0, 3)]


def factor_model(case, dice):
    """Its factors are two random mixes of the assets."""
    if case.book == "currencies" or case.has("estimate.covariance") or not dice.chance(0.2):
        return
    returns = case.prices.pct_change().iloc[1:].fillna(0.0).clip(-0.2, 0.2)
    mixes = {name: returns @ dice.shares(returns.shape[1]) for name in ("first", "second")}
    case.settings["estimate.factor_model"] = {"returns": pd.DataFrame(mixes)}
