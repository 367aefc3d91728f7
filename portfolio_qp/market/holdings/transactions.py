"""Telling a history of transactions from a table of positions, by its words or by its shape.

Both have symbols and quantities, so a history would otherwise be added up as if it were held.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations
from typing import get_args

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings import headings as known
from portfolio_qp.market.holdings.columns import split_currency
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.dates import is_date, parse_dates
from portfolio_qp.market.tables.numbers import figure, is_missing, is_number
from portfolio_qp.market.tables.words import is_among, key, vocabulary
from portfolio_qp.strategy.data import DateOrder

_PURCHASES = vocabulary("""
    buy bought purchase bto btc kauf sparplan achat compra acquisto koop aankoop köp kjøp kjøpt køb
    købt osto kupno zakup nákup vétel cumpărare alış αγορά покупка 买入 證券買入 证券买入 買入
    買進 買付 買 매수
""")
_DISPOSALS = vocabulary("""
    sell sold sale sto stc verkauf vente venta venda vendita verkoop sälj salg solgt myynti sprzedaż
    prodej eladás vânzare satış πώληση продажа 卖出 證券賣出 证券卖出 賣出 売却 売付 売 매도
    send withdraw withdrawal
""")
_OTHER_EVENTS = vocabulary("""
    dividend dividends dividende dividendo dividendi dywidenda utdelning utbytte udbytte osinko
    ausschüttung cedola deposit interest fee fees tax reinvestment transfer
    receive staking einzahlung auszahlung zinsen dépôt retrait frais depósito retirada versamento
    prelievo storting opname insättning uttag wpłata wypłata дивиденды 配当 分红 배당
""")
_ACTIONS = _PURCHASES | _DISPOSALS | _OTHER_EVENTS
# Headings of columns that describe a holding, and so cannot say what was done with it.
_DESCRIPTIVE = words.SYMBOL_WORDS.union(
    words.IDENTIFIER_WORDS, words.CURRENCY_WORDS, known.CATEGORY, known.ANNOTATIONS, *known.ACCOUNT
)
# Chinese, Japanese and Korean join these to other words.
_UNSPACED = re.compile("[買売]|买入|卖出|賣出|매수|매도")
# The initials of purchase and sale in English, German, Polish, Nordic and Romance languages.
_INITIALS = ({"B", "S"}, {"K", "V"}, {"K", "S"}, {"A", "V"}, {"C", "V"})
_TIME_OF_DAY = re.compile(r"\d:\d\d")
_SAMPLE_ROWS = 200
# The search for quantity × price = amount is cubic in the number of columns.
_MOST_NUMERIC_COLUMNS = 16
# Fees and rounding move a trade's amount by up to this share from its quantity times its price.
_FEES = 0.02
_LONGEST_SETTLEMENT = 6  # days, with a long weekend


def history_error(place: str, evidence: str) -> InputError:
    """The refusal of a history. No renaming of columns would make it a table of positions."""
    return InputError(
        f"{place}: heads a list of trades or other transactions, not of positions: {evidence}. "
        "Give it as --transactions. Or export the account's positions, or list what is held now "
        "under symbol,quantity."
    )


def history_evidence(header: list[str], rows: list[list[str]]) -> str | None:
    """What shows that the rows below a header are transactions; None if nothing does."""
    for heading in header:
        if is_among(heading, known.TRADES):
            return f"it has a column '{heading}'"
    return _Shape.of(header, rows).evidence()


def history_warnings(place: str, header: list[str], rows: list[list[str]]) -> list[str]:
    """A warning for a table that is read as positions, though nothing explains its dates."""
    shape = _Shape.of(header, rows)
    if shape.may_be_lots or len(set(shape.column(shape.dates[0]))) < 2:
        return []
    return [
        f"{place}: the rows have different dates under '{header[shape.dates[0]]}', and were read "
        "as what is held now. If they are transactions, export the positions instead."
    ]


@dataclass(frozen=True)
class _Shape:
    """The first rows of a table, by column. Its headings need not be understood."""

    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, header: list[str], rows: list[list[str]]) -> "_Shape":
        return cls(header, [row for row in rows[:_SAMPLE_ROWS] if sum(map(bool, row)) > 2])

    def evidence(self) -> str | None:
        """The more that a table looks like positions, the stronger the evidence must be."""
        for actions in self._actions:
            # Positions may have a side "buy" or "sell", but no other such words.
            if len(actions) > 1 and actions & _DISPOSALS and actions - {"buy", "sell"}:
                return _has_rows_of(actions)
        if not (dates := self.dates):
            return None
        may_be_lots = self.may_be_lots
        for actions in self._actions:
            if actions & _DISPOSALS or (actions & _OTHER_EVENTS if may_be_lots else actions):
                return _has_rows_of(actions)
        for at in self._texts:
            if set(self.column(at)) in _INITIALS:
                return f"its dated rows are marked as bought or sold under '{self.header[at]}'"
        if self._pays_for_quantities():
            return "its rows are dated, and their amounts are paid and received"
        if self._has_running_balance():
            return "its rows are dated, and carry a running balance"
        if may_be_lots:
            return None
        if any(self._settles(trade, later) for trade, later in permutations(dates[:4], 2)):
            return "its rows have a date of trade and one of settlement"
        if self._has(known.BOOKKEEPING) and not self._has(known.MARKET_VALUE):
            return "its rows are dated, and have fees, a balance or an order's number"
        # Accounts may be valued on two different days.
        is_valued = self._has(known.MARKET_VALUE | known.VALUE)
        if self._is_journal(dates[0], least_days=3 if is_valued else 2):
            return "each row starts with its own date, and has a time or a kind"
        return None

    @cached_property
    def dates(self) -> list[int]:
        """The columns that may date transactions. A table with today's prices has none."""
        if self._has(known.PRICE[0]):
            return []
        has_fees = self._has(known.BOOKKEEPING)
        return [at for at in self._event_dates if has_fees or len(set(self.column(at))) > 1]

    @property
    def may_be_lots(self) -> bool:
        """Whether it has costs, or calls its dates those of purchases."""
        are_purchases = all(is_among(self.header[at], known.ACQUIRED) for at in self.dates)
        return are_purchases or self._has(known.UNIT_COST | known.WHOLE_COST)

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if at < len(row) and not is_missing(row[at])]

    def _has(self, headings: frozenset[str]) -> bool:
        return any(is_among(split_currency(cell)[0], headings) for cell in self.header)

    @cached_property
    def _event_dates(self) -> list[int]:
        """The columns of dates, other than a lot's purchase, a bond's maturity and the like."""
        standing = (known.ACQUIRED - {"tradedate"}) | known.OTHER_DATES | _DESCRIPTIVE
        return [
            at
            for at, heading in enumerate(self.header)
            if not is_among(heading, standing) and 2 * self._count_dates(at) > len(self.rows)
        ]

    def _count_dates(self, at: int) -> int:
        """A spreadsheet's serial number is a date only under a heading for dates."""
        is_headed = is_among(self.header[at], words.DATE_WORDS)
        return sum(is_date(cell, is_headed) for cell in self.column(at))

    @cached_property
    def _texts(self) -> list[int]:
        """The columns of words that may say what kind of transaction a row is."""
        return [
            at
            for at, heading in enumerate(self.header)
            if not is_among(heading, _DESCRIPTIVE)
            and not any(is_number(cell) or is_date(cell) for cell in self.column(at)[:5])
        ]

    @cached_property
    def _actions(self) -> list[set[str]]:
        """The words such as "sell" in each column that has one in half of its rows or more."""
        found = []
        for at in self._texts:
            actions = list(filter(None, map(_action, self.column(at))))
            named = is_among(self.header[at], words.NAME_WORDS)  # a fund may be named "Dividend"
            if (
                actions
                and 2 * len(actions) >= len(self.rows)
                and not (named and {*actions} <= _OTHER_EVENTS)
            ):
                found.append(set(actions))
        return found

    @cached_property
    def _numbers(self) -> list[np.ndarray]:
        """The columns of figures, with NaN for a blank or a zero."""
        columns = (
            np.array([_number(row[at]) if at < len(row) else np.nan for row in self.rows])
            for at in range(len(self.header))
        )
        return [each for each in columns if np.isfinite(each).any()][:_MOST_NUMERIC_COLUMNS]

    def _pays_for_quantities(self) -> bool:
        """Whether an amount is minus quantity × price. A position's value has the same sign."""
        with np.errstate(all="ignore"):
            for quantity, price in combinations(self._numbers, 2):
                for amount in self._numbers:
                    ratios = (amount / (quantity * price))[np.abs(price) != 1]
                    ratios = ratios[np.isfinite(ratios)]
                    fits = np.abs(np.abs(ratios) - 1) < _FEES
                    if fits.sum() >= max(len(ratios) / 2, 2) and (ratios[fits] < 0).any():
                        return True
        return False

    def _has_running_balance(self) -> bool:
        """Whether one column moves from row to row by another, in either order of the rows."""
        with np.errstate(all="ignore"):
            for balance, amount in permutations(self._numbers, 2):
                steps = np.diff(balance)
                for moves in (amount[1:], -amount[:-1]):
                    fitting = moves[np.abs(steps - moves) < 0.011]
                    if len(fitting) >= 0.7 * len(steps) and len(set(fitting)) > 1:
                        return True
        return False

    def _settles(self, first: int, second: int) -> bool:
        """Whether the dates of one column follow those of another by a few days."""
        wide = (row for row in self.rows if len(row) > max(first, second))
        pairs = [(row[first], row[second]) for row in wide]
        cells = [cell for pair in pairs if all(map(is_date, pair)) for cell in pair]
        for order in get_args(DateOrder) if cells else ():
            with suppress(InputError):
                days = parse_dates(cells, order, str)
                lags = np.asarray((days[1::2] - days[::2]).days)
                if np.mean((lags > 0) & (lags <= _LONGEST_SETTLEMENT)) >= 0.5:
                    return True
        return False

    def _is_journal(self, date_column: int, least_days: int) -> bool:
        """Whether rows lead with many different dates, beside a time of day or a recurring word."""
        days = {cell.partition(":")[0] for cell in self.column(date_column)}
        if len(days) < max(len(self.rows) / 10, least_days):
            return False
        if date_column > 2 or len(self.header) < 5:
            return False
        times = {cell for row in self.rows for cell in row[:4] if _TIME_OF_DAY.search(cell)}
        if sum("00:00:00" not in time for time in times) > 1:
            return True
        others = (at for at in self._texts if not is_among(self.header[at], words.NAME_WORDS))
        return any(1 < len(set(cells)) < len(cells) for cells in map(self.column, others))


def _action(cell: str) -> str | None:
    """The word for a transaction near the start of a text, as in "YOU SOLD" or "Market buy"."""
    candidates = [*map(key, re.split(r"[\W_]+", cell)[:3]), *map(key, _UNSPACED.findall(cell[:8]))]
    return next((word for word in candidates if word in _ACTIONS), None)


def _has_rows_of(actions: set[str]) -> str:
    return f"its rows say {', '.join(map(repr, sorted(actions)[:4]))}"


def _number(cell: str) -> float:
    found = figure(cell)
    return (found and (found.with_point or found.with_comma)) or np.nan
