"""`read_transactions`: what is understood from histories, and what they leave on any date."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from portfolio_qp.accounts.ledger.ledger import Ledger, Rate
from portfolio_qp.errors import InputError
from portfolio_qp.files.collector import without_collection
from portfolio_qp.market import Holdings
from portfolio_qp.market.holdings import Options
from portfolio_qp.market.sources import checked_settings
from portfolio_qp.market.transactions.layout import LayoutLike
from portfolio_qp.market.transactions.plain import plain_table
from portfolio_qp.market.transactions.reading import SourceRead, Sources, by_account, read_sources
from portfolio_qp.strategy.data import DateOrder, DecimalMark
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.workflows.history.books import Books, rate_lookup
from portfolio_qp.workflows.history.reconciling import (
    differences,
    matched_accounts,
    with_booked_lots,
    with_lots_of,
)

_STYLES = ("encoding", "decimal", "date_order", "sheet", "symbol_column", "quantity_column")
_SALES = ["date", "account", "symbol", "quantity", "acquired", "cost", "proceeds", "realised_gain"]


@dataclass(frozen=True, eq=False, repr=False)
class Transactions:
    """The history of one or more accounts. `rebalance` and `performance` take it as it is."""

    _read: list[SourceRead]
    _options: Options
    _books: Books = field(init=False)

    def __post_init__(self) -> None:
        histories = by_account(self._read, self._options.symbols, one_a_file=False)
        object.__setattr__(self, "_books", Books.of(histories, self._options.currency, None))
        self._books.require_all()

    def __len__(self) -> int:
        return sum(map(len, self._books.histories.postings.values()))

    def __repr__(self) -> str:
        return f"<Transactions: {len(self):,} in {', '.join(self.accounts)}>"

    @property
    def accounts(self) -> tuple[str, ...]:
        return tuple(self._books.ledgers)

    @property
    def warnings(self) -> tuple[str, ...]:
        return _warnings(self._books)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The same history as a plain table, oldest first."""
        postings = [each for own in self._books.histories.postings.values() for each in own]
        return plain_table(sorted(postings, key=lambda each: each.date))

    @cached_property
    def sales(self) -> pd.DataFrame:
        """A row for each lot that was closed. A gain that needs an exchange rate is NaN."""
        rate = rate_lookup(self._books.currency_of(self.accounts), {})
        return sales_table(self._books.ledgers.values(), rate)

    def holdings(self, as_of: dt.date | str | None = None) -> Holdings:
        """The positions, cash and lots at the end of that day; by default after the last row."""
        books = self._books
        if as_of is not None:
            books = Books.of(books.histories, books.currency, as_date(as_of))
        return replace(books.holdings(list(books.ledgers)), warnings=_warnings(books))

    def reconciled(self, held: Holdings, as_of: dt.date | str | None = None) -> Holdings:
        """The holdings, with a warning for what differs and with the lots that they lack."""
        booked = self.holdings(as_of)
        if not held.accounts:
            return replace(held, warnings=(*held.warnings, *differences("All", held, booked)))
        return reconciled_sum(held, booked)[0]

    def realised_gains(self, as_of: dt.date | str | None = None) -> dict[int, float]:
        """Gains less losses by calendar year; NaN where a cost or a rate is unknown."""
        sales = self.sales
        if as_of is not None:
            sales = sales[sales["date"] <= pd.Timestamp(as_date(as_of))]
        gains = sales.groupby(sales["date"].dt.year)["realised_gain"].agg(math.fsum)
        return dict(zip(gains.index.tolist(), gains.tolist(), strict=True))


TransactionsLike: TypeAlias = Transactions | Sources


@without_collection()
def read_transactions(
    source: Sources,
    *,
    layout: LayoutLike = None,
    symbols: Mapping[str, str] | None = None,
    currency: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
) -> Transactions:
    """What is understood from a plain table or a broker's export, or from a list of them.

    A dict names the account of each source whose rows name none. `layout` describes another
    broker's export, as a TOML file or a dict. The other options are those of `read_holdings`.
    """
    data = checked_settings(currency=currency, decimal=decimal, date_order=date_order)
    options = Options(symbols or {}, data.currency, encoding, data.decimal, data.date_order, sheet)
    return Transactions(read_sources(source, options, layout), options)


def books_of(
    given: TransactionsLike,
    options: Options,
    layout: LayoutLike,
    until: dt.date | None,
    *,
    one_a_file: bool,
) -> Books:
    """The ledgers of a workflow's argument. An account's error does not stop the others."""
    symbols, currency = options.symbols, options.currency
    if isinstance(given, Transactions):
        if layout is not None:
            raise InputError(
                "layout: the transactions are read already. Give it to read_transactions."
            )
        read, own = given._read, given._options
        chained = {old: symbols.get(new.upper(), new) for old, new in own.symbols.items()}
        symbols, currency = {**symbols, **chained}, currency or own.currency
    else:
        read = read_sources(given, options, layout)
    return Books.of(by_account(read, symbols, one_a_file=one_a_file), currency, until)


def reconciled_sum(held: Holdings, booked: Holdings) -> tuple[Holdings, dict[str, str]]:
    """Accounts that are added together, and for each that has a history its name there.

    Where the names do not match, the two sums are compared.
    """
    names = matched_accounts(held.accounts, booked.accounts)
    warnings, accounts = list(booked.warnings), dict(held.accounts)
    for name, other in names.items():
        accounts[name] = with_booked_lots(accounts[name], booked.accounts[other], name)
    if len(names) == len(held.accounts) == len(booked.accounts):
        for name, other in names.items():
            warnings += differences(name, held.accounts[name], booked.accounts[other])
    else:
        warnings += differences("All accounts together", held, booked)
    held = with_lots_of(held, accounts)
    return replace(held, warnings=(*held.warnings, *warnings)), names


def reading_options(settings: OrderSettings, currency: str | None) -> Options:
    """The keys of [orders] that say how files are read."""
    return Options(settings.symbols, currency, **{key: getattr(settings, key) for key in _STYLES})


def sales_table(ledgers: Iterable[Ledger], rate: Rate) -> pd.DataFrame:
    """A row for each lot that was closed, oldest first. `cost` is that of one share."""
    rows = [
        (
            *(each.date, ledger.name, each.symbol, each.lot.quantity, each.lot.acquired),
            each.lot.cost * rate(each.lot.currency, each.lot.acquired),
            each.proceeds * rate(each.currency, each.date),
            each.gain(rate),
        )
        for ledger in ledgers
        for each in ledger.disposals
    ]
    table = pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=_SALES)
    figures = dict.fromkeys(["quantity", "cost", "proceeds", "realised_gain"], float)
    return table.astype(figures | dict.fromkeys(["date", "acquired"], "datetime64[s]"))


def as_date(given: object, name: str = "as-of") -> dt.date:
    try:
        return dt.date.fromisoformat(str(given)[:10])
    except ValueError:
        raise InputError(
            f"The {name} date '{given}' is no date. Write it like 2022-12-28."
        ) from None


def _warnings(books: Books) -> tuple[str, ...]:
    warnings = list(books.warnings)
    for name in books.ledgers:
        warnings += [*books.account_warnings(name), *books.gaps(name), *books.cash_warnings(name)]
    return tuple(dict.fromkeys(warnings))
