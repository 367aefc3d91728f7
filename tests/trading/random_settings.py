"""The steps that draw a strategy, for rebalances and backtests alike.

To add a setting, write a function of the case and its dice, and list it in `STRATEGY`.
"""

import pandas as pd

from tests.trading import random_markets
from tests.trading.random_markets import MAX_GAP, STOCKS, WINDOW

CURRENCY_PAIRS = ["EUR/USD", "USD/JPY", "GBP/USD", "AUD/USD", "EUR/GBP", "EUR/JPY"]
# Users choose the names of groups, so some are those of limits that are built in.
GROUP_NAMES = ["tech", "energy", "signals", "turnover", "margin"]


def draw_market(case, dice, days):
    case.book = dice.pick(*11 * ["long-only"], *4 * ["long-short"], *4 * ["pairs"], "currencies")
    case.settings |= {"data.currency": "USD", "data.window": WINDOW, "data.max_gap": MAX_GAP}
    if case.book == "currencies":
        case.prices = random_markets.exchange_rates(dice, days)
    elif case.book == "pairs":
        case.prices = random_markets.cointegrated_prices(dice, STOCKS[: dice.whole(4, 6)], days)
    else:
        volatility = dice.pick(0.01, 0.015, 0.03)
        names = STOCKS[: dice.whole(3, 8)]
        case.prices = random_markets.stock_prices(dice, names, days, volatility)
    case.assets = list(case.prices)


def objective(case, dice):
    if case.has_pairs:
        name = "utility"
    elif case.book == "long-short":
        name = dice.pick("utility", "utility", "target-volatility", "target-weights")
    elif dice.chance(0.45):
        name = "target-weights"
    elif dice.chance(0.3):
        name = dice.pick("equal-weight", "inverse-volatility", "risk-parity", "hrp")
    else:
        name = dice.pick("min-variance", "utility", "target-volatility", "max-sharpe")
    case.settings["model.objective"] = name
    if name == "utility":
        aversions = (5, 50, 500) if case.has_pairs else (2, 5, 20)
        case.settings["model.risk_aversion"] = dice.pick(*aversions)
    if name == "target-volatility":
        typical = case.prices.pct_change().std().mean() * 252**0.5
        case.settings["model.target_volatility"] = round(typical * dice.between(0.85, 1.1), 3)
    if name in ("utility", "target-volatility", "max-sharpe") and not case.has_pairs:
        least = -0.15 if case.book == "long-short" else 0.01
        case.settings["estimate.mean"] = {name: dice.between(least, 0.2) for name in case.assets}


def near_optimum(case, dice):
    """It comes after any given covariance, which has no standard error."""
    if case.get("model.objective") == "min-variance" and dice.chance(0.4):
        case.settings["model.within"] = 0.05 if case.has("estimate.covariance") else "auto"
        if dice.chance(0.5):
            case.settings["model.tie_break"] = dice.pick("min-norm", "min-turnover")


def model_portfolio(case, dice):
    if case.get("model.objective") != "target-weights":
        return
    cash = dice.pick(0, 0, 0.02, 0.1)

    def entry():
        shares = dice.shares(len(case.assets))
        if case.book == "long-short":
            shares = [-0.3, *1.3 * dice.shares(len(case.assets) - 1)]
        elif dice.chance(0.2):
            shares = [0, *dice.shares(len(case.assets) - 1)]
        weights = [round(float(share) * (1 - cash), 4) for share in shares]
        weights[-1] = round(1 - cash - sum(weights[:-1]), 4)
        entry = dict(zip(case.assets, weights, strict=True))
        return entry | {"CASH": cash} if cash else entry

    case.settings["model.weights"] = entry()
    if dice.chance(0.3):
        later = dice.some(range(WINDOW + 1, len(case.prices)), dice.whole(1, 3))
        dates = case.prices.index[[0, *sorted(later)]]
        case.settings["model.weights"] = pd.DataFrame([entry() for _ in dates], dates)


def asset_classes(case, dice):
    """Some assets of a model portfolio pool their weights."""
    weights = case.get("model.weights")
    if not isinstance(weights, dict) or not dice.chance(0.4):
        return
    funds = dice.shuffled([name for name in case.assets if weights[name] >= 0])
    classes = []
    while len(funds) >= 2 and (not classes or dice.chance(0.7)):
        members = [funds.pop() for _ in range(dice.whole(2, min(len(funds), 4)))]
        bought = dice.whole(1, 2)
        weight = round(sum(weights.pop(name) for name in members), 4)
        lists = {"buy": members[:bought], "hold": members[bought:]}
        classes.append({"name": f"class {len(classes) + 1}", "weight": weight, **lists})
    case.settings["model.classes"] = classes


def named_assets(case, dice):
    """A list of pairs names its assets, and so does a model portfolio that no limit bends."""
    names_them_itself = case.has("model.weights") and not case.strategy_limits
    if not case.has_pairs and (not names_them_itself or dice.chance(0.3)):
        case.settings["data.assets"] = case.assets


def stock_pairs(case, dice):
    if case.book != "pairs":
        return
    first, second, third, fourth = case.assets[:4]
    form = dice.pick("apart", "apart", "shared leg", "screen")
    if form == "screen":
        case.settings["data.assets"] = case.assets
        case.settings |= {"screen.top": dice.whole(2, 3), "screen.every": dice.pick(7, 126)}
        case.settings["screen.max_p_value"] = 0.5
    else:
        legs = [(first, second), (third, fourth)]
        if form == "shared leg":
            legs.append((second, third))
        case.settings["model.pairs"] = [f"{long}/{short}" for long, short in legs]
        case.assets = case.assets[:4]
    if dice.chance(0.65):
        case.settings |= {"signals.entry": dice.pick(0.7, 1.2), "signals.exit": dice.pick(0, 0.3)}
        if dice.chance(0.3):
            case.settings["signals.max_periods"] = dice.whole(2, 5)


def currency_pairs(case, dice):
    if case.book != "currencies":
        return
    case.settings["model.pairs"] = dice.some(CURRENCY_PAIRS, dice.whole(2, 4))
    case.settings |= {"margin.preset": "esma", "margin.limit": dice.pick(0.1, 0.25, 0.5)}
    if dice.chance(0.4):
        case.settings["costs.spread"] = dice.pick(1, 3)


def exposure(case, dice):
    """The budget or a band on the net, and the limits that size a book with short sales."""
    if case.book == "long-only" and not case.has("model.weights") and dice.chance(0.25):
        case.settings["limits.budget"] = dice.pick(0.9, 0.98)
    if case.book == "pairs" and dice.chance(0.5):
        most = dice.pick(0.25, 0.5)
        case.settings |= {"limits.min_weight": -most, "limits.max_weight": most}
    if case.book != "long-short":
        return
    case.settings["limits.min_weight"] = dice.pick(-0.3, -0.5, -1)
    if case.has("model.weights"):
        return
    if dice.chance(0.35):
        case.settings["limits.net"] = dice.pick(
            {"min": -0.02, "max": 0.02}, {"min": 0.2, "max": 0.6}
        )
    else:
        case.settings["limits.budget"] = dice.pick(0, 0, 1)
    if dice.chance(0.5):
        case.settings["limits.gross"] = dice.pick(1.3, 1.6, 2)


def margin(case, dice):
    if case.book in ("long-short", "pairs") and dice.chance(0.6):
        case.settings |= {"margin.preset": "reg-t", "margin.limit": dice.pick(0.7, 0.9, 1)}
        if dice.chance(0.3):
            case.settings["margin.maintenance"] = dice.pick(0.75, 0.98)


def position_limits(case, dice):
    if case.has_pairs:
        return
    even = 1 / len(case.assets)
    if dice.chance(0.25):
        case.settings["limits.max_weight"] = dice.between(1.6 * even, 2.5 * even)
    if case.book == "long-only" and dice.chance(0.1):
        case.settings["limits.min_weight"] = dice.between(0.1 * even, 0.5 * even)


def groups(case, dice):
    if case.book == "currencies" or case.has("screen.top") or not dice.chance(0.22):
        return
    members = dice.some(case.assets, 2)
    even = 0.2 if case.has_pairs else 2 / len(case.assets)
    group = {"name": dice.pick(*GROUP_NAMES), "assets": members}
    if case.has_pairs or dice.chance(0.7):
        group["max"] = dice.between(0.7 * even, 1.2 * even)
    else:
        group["min"] = dice.between(0.5 * even, even)
    case.settings["limits.groups"] = [group]


def cardinality(case, dice):
    if case.has_pairs or case.get("limits.min_weight", 0) > 0:
        return
    if dice.chance(0.1):
        case.settings["limits.max_holdings"] = len(case.assets) - dice.whole(1, 2) or 1
    if dice.chance(0.1):
        case.settings["limits.min_holding"] = dice.pick(0.05, 0.1)


def turnover_cap(case, dice):
    if dice.chance(0.35):
        case.settings["limits.turnover"] = dice.pick(0.02, 0.1, 0.1, 0.3, 0.8)


def tax(case, dice):
    if case.book == "currencies":
        return
    if dice.chance(0.4):
        case.settings |= {"tax.short_term": 0.35, "tax.long_term": 0.15}
        case.settings["tax.lots"] = dice.pick("least-tax", "fifo", "hifo")
    if dice.chance(0.25):
        case.settings["limits.realised_gain"] = dice.pick(0, 100, 500, 2_000, 10_000)


def tax_methods(case, dice):
    if case.has("tax.lots") and dice.chance(0.4):
        case.settings["tax.lots"] = dice.pick("lifo", "average")
    if case.has("tax.lots") and dice.chance(0.3):
        case.settings["tax.identical"] = [dice.some(case.assets, 2)]


def fees(case, dice):
    if dice.chance(0.4):
        rates = (0.0001,) if case.book == "currencies" else (0.0005, 0.002, 0.01)
        case.settings["costs.trade"] = dice.pick(*rates)
    if dice.chance(0.2):
        case.settings["costs.fixed"] = dice.pick(1, 10)
    if dice.chance(0.15):
        case.settings["costs.min_commission"] = dice.pick(1, 5)


def bands(case, dice):
    if dice.chance(0.3):
        case.settings["orders.band"] = dice.pick(0.005, 0.02, 0.05)
    if dice.chance(0.15):
        case.settings["orders.relative_band"] = dice.pick(0.1, 0.25)


def cash_band(case, dice):
    if case.has_bands and not case.has_pairs and dice.chance(0.3):
        case.settings["orders.cash_band"] = dice.pick(0, 0.005, 0.02, 0.1)


def order_sizes(case, dice):
    if dice.chance(0.35):
        sizes = (0, 100) if case.book == "currencies" else (0, 0, 10)
        case.settings["orders.lot"] = dice.pick(*sizes)
    if dice.chance(0.2):
        case.settings["orders.min_order"] = dice.pick(100, 500)


def direction(case, dice):
    if not case.has_pairs and dice.chance(0.18):
        case.settings["orders.trade"] = dice.pick("buy-only", "buy-only", "sell-only")


def locks(case, dice):
    if dice.chance(0.22):
        names = case.get("model.pairs") if case.book == "currencies" else case.assets
        case.settings["orders.locked"] = dice.some(names, dice.pick(1, 1, 2))


STRATEGY = [
    objective,
    model_portfolio,
    asset_classes,
    stock_pairs,
    currency_pairs,
    exposure,
    margin,
    position_limits,
    groups,
    cardinality,
    named_assets,
    turnover_cap,
    tax,
    tax_methods,
    fees,
    bands,
    cash_band,
    order_sizes,
    direction,
    locks,
]
