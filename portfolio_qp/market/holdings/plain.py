"""A fast path for a clean table of symbols, quantities and lots. Others go to the full reader."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from portfolio_qp.currency import is_currency
from portfolio_qp.market.holdings.cash import may_be_cash
from portfolio_qp.market.holdings.lines import (
    CashLine,
    Listing,
    LotLine,
    Money,
    ParsedHoldings,
    PositionLine,
)
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.holdings.totals import MOST_ROUNDED, is_telling
from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.market.tables.grid import Exact
from portfolio_qp.market.tables.numbers import is_missing
from portfolio_qp.market.tables.words import is_ticker, mentions_total

_HEADERS = [
    sorted(["symbol", "quantity", *of_accounts, *of_lots])
    for of_accounts in ([], ["account"])
    for of_lots in ([], ["cost", "acquired"])
]
_DATE = re.compile(r"(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}(T00:00:00)?")
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,20})?")
_ACCOUNT = re.compile(r"\w[\w .-]*")


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The same lines as the full reader would give, or None. A large book has many thousands."""
    grid, options = source.grid, source.options
    header, *rows = grid.rows
    is_known = sorted(header) in _HEADERS
    if not is_known or not rows or any(len(row) != len(header) for row in rows):
        return None
    if options.symbol_column or options.quantity_column or options.decimal == ",":
        return None
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    symbols, cells = columns["symbol"], columns["quantity"]
    accounts = columns.get("account", [""] * len(rows))
    figures = [*cells, *filter(None, columns.get("cost", ()))]
    exact = grid.plain_commas or all(isinstance(cell, Exact) for cell in figures)
    if not exact or not all(map(_NUMBER.fullmatch, figures)):
        return None
    if "account" in columns and not all(map(_ACCOUNT.fullmatch, set(accounts))):
        return None
    ambiguous = {*options.symbols, options.currency}
    if any(name.upper() in ambiguous or not _is_plain(name) for name in set(symbols)):
        return None
    lines = list(zip(accounts, symbols, map(float, cells), strict=True))
    if _may_hold_a_total(lines) or (lots := _lots(lines, columns, options.date_order)) is None:
        return None
    parsed, unknown = ParsedHoldings(grid.name, "quantity", warnings=list(grid.warnings)), Money()
    for row, (account, symbol, amount) in enumerate(lines, 1):
        if symbol == "CASH":
            parsed.balances.append(CashLine(Money(amount), unknown, account))
        else:
            place, listing = grid.place(row), Listing(symbol)
            parsed.positions.append(
                PositionLine(place, symbol, amount, unknown, listing, account, lots=lots[row - 1])
            )
    return parsed


def _lots(
    lines: list[tuple[str, str, float]],
    columns: Mapping[str, Sequence[str]],
    date_order: str | None,
) -> list[tuple[LotLine, ...]] | None:
    """By row. None unless each but the cash has a cost and a date, so that none is a summary."""
    if "cost" not in columns:
        return [()] * len(lines)
    lots: list[tuple[LotLine, ...]] = []
    for (_, symbol, amount), cost, day in zip(
        lines, columns["cost"], columns["acquired"], strict=True
    ):
        if symbol == "CASH" and not (cost or day):
            lots.append(())
            continue
        if (
            date_order
            or symbol == "CASH"
            or not (cost and float(cost) > 0 and _DATE.fullmatch(day))
        ):
            return None
        try:
            lots.append((LotLine(amount, Money(float(cost)), dt.date.fromisoformat(day[:10])),))
        except ValueError:
            return None
    return lots


@lru_cache(maxsize=16_384)  # the same symbols come in each account and each run
def _is_plain(symbol: str) -> bool:
    # Only the deposit currency is cash, and AMD is a share.
    if symbol == "CASH" or is_currency(symbol):
        return True
    ambiguous = any(test(symbol) for test in (is_missing, mentions_total, is_date, may_be_cash))
    return is_ticker(symbol) and not ambiguous and ":" not in symbol


def _may_hold_a_total(lines: list[tuple[str, str, float]]) -> bool:
    """Whether a row lies near the sum of those above it, or of all the others."""
    totals: dict[str | None, float] = defaultdict(float)
    for account, _, amount in lines:
        totals[account] += amount
        totals[None] += amount
    above: dict[str, float] = defaultdict(float)
    counts = Counter(account for account, _, _ in lines)
    whole = invested = 0.0
    for account, symbol, amount in lines:
        own = min(abs(amount - above[account]), abs(2 * amount - totals[account]))
        other = min(abs(amount - whole), abs(amount - invested), abs(2 * amount - totals[None]))
        near = own <= 0.006 * counts[account] or other <= 0.006 * min(len(lines), MOST_ROUNDED)
        if near and symbol != "CASH" and is_telling(amount):
            return True
        above[account] += amount
        whole += amount
        if symbol != "CASH":
            invested += amount
    return False
