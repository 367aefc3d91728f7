"""A ledger added up, by symbol and by currency."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import pandas as pd

from portfolio_qp.currency import is_currency, major_unit, meanings, split_pair
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.ledger import Ledger, Money, Unit

# Weights that were rounded for display miss their sum by about this much.
WEIGHT_ROUNDING = 0.005
# No account holds ten times its equity in one share, but many hold 10 percent.
LARGEST_WEIGHT = 10


@dataclass(frozen=True, eq=False)
class Holdings:
    """What is held, without cash, in `unit`; a short position is negative.

    `cash` is in the deposit currency, or a weight. `values` and `foreign_cash_values` are market
    values in the deposit currency, for those holdings and balances whose file gives one.
    """

    amounts: pd.Series
    unit: Unit
    cash: float
    foreign_cash: dict[str, float]
    values: pd.Series
    foreign_cash_values: dict[str, float]
    listed_abroad: dict[str, str]  # the currency of holdings that do not trade in the deposit's
    warnings: tuple[str, ...]
    sources: dict[str, str]


def added_up(ledger: Ledger, currency: str | None, sources: dict[str, str]) -> Holdings:
    """Sum the lots of each symbol, and the balances of each currency."""
    if not ledger.positions and not ledger.balances:
        raise InputError(f"{ledger.name}: has no holdings. Give at least a row CASH.")
    warnings = list(ledger.warnings)
    deposit = _Deposit(ledger.name, currency or _own_currency(ledger, warnings), warnings)
    amounts, values = _positions(ledger, deposit)
    balances: dict[str | None, float] = defaultdict(float)
    worth: dict[str | None, float] = defaultdict(float)
    for balance in ledger.balances:
        amount, code = deposit.named(balance.cash)
        balances[code] += amount
        worth[code] += deposit.worth(balance.value)
    cash = balances.pop(deposit.currency, 0.0)
    foreign = {code: amount for code, amount in balances.items() if code and amount}
    if not all(map(math.isfinite, [cash, *foreign.values(), *amounts.tolist()])):
        raise InputError(f"{ledger.name}: the figures add up beyond all bounds. Check them.")
    if ledger.unit == "weight":
        if foreign:
            raise InputError(
                f"{ledger.name}: gives a weight for cash in {listing(foreign)}. "
                "Name that row by the currency alone, as an asset."
            )
        amounts, cash = _weights(ledger, amounts, cash, warnings)
    elif not ledger.balances:
        warnings.append(f"{ledger.name}: has no row CASH, so the cash is zero.")
    return Holdings(
        amounts=amounts.rename(ledger.unit),
        unit=ledger.unit,
        cash=cash,
        foreign_cash=foreign,
        values=values.rename("value"),
        foreign_cash_values={code: worth[code] for code in foreign if math.isfinite(worth[code])},
        listed_abroad={
            each.symbol: each.listed_in
            for each in ledger.positions
            if each.listed_in and is_currency(each.listed_in) and each.listed_in != deposit.currency
        },
        warnings=tuple(dict.fromkeys(warnings)),
        sources=sources,
    )


@dataclass(frozen=True)
class _Deposit:
    """Tells money in the deposit currency from other money."""

    place: str
    currency: str | None
    warnings: list[str]

    def named(self, money: Money) -> Money:
        """The same money in whole units of an ISO currency. Unmarked money is the deposit's."""
        sign = money.currency
        if sign is None:
            return Money(money.amount, self.currency)
        code, units = major_unit(sign)
        if not is_currency(code):
            if not (codes := meanings(sign)):
                raise InputError(f"{self.place}: '{sign}' names no currency. Use its ISO code.")
            code = self.currency if self.currency in codes else codes[0]
            if code != "USD":
                self.warnings.append(f"{self.place}: '{sign}' was read as {code}.")
        return Money(money.amount / units, code)

    def worth(self, money: Money) -> float:
        """The amount if it is in the deposit currency, else NaN."""
        amount, code = self.named(money)
        return amount if code == self.currency else math.nan


def _own_currency(ledger: Ledger, warnings: list[str]) -> str | None:
    """Without a deposit currency, the file's own serves, if it has only one."""
    stated = [each.cash for each in ledger.balances] + [each.value for each in ledger.positions]
    unset = _Deposit(ledger.name, None, [])
    if ledger.currency:
        stated = [Money(0, ledger.currency)]
    codes = [unset.named(money).currency for money in stated]
    known = sorted(set(filter(None, codes)))
    partly_marked = len({bool(balance.cash.currency) for balance in ledger.balances}) > 1
    if len(known) > 1 or (partly_marked and not ledger.currency):
        raise InputError(
            f"{ledger.name}: holds money in {listing(known)}, not all in one currency. "
            'Name the deposit currency in [data], as currency = "USD".'
        )
    if known and known != ["USD"]:
        warnings.append(
            f"{ledger.name}: the account is in {known[0]}, and prices are taken to be so too. "
            "Set currency in [data]."
        )
    return known[0] if known else None


def _positions(ledger: Ledger, deposit: _Deposit) -> tuple[pd.Series, pd.Series]:
    amounts: dict[str, float] = defaultdict(float)
    values: dict[str, float] = defaultdict(float)
    foreign = {}
    for place, symbol, amount, value, _ in ledger.positions:
        worth = deposit.worth(value)
        if math.isnan(worth) and not math.isnan(value.amount):
            foreign[symbol] = deposit.named(value).currency
            if ledger.unit == "value":
                raise InputError(
                    f"{place}: {symbol} is valued in {foreign[symbol]}, not in {deposit.currency}. "
                    "Convert the value, or give quantities."
                )
        amounts[symbol] += worth if ledger.unit == "value" else amount
        values[symbol] += worth
    counts = Counter(position.symbol for position in ledger.positions)
    if repeated := [symbol for symbol, count in counts.items() if count > 1]:
        deposit.warnings.append(f"{ledger.name}: rows were added up for {listing(repeated)}.")
    if foreign:
        deposit.warnings.append(
            f"{ledger.name}: the values of {listing(foreign)} are not in {deposit.currency}, "
            "and were not used; the quantities were."
        )
    known = {symbol: value for symbol, value in values.items() if math.isfinite(value)}
    return pd.Series(dict(amounts), dtype=float), pd.Series(known, dtype=float)


def _weights(
    ledger: Ledger, amounts: pd.Series, cash: float, warnings: list[str]
) -> tuple[pd.Series, float]:
    """Weights as fractions, and the cash. A currency pair's legs cancel, so it adds nothing."""
    funded = [not split_pair(symbol) for symbol in amounts.index]
    total = cash + sum(amounts[funded].tolist())
    if abs(total / 100 - 1) <= WEIGHT_ROUNDING:
        warnings.append(f"{ledger.name}: the weights add up to 100, and were read as percentages.")
        amounts, cash, total = amounts / 100, cash / 100, total / 100
    if ledger.balances:
        plain = abs(total - 1) <= WEIGHT_ROUNDING
    else:
        plain = total <= 1 + WEIGHT_ROUNDING and amounts.abs().max() < LARGEST_WEIGHT
    if not plain:
        raise InputError(
            f"{ledger.name}: the weights add up to {total:g}, not to 1 or 100%. "
            "Correct them, and give the rest, or any debt, in a row CASH."
        )
    if abs(total - 1) > 1e-9:
        warnings.append(
            f"{ledger.name}: the weights add up to {total:.2%}; the rest was counted as cash."
        )
        cash += 1 - total
    return amounts, cash
