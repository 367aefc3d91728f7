"""An account at each close: its value, and the money and shares that came and went."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.ledger.inventory import DUST
from portfolio_qp.accounts.ledger.ledger import Ledger, Move
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.transactions.postings import TRADES
from portfolio_qp.workflows.performance.closes import Closes
from portfolio_qp.workflows.performance.marks import Marks, marks_of

# What is summed by date. Deposits and income are before their fees, and charges are positive.
SUMS = ["deposits", "withdrawals", "transfers", "dividends", "interest", "fees", "taxes"]
_KINDS = {"dividend": ("dividends", 1), "interest": ("interest", 1)}
_KINDS |= {"fee": ("fees", -1), "tax": ("taxes", -1)}
# Positions without a fresh price may be this share of the account, with no more than a warning.
_MOST_STALE = 0.05


@dataclass(frozen=True, eq=False)
class Valuation:
    """In the deposit currency.

    `days` has `SUMS`, then `value`, `invested` (the size of all positions), `trading` (what the
    day's trades gained by its close, after fees) and `realised_gain` (NaN where it is not known).
    """

    days: pd.DataFrame
    holdings: pd.DataFrame  # at the end, by symbol: quantity, value and cost_basis; cash too
    warnings: tuple[str, ...]


def valuation_of(
    ledger: Ledger,
    later_splits: list[Move],
    closes: Closes,
    calendar: pd.DatetimeIndex,
    oldest: int,
    *,
    allow_stale: bool,
) -> Valuation:
    """`calendar` has the date of every posting. A price is stale after `oldest` days."""
    rows = {day: at for at, day in enumerate(calendar.date)}
    changes = [(rows[move.date], move.symbol, move.quantity) for move in ledger.moves]
    quantities = _running(changes, calendar, DUST)
    marks = marks_of(ledger, closes, quantities, later_splits)
    prices = marks.prices.bfill().fillna(0.0)
    positions = quantities * prices
    payments = [(rows[each.date], each.currency, each.amount) for each in ledger.postings]
    balances = _running(payments, calendar, 1e-8)
    cash = _in_deposit_currency(balances, closes)
    days = _sums(ledger, closes, rows, prices).set_axis(calendar)
    advanced = _advanced(cash.sum(axis=1), days)
    steps = advanced.diff().fillna(advanced)
    days["deposits"] += steps
    days["value"] = positions.sum(axis=1) + cash.sum(axis=1) + advanced
    days["invested"] = positions.abs().sum(axis=1)
    warnings = [*marks.warnings, *_staleness(quantities, marks, days["value"], oldest, allow_stale)]
    if advanced.any():
        warnings.append(
            f"{ledger.name}: pays {advanced.max():,.2f} before any deposit, so that counts as "
            "deposited when it was needed. Add any deposits that the history lacks."
        )
    if (in_debt := (days["value"] < -CENT) & (days["invested"] > 0)).any():
        raise InputError(
            f"{ledger.name}: is worth {days['value'][in_debt].iloc[0]:,.2f} on "
            f"{in_debt.idxmax():%Y-%m-%d}, so it has no return. Add the deposits that its history "
            "lacks, or the cash that it had at the start."
        )
    final_cash = cash.iloc[-1].sum() + advanced.iloc[-1]
    holdings = _holdings(ledger, closes, prices.iloc[-1], final_cash)
    return Valuation(days, holdings, tuple(warnings))


def _running(changes: list[tuple[int, str, float]], dates: pd.Index, dust: float) -> pd.DataFrame:
    """The sums up to each date, of changes by row and name."""
    places = {name: at for at, name in enumerate(dict.fromkeys(name for _, name, _ in changes))}
    table = np.zeros((len(dates), len(places)))
    for row, name, amount in changes:
        table[row, places[name]] += amount
    sums = table.cumsum(axis=0)
    return pd.DataFrame(np.where(np.abs(sums) > dust, sums, 0.0), dates, list(places))


def _in_deposit_currency(balances: pd.DataFrame, closes: Closes) -> pd.DataFrame:
    rate, worth = closes.rate, {}
    for code in balances.columns.tolist():
        own = balances[code]
        if code not in ("", closes.currency):
            rates = [rate(code, day) for day in pd.DatetimeIndex(balances.index).date]
            own = (own * rates).where(own.abs() > CENT, 0.0)
        if own.isna().any():
            raise _no_rate(code, own.isna().idxmax(), closes)
        worth[code] = own
    return pd.DataFrame(worth, balances.index)


def _no_rate(code: str, day: object, closes: Closes) -> InputError:
    if closes.currency is None:
        return InputError(
            f"The history has money in {code}, and other rows state no currency. Name the deposit "
            'currency in [data], as currency = "USD" (--currency).'
        )
    return InputError(
        f"No rate links {code} to {closes.currency} on {day:%Y-%m-%d}. Add a column such as "
        f'{code}{closes.currency} to the prices, or set data.fx to a file of rates or to "yahoo".'
    )


def _sums(
    ledger: Ledger, closes: Closes, rows: dict[dt.date, int], prices: pd.DataFrame
) -> pd.DataFrame:
    rate = closes.rate
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(prices)))
    marks = {symbol: prices[symbol].to_numpy() for symbol in prices.columns.tolist()}
    for each in ledger.postings:
        row, worth = rows[each.date], rate(each.currency, each.date)
        if math.isnan(worth):
            raise _no_rate(each.currency, each.date, closes)
        gross = (each.amount + each.fee) * worth
        sums["fees"][row] += each.fee * worth
        if each.action in TRADES:
            sums["trading"][row] += each.amount * worth + each.quantity * marks[each.symbol][row]
        elif each.action == "transfer":
            sums["transfers"][row] += each.quantity * marks[each.symbol][row]
        elif each.action == "deposit":
            sums["deposits"][row] += gross
            sums["trading"][row] -= each.fee * worth
        elif each.action in _KINDS:
            name, sign = _KINDS[each.action]
            sums[name][row] += sign * gross
    # Brokers book reservations and journals as a deposit and a withdrawal on one day.
    sums["withdrawals"] = np.maximum(-sums["deposits"], 0.0)
    sums["deposits"] += sums["withdrawals"]
    for disposal in ledger.disposals:
        sums["realised_gain"][rows[disposal.date]] += disposal.gain(rate)
    return pd.DataFrame({name: sums[name] for name in (*SUMS, "trading", "realised_gain")})


def _advanced(cash: pd.Series, days: pd.DataFrame) -> pd.Series:
    """What has been paid up to each date before anything came in, as in a list of trades alone."""
    has_funds = ((days["deposits"] > 0) | (days["transfers"] > 0)).cummax()
    return (-cash).clip(lower=0.0).cummax().where(~has_funds, 0.0)


def _staleness(
    quantities: pd.DataFrame, marks: Marks, values: pd.Series, oldest: int, allow_stale: bool
) -> Iterator[str]:
    """An old price on the way moves a gain to another day. At the end it makes the gain wrong."""
    ages = marks.dates.rsub(quantities.index, axis=0)
    is_stale = (quantities != 0) & ~(ages <= pd.Timedelta(days=oldest))
    if not (stale := quantities.columns[is_stale.any()].tolist()):
        return
    at_end = quantities.columns[is_stale.iloc[-1]]
    size = (quantities.iloc[-1] * marks.prices.iloc[-1])[at_end].abs().sum(skipna=False)
    is_unpriced = marks.prices[stale].isna().all()
    if not allow_stale and (is_unpriced.any() or not size <= _MOST_STALE * abs(values.iloc[-1])):
        names = is_unpriced.index[is_unpriced].tolist() or at_end.tolist()
        day = is_stale[names].any(axis=1).idxmax() if is_unpriced.any() else quantities.index[-1]
        raise InputError(
            f"There is no recent price of {listing(names)} for {day:%Y-%m-%d}. Add the prices, map "
            "the symbols to theirs in symbols (--symbol), or end earlier with --end. Or accept the "
            "last price known, and zero without one, with --allow-stale."
        )
    yield (
        f"For want of a recent close, {listing(stale)} count on some dates at the last price that "
        "is known, which may be that of a trade."
    )


def _holdings(ledger: Ledger, closes: Closes, prices: pd.Series, cash: float) -> pd.DataFrame:
    rate, inventory = closes.rate, ledger.inventory
    rows = {
        symbol: (
            round(quantity, 9),
            quantity * prices[symbol],
            sum(e.quantity * e.cost * rate(e.currency, e.acquired) for e in inventory.lots[symbol]),
        )
        for symbol, quantity in inventory.positions.items()
    }
    rows["CASH"] = (math.nan, cash, cash)
    return pd.DataFrame.from_dict(rows, "index", columns=["quantity", "value", "cost_basis"])
