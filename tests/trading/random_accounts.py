"""Random cases for `rebalance`: a strategy, and accounts that hold something else."""

import math
from dataclasses import replace

import pandas as pd

from tests.trading import broker, oracle, random_markets
from tests.trading.case import LEGACY, SIGNALS_FILE, Case, TaxLot, try_allocate, try_rebalance
from tests.trading.dice import Dice, draw
from tests.trading.random_costs import COSTS
from tests.trading.random_markets import MAX_GAP, WINDOW
from tests.trading.random_settings import STRATEGY, draw_market, near_optimum

DAYS = WINDOW + 12


def random_rebalance(seed):
    holdings = [accounts, positions, earlier_signals, accidents, legacy, flows, tight_cap_on_gains]
    return draw(Case(seed), [market, *STRATEGY, *holdings, *COSTS, near_optimum])


def market(case, dice):
    draw_market(case, dice, DAYS)


def accounts(case, dice):
    """Each account starts with its equity in cash."""
    kinds = ["one", "one", "one", "merged"]
    if not case.has_signals:
        kinds.append("separate")
    if case.book == "long-only":
        kinds += 2 * ["household"]
    kind = dice.pick(*kinds)
    names = ["ann"] if kind == "one" else ["ann", "bob", "ira"][-dice.whole(2, 3) :]
    case.cash = {name: dice.pick(20_000, 50_000, 100_000, 500_000) for name in names}
    if kind in ("separate", "household"):
        case.settings["orders.accounts"] = kind
        if case.has("tax.lots", "limits.realised_gain") and dice.chance(0.6):
            case.settings["tax.exempt"] = ["ira"]


def positions(case, dice):
    common = _earlier_model(case) if dice.chance(0.65) else None
    if case.book != "long-only" and not case.has("orders.accounts"):
        # Merged accounts take the same sides, or it would be open which lots an order closes.
        common = common or _random_weights(case, dice)
    for account, equity in list(case.cash.items()):
        if dice.chance(0.07):
            continue
        weights = _drifted(case, dice, common or _random_weights(case, dice))
        for symbol, weight in weights.items():
            quantity = weight * equity / broker.unit_value(case, symbol)
            parts = 100 if case.get("orders.lot") == 0 else 1
            _hold(case, dice, account, symbol, math.trunc(quantity * parts) / parts)


def _earlier_model(case):
    """The weights that the strategy wanted a week ago, if it wanted any."""
    if case.book == "currencies":
        return None
    earlier = replace(case, prices=case.prices.iloc[:-5])
    allocation = try_allocate(earlier).result
    if allocation is None:
        return None
    weights = allocation.weights.reindex(case.assets).fillna(0)
    for each in case.classes:
        funds = case.class_of(each["buy"][0])
        weights[funds] = weights[funds].sum() * Dice(case.seed, each["name"]).shares(len(funds))
    return weights.to_dict() if weights.abs().sum() > 0.01 else None


def _random_weights(case, dice):
    if case.book == "currencies":
        return {pair: dice.between(-2, 2) for pair in case.get("model.pairs")}
    if case.book == "pairs":
        weights = dict.fromkeys(case.assets, 0.0)
        for pair in case.get("model.pairs", ["/".join(case.assets[:2])]):
            long, short = pair.split("/")
            size = dice.between(-0.5, 0.5)
            weights[long] += size
            weights[short] -= size
        return weights
    if case.book == "long-short":
        return {name: dice.between(-0.35, 0.45) for name in case.assets}
    held = dice.some(case.assets, dice.whole(2, len(case.assets)))
    return dict(zip(held, dice.shares(len(held)), strict=True))


def _drifted(case, dice, weights):
    noise = dice.pick(0, 0.03, 0.1, 0.3)
    weights = {name: w * math.exp(dice.random.normal(0, noise)) for name, w in weights.items()}
    if case.book == "long-only":
        invested = case.budget(case.today) * dice.pick(1, 1, 1, 0.97, 0.8)
        scale = invested / sum(weights.values())
    else:
        scale = dice.pick(1, 1, 1, 0.5, 1.3, 2.5)  # the last is often a margin call
    return {name: scale * weight for name, weight in weights.items()}


def _hold(case, dice, account, symbol, quantity):
    """Pay for a position at today's price, and give it a history of up to three tax lots."""
    if not quantity:
        return
    if case.book == "currencies":
        case.lots.append(TaxLot(account, symbol, quantity))
        return
    price = broker.unit_value(case, symbol)
    case.cash[account] = round(case.cash[account] - quantity * price, 6)
    sizes = [math.trunc(quantity * share) for share in dice.shares(dice.whole(1, 3))[1:]]
    sizes.append(round(quantity - sum(sizes), 6))
    for size in filter(None, sizes):
        cost = None if dice.chance(0.02) else round(price * dice.between(0.4, 1.25, 6), 4)
        acquired = case.today - pd.Timedelta(days=dice.whole(5, 1500))
        case.lots.append(TaxLot(account, symbol, size, cost, acquired))


def earlier_signals(case, dice):
    """Often the holdings are the fills of a run some days ago, which left a `signals.file`."""
    if not case.has_signals or dice.chance(0.25):
        return
    case.settings["signals.file"] = str(SIGNALS_FILE)
    prices = case.prices.iloc[: -dice.pick(1, 1, 3)]
    earlier = replace(case, prices=prices, lots=[], cash={"ann": dice.pick(50_000, 500_000)})
    attempt = try_rebalance(earlier)
    if attempt.result is None:
        return
    filled = broker.after_orders(earlier, attempt.result.orders)
    case.lots = [TaxLot(**lot.row()) for lot in filled.lots]
    case.cash = filled.cash
    case.saved_signals = attempt.saved_signals
    if dice.chance(0.3):  # money has left, and the run is not told
        case.cash["ann"] -= dice.between(0.2, 0.7) * broker.equity(case)


def accidents(case, dice):
    if case.book == "currencies":
        return
    asset = dice.pick(*case.assets)
    if dice.chance(0.1):
        random_markets.suspend(case, asset, DAYS - dice.whole(8, 20), dice.whole(1, 2))
    elif case.has_pairs or case.has("model.weights") or asset in case.locked:
        return
    elif dice.chance(0.1):
        random_markets.drop_from_list(case, asset, DAYS - dice.whole(1, 3))
    elif dice.chance(0.06) and case.direction != "buy-only":
        case.settings["orders.outside"] = "sell"
        last_price = broker.unit_value(case, asset)
        random_markets.delist(case, asset, DAYS - MAX_GAP - 2)
        case.prices.loc[case.prices[asset].last_valid_index(), asset] = last_price


def legacy(case, dice):
    """A holding outside the model, on top of the account's equity."""
    if case.book == "currencies" or case.saved_signals or not dice.chance(0.25):
        return
    fates = ["lock"] if case.has("orders.outside") else ["keep", "lock"]
    if case.direction != "buy-only":
        fates.append("sell")
        if case.has("model.weights") and not case.has("data.assets"):
            fates.append("sell by default")
    fate = dice.pick(*fates)
    if fate == "lock":
        case.settings["orders.locked"] = [*case.locked, LEGACY]
    elif fate != "sell by default":
        case.settings["orders.outside"] = fate

    account = dice.pick(*case.cash)
    value = dice.between(0.05, 0.6) * broker.equity(case.of_account(account))
    closes = random_markets.stock_prices(dice, [LEGACY], DAYS)[LEGACY]
    if fate.startswith("sell") or dice.chance(0.7):
        case.prices[LEGACY] = closes
    price = closes.iloc[-1]
    acquired = case.today - pd.Timedelta(days=3000)
    quantity = math.ceil(value / price)
    case.lots.append(TaxLot(account, LEGACY, quantity, round(0.7 * price, 2), acquired))


def flows(case, dice):
    for account in case.cash:
        alone = case.of_account(account)
        equity = broker.equity(alone)
        kind = dice.pick(*6 * ["none"], *2 * ["deposit"], *3 * ["withdrawal"])
        if kind == "deposit":
            case.flows[account] = round(equity * dice.pick(0.01, 0.1, 0.5), 2)
        elif kind == "withdrawal" and dice.chance(0.1):
            case.flows[account] = -math.floor(100 * broker.liquidation_value(alone)) / 100
        elif kind == "withdrawal":
            case.flows[account] = -round(equity * dice.pick(0.005, 0.05, 0.2, 0.4, 0.8), 2)


def tight_cap_on_gains(case, dice):
    """Often the cap is a little above or below what a withdrawal or a margin call needs."""
    if case.book == "currencies" or case.saved_signals or not dice.chance(0.45):
        return
    is_separate = case.get("orders.accounts") == "separate"
    client = case.of_account(dice.pick(*case.cash)) if is_separate else case
    needed = oracle.least_gain_for_solvency(client)
    if 0 < needed < math.inf:
        case.settings["limits.realised_gain"] = math.ceil(needed * dice.pick(0.5, 1, 1.2, 2))
