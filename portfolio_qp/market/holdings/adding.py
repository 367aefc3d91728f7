"""Adding up the lines of a file into one position a symbol and one balance a currency."""

import math
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pandas as pd

from portfolio_qp.currency import is_currency, split_pair
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.book import Holdings
from portfolio_qp.market.holdings.deposit import DepositCurrency
from portfolio_qp.market.holdings.lines import LotLine, ParsedHoldings, PositionLine

# Weights that were rounded for display miss their sum by about this much.
WEIGHT_ROUNDING = 0.005
# No account holds ten times its equity in one share, but many hold 10 percent.
LARGEST_WEIGHT = 10
# Quotes of one day lie closer than this; prices paid for different lots seldom do.
PRICE_SPREAD = 0.02


def added_up(parsed: ParsedHoldings, currency: str | None, sources: dict[str, str]) -> Holdings:
    """Sum the rows of each symbol, and the balances of each currency."""
    if not parsed.positions and not parsed.balances:
        raise InputError(f"{parsed.name}: has no holdings. Give at least a row CASH.")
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
    if not all(map(math.isfinite, [cash, *foreign.values(), *amounts.tolist()])):
        raise InputError(f"{parsed.name}: the figures add up beyond all bounds. Check them.")
    if parsed.unit == "weight":
        if foreign:
            raise InputError(
                f"{parsed.name}: gives a weight for cash in {listing(foreign)}. "
                "Name that row by the currency alone, as an asset."
            )
        amounts, cash = _weights(parsed, amounts, cash, warnings)
    elif not parsed.balances:
        warnings.append(f"{parsed.name}: has no row CASH, so the cash is zero.")
    prices, lots = _prices(parsed, deposit), _lots(parsed, deposit)
    return Holdings(
        amounts=amounts,
        unit=parsed.unit,
        cash=cash,
        foreign_cash=foreign,
        values=values,
        foreign_cash_values={code: worth[code] for code in foreign if math.isfinite(worth[code])},
        listed_abroad={
            each.symbol: each.listed_in
            for each in parsed.positions
            if each.listed_in and is_currency(each.listed_in) and each.listed_in != currency
        },
        warnings=tuple(dict.fromkeys(warnings)),
        sources=sources,
        prices=prices,
        lots=lots,
        currency=currency,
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
        return _no_figures(name).copy(deep=False)
    return pd.Series(np.array(list(figures.values()), dtype=float), list(figures), name=name)


@cache
def _no_figures(name: str) -> pd.Series:
    return pd.Series(np.empty(0), [], name=name)


def _dated(position: PositionLine) -> bool:
    return bool(position.lots) and any(lot.acquired for lot in position.lots)


def _prices(parsed: ParsedHoldings, deposit: DepositCurrency) -> pd.Series:
    quotes = defaultdict(list)
    for position in parsed.positions:
        if 0 < (price := deposit.worth(position.price)) < math.inf:
            quotes[position.symbol].append(price)
    unsure = [name for name, each in quotes.items() if max(each) > (1 + PRICE_SPREAD) * min(each)]
    if unsure:
        deposit.warnings.append(
            f"{parsed.name}: the rows of {listing(unsure)} give different prices, so none is "
            "used. If they are the prices paid, name the column cost."
        )
    return _series({name: each[0] for name, each in quotes.items() if name not in unsure}, "price")


def _lots(parsed: ParsedHoldings, deposit: DepositCurrency) -> pd.DataFrame:
    known = any(each.lots for each in parsed.positions)
    return _lot_table(parsed.positions, deposit) if known else _no_lots().copy(deep=False)


@cache
def _no_lots() -> pd.DataFrame:
    return _lot_table([], DepositCurrency("", None, []))


def _lot_table(positions: list[PositionLine], deposit: DepositCurrency) -> pd.DataFrame:
    lots = [(each, lot) for each in positions for lot in each.lots or [LotLine(each.amount)]]
    lots = [(each, lot) for each, lot in lots if lot.quantity]
    costs = [deposit.named(lot.cost) for _, lot in lots]
    abroad = [None if code == deposit.currency else code for _, code in costs]
    days = np.array([lot.acquired for _, lot in lots], dtype="datetime64[D]")
    columns = {
        "symbol": np.array([each.symbol for each, _ in lots], dtype=object),
        "quantity": np.array([lot.quantity for _, lot in lots], dtype=float),
        "cost": np.array([cost.amount for cost in costs], dtype=float),
        "acquired": days.astype("datetime64[s]"),
        "account": np.array([each.account for each, _ in lots], dtype=object),
        "currency": np.array(abroad, dtype=object),
    }
    return pd.DataFrame(columns, copy=False)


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
