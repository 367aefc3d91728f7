"""Adding up the lines of a file into one position a symbol and one balance a currency."""

import datetime as dt
import math
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pandas as pd

from portfolio_qp.currency import is_currency, split_pair
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.book import Holdings, StatedUnits
from portfolio_qp.market.holdings.deposit import DepositCurrency
from portfolio_qp.market.holdings.lines import LotLine, Money, ParsedHoldings, PositionLine

# Weights that were rounded for display miss their sum by about this much.
WEIGHT_ROUNDING = 0.005
# No account holds ten times its equity in one share, but many hold 10 percent.
LARGEST_WEIGHT = 10
# Quotes of one day lie closer than this; prices paid for different lots seldom do.
PRICE_SPREAD = 0.02
# Beyond about 9e15 a float no longer counts in whole shares.
LARGEST_AMOUNT = 1e15


def added_up(parsed: ParsedHoldings, currency: str | None, sources: dict[str, str]) -> Holdings:
    """Sum the rows of each symbol, and the balances of each currency."""
    if not parsed.positions and not parsed.balances:
        raise InputError(f"{parsed.name}: has no holdings. Give at least a row CASH.")
    _require_real_amounts(parsed)
    warnings = list(parsed.warnings)
    deposit = DepositCurrency(parsed.name, currency, warnings)
    amounts, values = _positions(parsed, deposit)
    balances: dict[str | None, float] = defaultdict(float)
    worth: dict[str | None, float] = defaultdict(float)
    for balance in parsed.balances:
        amount, code = deposit.named(balance.cash)
        balances[code] += amount
        worth[code] += deposit.worth(balance.value)
    cash = balances.pop(currency, 0.0)
    foreign = {code: amount for code, amount in balances.items() if code and amount}
    if parsed.unit == "weight":
        if foreign:
            raise InputError(
                f"{parsed.name}: gives a weight for cash in {listing(foreign)}. "
                "Name that row by the currency alone, as an asset."
            )
        amounts, cash = _weights(parsed, amounts, cash, warnings)
    elif not parsed.balances:
        warnings.append(f"{parsed.name}: has no row CASH, so the cash is zero.")
    prices, foreign_prices = _prices(parsed, deposit)
    has_lots = any(each.lots for each in parsed.positions)
    lots = [(each, lot) for each in parsed.positions for lot in _lots_of(each)] if has_lots else []
    listed = {
        each.symbol: each.listing.currency or each.value.currency for each in parsed.positions
    }
    return Holdings(
        amounts=amounts,
        unit=parsed.unit,
        cash=cash,
        foreign_cash=foreign,
        values=values,
        foreign_cash_values={code: worth[code] for code in foreign if math.isfinite(worth[code])},
        listed_abroad={
            symbol: code
            for symbol, code in listed.items()
            if code and is_currency(code) and code != currency
        },
        warnings=tuple(dict.fromkeys(warnings)),
        sources=sources,
        prices=prices,
        lots=_lot_table(lots, deposit) if lots else _no_lots(),
        currency=currency,
        stated=StatedUnits(
            listings={p.symbol: p.listing.currency for p in parsed.positions if p.listing.currency},
            foreign_prices=foreign_prices,
            bare_quotes=frozenset(each.symbol for each in parsed.positions if each.is_bare_quote),
            bare_costs=tuple(lot.cost.currency is None for _, lot in lots),
        ),
    )


def _require_real_amounts(parsed: ParsedHoldings) -> None:
    amounts = [
        (each.place, each.symbol, amount)
        for each in parsed.positions
        for amount in (each.amount, each.value.amount, each.price.amount)
    ]
    amounts += [(parsed.name, "the cash", each.cash.amount) for each in parsed.balances]
    for place, name, amount in amounts:
        if abs(amount) > LARGEST_AMOUNT:
            raise InputError(
                f"{place}: {amount:g}, given for {name}, passes the limit of {LARGEST_AMOUNT:g} "
                "for a quantity or an amount. Correct it."
            )


def _positions(parsed: ParsedHoldings, deposit: DepositCurrency) -> tuple[pd.Series, pd.Series]:
    amounts: dict[str, float] = defaultdict(float)
    values: dict[str, float] = defaultdict(float)
    foreign = {}
    for place, symbol, amount, value, *_ in parsed.positions:
        worth = deposit.worth(value)
        if math.isnan(worth) and not math.isnan(value.amount):
            foreign[symbol] = deposit.named(value).currency
            if parsed.unit == "value":
                raise InputError(
                    f"{place}: {symbol} is valued in {foreign[symbol]}, not in {deposit.currency}. "
                    "Convert the value, or give quantities."
                )
        amounts[symbol] += worth if parsed.unit == "value" else amount
        values[symbol] += worth
    counts = Counter((each.account, each.symbol) for each in parsed.positions if not _dated(each))
    if repeated := dict.fromkeys(symbol for (_, symbol), count in counts.items() if count > 1):
        deposit.warnings.append(f"{parsed.name}: rows were added up for {listing(repeated)}.")
    if foreign:
        deposit.warnings.append(
            f"{parsed.name}: the values of {listing(foreign)} are not in {deposit.currency}, "
            "and were not used; the quantities were."
        )
    known = {symbol: value for symbol, value in values.items() if math.isfinite(value)}
    return _series(amounts, parsed.unit), _series(known, "value")


def _series(figures: dict[str, float], name: str) -> pd.Series:
    if not figures:
        return _no_figures(name)
    return pd.Series(np.array(list(figures.values()), dtype=float), list(figures), name=name)


@cache
def _no_figures(name: str) -> pd.Series:
    return pd.Series(np.empty(0), [], name=name)


def _dated(position: PositionLine) -> bool:
    return bool(position.lots) and any(lot.acquired for lot in position.lots)


def _prices(parsed: ParsedHoldings, deposit: DepositCurrency) -> tuple[pd.Series, dict[str, Money]]:
    """The prices in the deposit currency, and those of the other symbols in their own."""
    quotes: dict[tuple[str, str | None], list[float]] = defaultdict(list)
    for position in parsed.positions:
        if position.price.amount > 0:
            price, code = deposit.named(position.price)
            quotes[position.symbol, code].append(price)
    unsure = [
        name for (name, _), each in quotes.items() if max(each) > (1 + PRICE_SPREAD) * min(each)
    ]
    if unsure:
        deposit.warnings.append(
            f"{parsed.name}: the rows of {listing(unsure)} give different prices, so none is "
            "used. If they are the prices paid for lots that are still held, name the column cost."
        )
    prices = [(n, Money(each[0], code)) for (n, code), each in quotes.items() if n not in unsure]
    own = {name: price.amount for name, price in prices if price.currency == deposit.currency}
    return _series(own, "price"), {name: price for name, price in prices if name not in own}


def _lots_of(position: PositionLine) -> list[LotLine]:
    """A position without lots is one lot of unknown cost."""
    return [lot for lot in position.lots or [LotLine(position.amount)] if lot.quantity]


@cache
def _no_lots() -> pd.DataFrame:
    return _lot_table([], DepositCurrency("", None, []))


def _lot_table(lots: list[tuple[PositionLine, LotLine]], deposit: DepositCurrency) -> pd.DataFrame:
    costs = [deposit.named(lot.cost) for _, lot in lots]
    abroad = [None if code == deposit.currency else code for _, code in costs]
    columns = {
        "symbol": np.array([each.symbol for each, _ in lots], dtype=object),
        "quantity": np.array([lot.quantity for _, lot in lots], dtype=float),
        "cost": np.array([cost.amount for cost in costs], dtype=float),
        "acquired": _days([lot.acquired for _, lot in lots]),
        "account": np.array([each.account for each, _ in lots], dtype=object),
        "currency": np.array(abroad, dtype=object),
    }
    if any(lot.held_since not in (None, lot.acquired) for _, lot in lots):
        columns["held_since"] = _days([lot.held_since or lot.acquired for _, lot in lots])
    return pd.DataFrame(columns, copy=False)


def _days(dates: list[dt.date | None]) -> np.ndarray:
    return np.array(dates, dtype="datetime64[D]").astype("datetime64[s]")


def _weights(
    parsed: ParsedHoldings, amounts: pd.Series, cash: float, warnings: list[str]
) -> tuple[pd.Series, float]:
    """Weights as fractions, and the cash. A currency pair's legs cancel, so it adds nothing."""
    funded = [not split_pair(symbol) for symbol in amounts.index]
    total = cash + sum(amounts[funded].tolist())
    if abs(total / 100 - 1) <= WEIGHT_ROUNDING:
        warnings.append(f"{parsed.name}: the weights add up to 100, and were read as percentages.")
        amounts, cash, total = amounts / 100, cash / 100, total / 100
    if parsed.balances:
        plain = abs(total - 1) <= WEIGHT_ROUNDING
    else:
        plain = total <= 1 + WEIGHT_ROUNDING and amounts.abs().max() < LARGEST_WEIGHT
    if not plain:
        raise InputError(
            f"{parsed.name}: the weights add up to {total:g}, not to 1 or 100%. "
            "Correct them, and give the rest, or any debt, in a row CASH."
        )
    if abs(total - 1) > 1e-9:
        warnings.append(
            f"{parsed.name}: the weights add up to {total:.2%}; the rest was counted as cash."
        )
        cash += 1 - total
    return amounts, cash
