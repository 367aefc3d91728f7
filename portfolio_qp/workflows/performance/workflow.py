"""`performance`: book the transactions, value the accounts, and label their statement."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.images import read_image
from portfolio_qp.market.transactions.layout import LayoutLike
from portfolio_qp.results.performance import Performance
from portfolio_qp.results.result import Provenance
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.strategy.unused.commands import unread_tables
from portfolio_qp.strategy.varying import described
from portfolio_qp.version import VERSION
from portfolio_qp.workflows.history.books import Books
from portfolio_qp.workflows.history.transactions import (
    TransactionsLike,
    as_date,
    books_of,
    reading_options,
)
from portfolio_qp.workflows.performance.benchmark import BenchmarkMix
from portfolio_qp.workflows.performance.closes import Closes, load_closes
from portfolio_qp.workflows.performance.labelling import PERIODS, Statements
from portfolio_qp.workflows.performance.marks import SPLIT_REACH
from portfolio_qp.workflows.performance.valuation import Valuation, valuation_of
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, as_strategy

# These choose and clean the sample of an estimate, which a statement does not have.
_FOR_ESTIMATES = ("assets", "start", "frequency", "window", "gaps", "max_gap", "min_history")
_FOR_FILES = ("symbols", "encoding", "decimal", "date_order", "sheet")
_READ = (
    "benchmark",
    *(f"data.{key}" for key in DataSettings.model_fields if key not in _FOR_ESTIMATES),
    *(f"orders.{key}" for key in (*_FOR_FILES, "accounts", "max_price_age")),
    "report.title",
    "report.logo",
)


@keeps_labels
def performance(
    transactions: TransactionsLike,
    *,
    strategy: StrategyLike = None,
    prices: pd.DataFrame | None = None,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    every: str = "quarter",
    accounts: str | Collection[str] | None = None,
    layout: LayoutLike = None,
    allow_stale: bool = False,
    progress: bool = False,
) -> Performance:
    """What the accounts earned from `start` to `end`, both inclusive, and in `every` period.

    By default that is from the first transaction to the last price. Of the strategy, only the
    data, the benchmark, the report's title and logo, and the keys for reading files are used.
    `prices` are closes as they were paid. `accounts` names those to count, if not all.
    """
    strategy = as_strategy(strategy)
    if every not in PERIODS:
        raise InputError(f"every: '{every}' is not possible here. Use one of {listing(PERIODS)}.")
    first = None if start is None else as_date(start, "start")
    last = strategy.data.end if end is None else as_date(end, "end")
    options = reading_options(strategy.orders, strategy.data.currency)
    is_separate = strategy.orders.accounts != "merged"
    books = books_of(transactions, options, layout, last, one_a_file=is_separate)
    names, errors = _chosen(books, accounts)
    ledgers = [books.ledgers[name] for name in names]
    benchmark = BenchmarkMix.of(strategy)
    later = {name: books.later_splits(name) for name in names}
    # Only the closes around a later split tell whether those before it are adjusted.
    reach = max((move.date + SPLIT_REACH for own in later.values() for move in own), default=last)
    until = strategy.model_copy(update={"data": strategy.data.model_copy(update={"end": reach})})
    also = benchmark.names if benchmark else []
    closes = load_closes(until, prices, ledgers, books.currency_of(names), also, progress)
    calendar = _calendar(books, names, closes, first, last)
    oldest = max(strategy.orders.max_price_age, _usual_gap(closes))
    valuations: dict[str, Valuation] = {}
    for ledger in ledgers:
        try:
            valuations[ledger.name] = valuation_of(
                ledger, later[ledger.name], closes, calendar, oldest, allow_stale=allow_stale
            )
        except InputError as error:
            errors[ledger.name] = error
    if not valuations:
        raise next(iter(errors.values()))
    if benchmark:
        closes = replace(closes, warnings=(*closes.warnings, *benchmark.jumps(closes, calendar)))
    logo, logo_source = read_image(strategy.report.logo, folder_of(strategy), "report.logo")
    sources = closes.sources | logo_source | (benchmark.sources if benchmark else {})
    settings = described(strategy)
    used = {key: table for key, table in settings.items() if key in ("data", "benchmark", "report")}
    statements = Statements(
        books=books,
        closes=closes,
        valuations=valuations,
        benchmark=benchmark.factors(closes, calendar, oldest) if benchmark else None,
        first=first,
        every=every,
        provenance=Provenance(VERSION, (used,), sources, "daily valuation", logo=logo),
    )
    whole = statements.of(list(valuations))
    unread = unread_tables(strategy, _READ, "performance")
    warnings = (*books.warnings, *whole.warnings, *unread)
    if len(valuations) + len(errors) == 1:
        return replace(whole, warnings=warnings)
    failures = [f"{name} is left out: {error}" for name, error in errors.items()]
    return replace(
        whole,
        warnings=(*failures, *warnings),
        accounts=statements.by_account(errors),
        _parts={name: partial(statements.of, [name]) for name in valuations},
    )


def _chosen(
    books: Books, accounts: str | Collection[str] | None
) -> tuple[list[str], dict[str, InputError]]:
    """The accounts that can be valued, and why each of the others cannot."""
    known = [*books.ledgers, *books.errors]
    names = [accounts] if isinstance(accounts, str) else list(map(str, accounts or known))
    errors = {}
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" The accounts are {listing(known)}."
            raise InputError(f"No account is named '{name}'.{hint}")
        if name in books.errors:
            errors[name] = books.errors[name]
        elif gaps := books.gaps(name):
            errors[name] = InputError(gaps[0])
    whole = [n for n in dict.fromkeys(names) if n not in errors and books.ledgers[n].postings]
    if not whole:
        raise next(iter(errors.values()), InputError("No transaction is that early. End later."))
    return whole, errors


def _calendar(
    books: Books, names: list[str], closes: Closes, first: dt.date | None, last: dt.date | None
) -> pd.DatetimeIndex:
    """The dates of the transactions, of the closes after them, and of the period's bounds."""
    days = {each.date for name in names for each in books.ledgers[name].postings}
    opened = min(days)
    priced = pd.DatetimeIndex(closes.adjusted.dropna(how="all").index)
    days.update(day for day in priced.date if opened < day <= (last or day))
    if last:
        days.add(last)
    if first and first > max(days):
        raise InputError(f"The period starts on {first}, after its end on {max(days)}. Correct it.")
    if first and first > opened:
        days.add(first - dt.timedelta(days=1))
    return pd.DatetimeIndex(sorted(days), name="date").as_unit("s")


def _usual_gap(closes: Closes) -> int:
    """The days from one close to the next, with room for a holiday."""
    gaps = closes.adjusted.index.to_series().diff().dropna()
    return int(gaps.median().days) + 4 if len(gaps) else 0
