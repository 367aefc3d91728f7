"""The steps that draw a fund's settings: impact, limits by volume, uncertainty and tax.

They come last, as they need the prices with their accidents.
"""

import pandas as pd

from tests.trading import broker
from tests.trading.case import LEGACY
from tests.trading.random_markets import WINDOW

SEEKING_RETURN = ("utility", "target-volatility", "max-sharpe")


def market_impact(case, dice):
    """The covariance is given, so that the tests know each volatility."""
    if case.book == "currencies" or not dice.chance(0.15):
        return
    if case.cash and case.prices.iloc[-1].isna().any():
        return  # with given estimates, no lack of returns would take a delisted asset off the list
    if not case.has_pairs:  # or else the covariance would name the assets
        case.settings.setdefault("data.assets", case.assets)
        if LEGACY in broker.position_values(case):
            case.settings.setdefault("orders.outside", "sell")
    returns = case.prices[case.assets].iloc[: WINDOW + 1].pct_change().dropna()
    covariance = 252 * returns.cov()
    case.settings["estimate.covariance"] = covariance
    case.settings["costs.impact"] = {
        name: dice.pick(0.5, 1, 1) for name in case.assets if name not in case.departures
    }
    _draw_volumes(case, dice)


def participation(case, dice):
    if case.book != "currencies" and dice.chance(0.1):
        case.settings["limits.participation"] = dice.pick(0.02, 0.1, 0.25)
        _draw_volumes(case, dice)


def liquidity(case, dice):
    if case.book != "currencies" and dice.chance(0.05):
        case.settings["limits.liquidity"] = dice.pick(1, 5)
        _draw_volumes(case, dice)


def _draw_volumes(case, dice):
    size = case.get("backtest.capital") or pd.Series(case.cash).abs().sum() + 50_000
    volumes = {name: round(size * dice.pick(0.3, 1, 3, 30)) for name in [*case.assets, "default"]}
    case.settings.setdefault("costs.daily_volume", volumes)


def uncertainty(case, dice):
    objective = case.get("model.objective")
    if objective in SEEKING_RETURN and dice.chance(0.2):
        case.settings["estimate.mean_uncertainty"] = dice.pick(0.002, 0.008)
    if objective in ("min-variance", *SEEKING_RETURN) and dice.chance(0.2):
        case.settings["estimate.covariance_uncertainty"] = dice.pick(0.02, 0.1)


def financing(case, dice):
    is_levered = case.book in ("long-short", "pairs")
    if is_levered and case.get("model.objective") in SEEKING_RETURN and dice.chance(0.25):
        case.settings |= {"costs.cash_rate": 0.02, "costs.debt_rate": 0.06, "costs.financing": True}


def linear_penalties(case, dice):
    if case.get("model.objective") in SEEKING_RETURN and dice.chance(0.3):
        names = [name for name in ("max_weight", "gross") if case.has(f"limits.{name}")]
        if names:
            case.settings["limits.soft"] = {dice.pick(*names): {"linear": dice.pick(0.01, 0.5)}}


def tax_weight(case, dice):
    can_weigh = case.get("model.objective") in ("target-weights", *SEEKING_RETURN)
    if can_weigh and case.has("tax.lots") and dice.chance(0.5):
        case.settings["tax.weight"] = dice.pick(1, 1, 0.3)
        if dice.chance(0.3):
            case.settings["tax.min_loss"] = dice.pick(100, 2_000)


COSTS = [
    tax_weight,
    market_impact,
    participation,
    liquidity,
    uncertainty,
    financing,
    linear_penalties,
]
