"""The tests' own arithmetic: prices, fees, tax lots, margin, and what fills do to an account.

It follows the manual, and shares no code with the package. Amounts are in money.
"""

from collections import Counter
from dataclasses import dataclass, replace

from tests.trading.case import LEGACY, TaxLot
from tests.trading.wash_sales import sale_of, with_wash_sales

CENT = 0.01
FRACTION = 0.0001  # the step of an order under `lot = 0`
DUST = 1e-7  # a quantity that is only the rounding of floats
MAJOR_CURRENCIES = {"USD", "EUR", "JPY", "GBP"}


def last_close(case, column):
    return float(case.prices[column].dropna().iloc[-1])


def dollar_value(case, currency):
    if currency == "USD":
        return 1.0
    if f"{currency}USD" in case.prices:
        return last_close(case, f"{currency}USD")
    return 1 / last_close(case, f"USD{currency}")


def unit_value(case, symbol):
    """What a quantity of one is worth: a share, or a unit of a currency pair's base."""
    if "/" in symbol:
        return dollar_value(case, symbol.split("/")[0])
    return last_close(case, symbol)


def quoted_price(case, symbol):
    if "/" in symbol:
        return unit_value(case, symbol) / dollar_value(case, symbol.split("/")[1])
    return last_close(case, symbol)


def lot_size(case):
    usual = 1000 if case.book == "currencies" else 1
    return case.get("orders.lot", usual) or FRACTION


def fee(case, symbol, value):
    """All that an order costs, with its impact."""
    if not value:
        return 0.0
    rate = case.get("costs.trade", 0)
    if case.has("costs.spread"):
        pip = 0.01 if symbol.endswith("JPY") else 0.0001
        rate += case.get("costs.spread") * pip / 2 / quoted_price(case, symbol)
    commission = max(rate * abs(value), case.get("costs.min_commission", 0))
    return commission + case.get("costs.fixed", 0) + impact(case, symbol, value)


def daily_volume(case, symbol):
    volumes = case.get("costs.daily_volume")
    return volumes.get(symbol, volumes["default"])


def impact(case, symbol, value):
    if not (coefficient := case.get("costs.impact", {}).get(symbol)):
        return 0.0
    volatility = (case.get("estimate.covariance").loc[symbol, symbol] / 252) ** 0.5
    return coefficient * volatility * abs(value) * (abs(value) / daily_volume(case, symbol)) ** 0.5


def smallest_order(case, symbol):
    """No finer step can be counted on: the least order or fee, rounded up by a lot."""
    least_fee = case.get("costs.fixed", 0) + case.get("costs.min_commission", 0)
    least = max(case.get("orders.min_order", 0), least_fee)
    return least + lot_size(case) * unit_value(case, symbol)


def is_set_aside(case, symbol):
    """Whether a holding is kept outside the strategy, and counts for neither equity nor limits."""
    keeps = case.get("orders.outside") == "keep"
    if symbol in case.departures and symbol not in case.locked:
        is_priced = not case.prices[symbol].isna().iloc[-1]
        return keeps and is_priced and case.direction == "buy-only"
    return symbol == LEGACY and (keeps or LEGACY in case.locked)


def quantities(case):
    held = Counter()
    for lot in case.lots:
        held[lot.symbol] += lot.quantity
    return {symbol: quantity for symbol, quantity in held.items() if abs(quantity) > DUST}


def position_values(case):
    return {
        symbol: quantity * unit_value(case, symbol)
        for symbol, quantity in quantities(case).items()
        if not is_set_aside(case, symbol)
    }


def cash(case):
    """With the deposits and withdrawals."""
    return sum(case.cash.values()) + sum(case.flows.values())


def equity(case):
    if case.book == "currencies":  # contracts cost nothing to open
        return cash(case)
    return cash(case) + sum(position_values(case).values())


def weights(case):
    total = equity(case)
    return {symbol: value / (total or CENT) for symbol, value in position_values(case).items()}


def liquidation_value(case):
    """What is left when every position is closed."""
    fees = [fee(case, symbol, value) for symbol, value in position_values(case).items()]
    return equity(case) - sum(fees)


def pools(case):
    """The parts between which no cash moves, by name: a household's accounts, or else the whole."""
    if case.is_household:
        return {account: case.of_account(account) for account in case.cash}
    return {next(iter(case.cash)): case}


def margin_limit(case):
    """As a share of equity, or None where there is no margin."""
    if case.has_pairs or case.has("margin.preset"):
        return case.get("margin.limit", 1)
    return None


def initial_margin(values):
    """For the values of positions by symbol: Regulation T for shares, and ESMA for currencies."""
    return sum(_margin_rate(symbol) * abs(value) for symbol, value in values.items())


def maintenance_margin(case, values):
    total = 0.0
    for symbol, value in values.items():
        is_short_sale = value < 0 and "/" not in symbol
        share = case.get("margin.maintenance", 0.6 if is_short_sale else 0.5)
        total += share * _margin_rate(symbol) * abs(value)
    return total


def _margin_rate(symbol):
    if "/" not in symbol:
        return 0.5
    return 0.0333 if set(symbol.split("/")) <= MAJOR_CURRENCIES else 0.05


def gain_per_share(case, lot):
    """The taxable gain of closing one share of the lot today."""
    if lot.account in case.get("tax.exempt", []) or case.book == "currencies":
        return 0.0
    price = unit_value(case, lot.symbol)
    if (cost := tax_cost(case, lot)) is None:
        return price if lot.quantity > 0 else 0.0
    return price - cost if lot.quantity > 0 else cost - price


def tax_cost(case, lot):
    if case.get("tax.lots") != "average" or lot.quantity < 0:
        return lot.cost
    own = [each for each in case.lots if (each.account, each.symbol) == (lot.account, lot.symbol)]
    if any(each.cost is None for each in own):
        return None
    return sum(each.cost * each.quantity for each in own) / sum(each.quantity for each in own)


def tax_rate(case, lot):
    is_long_term = lot.quantity > 0 and (case.today - (lot.held_since or lot.acquired)).days > 365
    return case.get("tax.long_term" if is_long_term else "tax.short_term", 0)


def lots_in_order_of_sale(case, symbol, household=None):
    """`household` is the whole case, where `case` is one of its accounts."""

    def rank(lot):
        gain = gain_per_share(case, lot)
        rule = case.get("tax.lots", "least-tax")
        is_taxed = lot.account not in case.get("tax.exempt", [])
        if rule == "fifo":
            return lot.acquired, gain
        if rule == "lifo":
            return is_taxed, case.today - lot.acquired, gain
        if rule == "average":
            return is_taxed, lot.held_since or lot.acquired, lot.acquired
        if rule == "hifo":
            return gain, lot.acquired
        return tax_rate(case, lot) * gain, gain

    lots = [lot for lot in case.lots if lot.symbol == symbol]
    if case.book == "currencies":
        return lots
    lots = sorted(lots, key=rank)
    if not case.get("tax.weight"):
        return lots
    if case.get("tax.lots", "least-tax") != "least-tax":
        return list(_cheapest_account_first(household or case, lots))
    return _around_wash_sales(household or case, lots)


def _is_bought_elsewhere(case, loss):
    lists = [each for each in case.get("tax.identical", []) if loss.symbol in each]
    return any(
        (case.today - lot.acquired).days <= 30
        and lot.quantity * loss.quantity > 0
        and lot.symbol in {loss.symbol}.union(*lists)
        and (lot.account, lot.symbol) != (loss.account, loss.symbol)
        for lot in [*case.lots, *(sale.lot for sale in case.sales)]
    )


def _around_wash_sales(case, lots):
    """An account's recent lots go first if that frees losses worth their tax; else losses last."""

    def is_recent(lot):
        return (case.today - lot.acquired).days <= 30

    def gain(lot):
        return gain_per_share(case, lot) * abs(lot.quantity)

    def place(lot):
        own = [each for each in lots if each.account == lot.account]
        losses = [each for each in own if gain(each) < 0]
        recent = [each for each in own if is_recent(each)]
        if not losses:
            return 0
        owed = sum(tax_rate(case, e) * gain(e) for e in own if e in losses or e in recent)
        if _is_bought_elsewhere(case, losses[0]) or owed > 0:
            return 0 if gain(lot) >= 0 else 1 if is_recent(lot) else 2
        return 0 if not is_recent(lot) else -1 if gain(lot) < 0 else -2

    return sorted(lots, key=place)


def _cheapest_account_first(case, lots):
    """Each account keeps its own order, and the one whose next lot owes least sells next."""

    def owed(lot):
        is_taxed = lot.account not in case.get("tax.exempt", [])
        gain = gain_per_share(case, lot)
        is_washed = gain < 0 and _is_bought_elsewhere(case, lot)
        return is_washed, tax_rate(case, lot) * gain * (not is_washed), is_taxed

    left = list(lots)
    while left:
        next_of_account = {lot.account: lot for lot in reversed(left)}
        chosen = min((lot for lot in left if next_of_account[lot.account] is lot), key=owed)
        left = [lot for lot in left if lot is not chosen]
        yield chosen


@dataclass(frozen=True)
class Fill:
    account: str
    symbol: str
    quantity: float


def fills_of(case, orders):
    """The rows of a table of orders. Merged accounts trade as the first of them."""
    first = next(iter(case.cash))
    return [
        Fill(order.get("account", first), symbol, order["quantity"])
        for symbol, order in orders.iterrows()
    ]


def closed_lots(case, fill):
    """The parts of tax lots that a fill closes."""
    parts = []
    left = abs(fill.quantity)
    for lot in lots_in_order_of_sale(pools(case)[fill.account], fill.symbol, case):
        if left > DUST and lot.quantity * fill.quantity < 0:
            size = min(left, abs(lot.quantity))
            parts.append((lot, size))
            left -= size
    return parts


def realised_gains(case, fills):
    """Each lot that is closed, with its gain less its share of the order's fee."""
    gains = []
    for fill in fills:
        value = fill.quantity * unit_value(case, fill.symbol)
        fee_per_share = fee(case, fill.symbol, value) / abs(fill.quantity)
        for lot, size in closed_lots(case, fill):
            if lot.account not in case.get("tax.exempt", []):
                gains.append((lot, size * (gain_per_share(case, lot) - fee_per_share)))
    return gains


def taxed_gains(case, fills):
    """The same after wash sales."""
    sales = after_fills(case, fills).sales[len(case.sales) :]
    return [(sale.lot, sale.gain) for sale in sales]


def tax(case, fills):
    """A net loss of one term comes off a net gain of the other."""
    by_rate = Counter()
    for lot, gain in taxed_gains(case, fills):
        by_rate[tax_rate(case, lot)] += gain
    if by_rate and min(by_rate.values()) < 0 < max(by_rate.values()):
        left_over = max(by_rate, key=lambda rate: abs(by_rate[rate]))
        return left_over * by_rate.total()
    return sum(rate * gain for rate, gain in by_rate.items())


def capped_gain(case, fills):
    """What `limits.realised_gain` counts: losses offset nothing."""
    return sum(gain for _, gain in realised_gains(case, fills) if gain > 0)


def after_fills(case, fills):
    """The case once its flows are paid and these fills are booked, at today's prices."""
    balances = {name: amount + case.flows.get(name, 0) for name, amount in case.cash.items()}
    case = replace(case, cash=balances, flows={})
    case = _at_tax_costs(case)
    for fill in fills:
        case = _after_fill(case, fill)
    return case if case.book == "currencies" else _at_tax_costs(with_wash_sales(case))


def _at_tax_costs(case):
    lots = [replace(lot, cost=tax_cost(case, lot), paid=lot.paid or lot.cost) for lot in case.lots]
    return replace(case, lots=lots)


def after_orders(case, orders):
    return after_fills(case, fills_of(case, orders))


def _after_fill(case, fill):
    lots = list(case.lots)
    sign = 1 if fill.quantity > 0 else -1
    opened = abs(fill.quantity)
    value = fill.quantity * unit_value(case, fill.symbol)
    fee_per_share = fee(case, fill.symbol, value) / opened
    sales = list(case.sales)
    for lot, size in closed_lots(case, fill):
        is_taxed = lot.account not in case.get("tax.exempt", [])
        gain = size * (gain_per_share(case, lot) - fee_per_share) if is_taxed else 0.0
        sales.append(sale_of(case.today, lot, size, gain))
        lots[lots.index(lot)] = replace(lot, quantity=round(lot.quantity + sign * size, 9))
        opened -= size
    new_lot = TaxLot(fill.account, fill.symbol, round(sign * opened, 9))

    balances = dict(case.cash)
    balances[fill.account] -= fee(case, fill.symbol, value)
    if case.book != "currencies":
        balances[fill.account] -= value
        cost = unit_value(case, fill.symbol) + sign * fee_per_share
        new_lot = replace(new_lot, cost=cost, acquired=case.today)
    balances[fill.account] = round(balances[fill.account], 8)
    lots = [lot for lot in [*lots, new_lot] if abs(lot.quantity) > DUST]
    return replace(case, lots=lots, sales=sales, cash=balances)
