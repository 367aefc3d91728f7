"""An account's prices and costs in the deposit currency. This is the one place that converts them.

A figure without a currency, for a share that is quoted in pence or abroad, may be in either unit.
Its size decides where it can. Otherwise it stays unknown, or is refused.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.currency import major_unit
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.rates import as_of
from portfolio_qp.market.holdings.book import Holdings, StatedUnits
from portfolio_qp.market.holdings.reference import PRICE_GAP, PriceReference

# A cost that would be this many times the price, or that fraction of it, is in another unit.
_IMPLAUSIBLE = math.log(20)
# Units that are nearer than this, as dollars and euros, give costs that are both plausible.
_ALIKE = math.log(2.5)
# The price in an old file may be off by this much, and still show its unit.
_OLD_PRICE = math.log(1.5)
_OLDEST_RATE = 7  # days


def currencies_needed(held: Holdings, reference: PriceReference, *, for_costs: bool) -> set[str]:
    """The currencies whose rates would convert this account's prices, and perhaps its costs."""
    unpriced = set(held.symbols).difference(reference.last_prices)
    codes = {reference.quote_currency(name) for name in held.stated.bare_quotes & unpriced}
    for name, price in held.stated.foreign_prices.items():
        if name in unpriced or name in reference.quote_currencies:
            codes.add(price.currency)
    if for_costs and len(held.lots):
        codes |= set(held.lots["currency"].dropna())
    return {major_unit(code)[0] for code in codes if code} - {reference.currency}


def convert_holdings(held: Holdings, reference: PriceReference, *, for_costs: bool) -> Holdings:
    """The same holdings, with warnings. Only `for_costs` do those speak of the lots."""
    if reference.currency is not None:
        held = _converted(held, reference, for_costs)
    _require_one_scale(held, reference)
    return held


def _require_one_scale(held: Holdings, reference: PriceReference) -> None:
    """Prices that are a hundredfold apart are in two units, and no order from them is right."""
    for symbol, price in zip(held.prices.index.tolist(), held.prices.tolist(), strict=True):
        last = reference.last_prices.get(symbol, math.nan)
        if abs(abs(math.log(price / last)) - math.log(100)) < _OLD_PRICE:
            raise InputError(
                f"One {symbol} is worth {price:,.6g} in the holdings, but {last:,.6g} in the data. "
                f'If the data is in pence, set currencies = {{ "{symbol}" = "GBp" }} in [data]; if '
                "the holdings are, head their columns like 'price (GBp)'. For a bond or an option, "
                "give the data as money for a quantity of one."
            )


def _converted(held: Holdings, reference: PriceReference, for_costs: bool) -> Holdings:
    if held.currency not in (None, reference.currency):
        raise InputError(
            f"The holdings are in {held.currency}, but the prices are in {reference.currency}. "
            f'Name the deposit currency in [data], as currency = "{held.currency}".'
        )
    is_abroad = set(reference.quote_currencies.values()) - {reference.currency}
    if not (is_abroad or held.stated.listings or held.stated.foreign_prices or len(held.lots)):
        return held
    warnings: list[str] = []
    units = _units_of_quotes(held, reference)
    prices, values = _prices_and_values(held, units, reference, warnings)
    warnings += _compare_listings(held, prices, reference)
    cost_warnings: list[str] = []
    lots = _lots(held, units, prices, reference, cost_warnings)
    foreign = {n: price for n, price in held.stated.foreign_prices.items() if n not in prices}
    return replace(
        held,
        prices=pd.Series(prices, dtype=float, name="price"),
        values=values,
        lots=lots,
        stated=StatedUnits(held.stated.listings, foreign, bare_costs=(False,) * len(lots)),
        warnings=(*held.warnings, *warnings, *(cost_warnings if for_costs else ())),
    )


def _units_of_quotes(held: Holdings, reference: PriceReference) -> dict[str, str]:
    """The unit of each quoted price that might be in either, where something tells which."""
    deposit, units = str(reference.currency), {}
    for symbol, price in zip(held.prices.index.tolist(), held.prices.tolist(), strict=True):
        code = reference.quote_currency(symbol)
        if code is None or code == deposit:
            continue
        is_bare = symbol in held.stated.bare_quotes
        if symbol in reference.last_prices:
            # Some files mark a price in pence as GBP, which its size gives away.
            if is_bare or major_unit(code)[0] == deposit:
                rate = reference.latest_rate(code)[0]
                ratio = price / reference.last_prices[symbol]
                as_deposit, as_quote = abs(math.log(ratio)), abs(math.log(ratio * rate))
                if as_quote < as_deposit / 3 - 0.01:
                    units[symbol] = code
                elif is_bare and as_deposit < as_quote / 3 - 0.01:
                    units[symbol] = deposit
        elif is_bare and held.values.get(symbol) and held.unit == "quantity":
            raise InputError(
                f"{symbol} is quoted in {code}, but the holdings do not say whether its price and "
                f"its value are in that or in {deposit}. Head the column of values like "
                f"'value ({deposit})', or add a column currency."
            )
        elif is_bare:
            units[symbol] = code
    return units


def _prices_and_values(
    held: Holdings, units: dict[str, str], reference: PriceReference, warnings: list[str]
) -> tuple[dict[str, float], pd.Series]:
    """At the latest rates. A price in a currency that has no rate is left out."""
    prices: dict[str, float] = dict(zip(held.prices.index, held.prices.tolist(), strict=True))
    values = held.values.copy()
    foreign = {n: (amount, str(code)) for n, (amount, code) in held.stated.foreign_prices.items()}
    foreign |= {n: (prices.pop(n), code) for n, code in units.items() if code != reference.currency}
    for symbol, (amount, code) in foreign.items():
        rate, date = reference.latest_rate(code)
        is_needed = symbol not in reference.last_prices
        if math.isnan(rate):
            if is_needed and symbol in units:
                raise no_rate_error(symbol, code, str(reference.currency))
            continue
        prices[symbol] = amount * rate
        if symbol in units and symbol in values.index and held.unit == "quantity":
            values[symbol] *= rate
        if is_needed and (reference.today - date).days > _OLDEST_RATE:
            warnings.append(f"Prices in {code} are converted at the rate of {date}. Update it.")
    if read := [f"{n} in {code}" for n, code in units.items() if code != reference.currency]:
        warnings.append(f"The holdings' prices were read as they are quoted: {listing(read)}.")
    return prices, values


def no_rate_error(symbol: str, code: str, deposit: str | None) -> InputError:
    """The refusal of a price that is needed, and cannot be converted."""
    remedy = "Set fx in [data] to a file of rates" if deposit else "Set currency and fx in [data]"
    return InputError(
        f"The holdings price {symbol} in {code}, and no rate converts that. {remedy}, or give "
        "the price in the deposit currency and head its column like 'price (EUR)'."
    )


def _compare_listings(
    held: Holdings, prices: dict[str, float], reference: PriceReference
) -> list[str]:
    """A symbol that the broker and the data list in two currencies may be two companies."""
    differing = []
    for symbol, code in held.stated.listings.items():
        quoted = reference.quote_currencies.get(symbol)
        if not quoted or major_unit(quoted)[0] == code or not held.amounts.get(symbol):
            continue
        fact = f"{symbol} is in {code} in the holdings, but in {quoted} in the data"
        ratio = prices.get(symbol, math.nan) / reference.last_prices.get(symbol, math.nan)
        has_price = symbol in prices or symbol in held.stated.foreign_prices
        if has_price and symbol in reference.last_prices and not abs(ratio - 1) <= PRICE_GAP:
            raise InputError(
                f"{fact}, and their prices do not show them to be one security. If they are two, "
                f'map "{symbol} ({code})" to a name of its own in orders.symbols. If they are one, '
                "correct currencies, or give the rate in fx, in [data], and use a fresh export."
            )
        differing.append(fact)
    advice = "Check that they are the same security."
    return [f"{'; '.join(differing[:5])}. {advice}"] if differing else []


def _lots(
    held: Holdings,
    units: dict[str, str],
    prices: dict[str, float],
    reference: PriceReference,
    warnings: list[str],
) -> pd.DataFrame:
    """Each cost at the rate of its own date. Without one, it keeps its currency."""
    if held.lots.empty:
        return held.lots
    symbols = held.lots["symbol"].tolist()
    costs = held.lots["cost"].to_numpy(copy=True)
    codes = np.array(
        [c if isinstance(c, str) else None for c in held.lots["currency"]], dtype=object
    )
    verdicts: dict[str, dict[str, None]] = {}
    for at, symbol in enumerate(symbols):
        code = reference.quote_currency(symbol)
        is_bare = held.stated.bare_costs[at] or (codes[at] is None and units.get(symbol) == code)
        if code is None or code == reference.currency or not is_bare or not costs[at] > 0:
            continue
        price = reference.last_prices.get(symbol, prices.get(symbol, math.nan))
        unit = _unit_of_cost(costs[at] / price, code, units.get(symbol), reference)
        verdict = f"were read as {unit}" if unit else "may be in either, and so are unknown"
        verdicts.setdefault(verdict, {})[f"{symbol} ({code})"] = None
        codes[at], per_major = major_unit(unit or str(reference.currency))
        costs[at] = costs[at] / per_major if unit else math.nan
    warnings += [
        f"The costs of {listing(names)} name neither {reference.currency} nor the unit of the "
        f"quote; they {verdict}. To settle it, head the column like 'cost ({reference.currency})'."
        for verdict, names in verdicts.items()
    ]
    codes[codes == reference.currency] = None
    dates = pd.DatetimeIndex(held.lots["acquired"])
    for code in set(codes).intersection(reference.exchange_rates):
        rows = np.flatnonzero((codes == code) & dates.notna())
        rates = as_of(reference.exchange_rates[code], dates[rows])
        rows, rates = rows[~np.isnan(rates)], rates[~np.isnan(rates)]
        costs[rows] *= rates
        codes[rows] = None
    return held.lots.assign(cost=costs, currency=pd.Series(codes, held.lots.index, dtype=object))


def _unit_of_cost(
    in_prices: float, code: str, unit_of_quote: str | None, reference: PriceReference
) -> str | None:
    """The unit that the row's price and the cost's own size point to; None if they conflict.

    `in_prices` is the cost as written, over the price in the deposit currency.
    """
    deposit, rate = str(reference.currency), reference.latest_rate(code)[0]
    if not abs(math.log(rate)) > _ALIKE or math.isnan(in_prices):
        return unit_of_quote or deposit
    misses = {deposit: abs(math.log(in_prices)), code: abs(math.log(in_prices * rate))}
    nearer, farther = sorted(misses, key=misses.__getitem__)
    evidence = {unit_of_quote, nearer if misses[farther] > _IMPLAUSIBLE else None} - {None}
    return evidence.pop() if len(evidence) == 1 else None
