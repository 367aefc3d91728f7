"""The prices and exchange rates that value the accounts of a statement."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.accounts.ledger.ledger import Ledger, Rate
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Quotes
from portfolio_qp.market.cleaning.checks import like_split
from portfolio_qp.market.cleaning.conversion import exchange_rates, in_deposit_currency
from portfolio_qp.market.quotes import Splits
from portfolio_qp.market.sources import RateSource, given_quotes, source_quotes
from portfolio_qp.market.yahoo import Yahoo
from portfolio_qp.strategy.strategy import Strategy, folder_of
from portfolio_qp.workflows.history.books import rate_lookup
from portfolio_qp.workflows.history.reconciling import spelling

# Enough before the first transaction to find a close for it.
_LEAD = dt.timedelta(days=40)
# Over a longer time, the market itself may halve or double a price.
_LONGEST_STEP = pd.Timedelta(days=7)


@dataclass(frozen=True, eq=False)
class Closes:
    """By date and by the history's symbol, in the deposit currency."""

    paid: pd.DataFrame  # plain closes where the source has them, and else its only prices
    adjusted: pd.DataFrame  # with dividends, under the source's names: for a benchmark
    are_plain: frozenset[str]  # the symbols whose closes are known not to be adjusted
    unlabelled: frozenset[str]  # those whose closes have no currency, and count as the deposit one
    splits: dict[str, Splits]
    currency: str | None
    rates: dict[str, pd.Series]
    warnings: tuple[str, ...]
    sources: dict[str, str]

    @property
    def rate(self) -> Rate:
        return rate_lookup(self.currency, self.rates)


def split_like_jumps(prices: pd.Series) -> pd.Series:
    """By date, the ratio of each close to the one before, where that is as in a split."""
    prices = prices[prices > 0]
    ratios = prices / prices.shift()
    is_next = prices.index.to_series().diff() <= _LONGEST_STEP
    return ratios[is_next & like_split(np.abs(np.log(ratios.to_numpy())))]


def load_closes(
    strategy: Strategy,
    frame: pd.DataFrame | None,
    ledgers: Collection[Ledger],
    currency: str | None,
    also: Collection[str] | None,
    progress: bool,
) -> Closes:
    """`also` names further series, and is None for all that the source has."""
    first = min(ledger.postings[0].date for ledger in ledgers)
    data = strategy.data.model_copy(update={"start": first - _LEAD, "currency": currency})
    symbols = list(dict.fromkeys(move.symbol for ledger in ledgers for move in ledger.moves))
    if frame is None and data.tickers:
        tickers = tuple(dict.fromkeys([*data.tickers, *(also or ())]))
        data = data.model_copy(update={"tickers": tickers})
    yahoo = Yahoo(data, progress)
    if frame is not None:
        quotes = given_quotes(frame, None, data)
    elif data.prices or data.tickers:
        quotes = source_quotes(data, folder_of(strategy), yahoo)
    elif symbols:
        raise InputError(
            f"Valuing {listing(symbols)} needs closing prices. Give them with --prices or "
            "--tickers (prices= in Python)."
        )
    else:
        quotes = Quotes(pd.DataFrame(index=pd.DatetimeIndex([]).as_unit("s")))
    columns: list[str] = quotes.prices.columns.tolist()
    by_spelling = {spelling(name): name for name in columns}
    names = {s: s if s in columns else by_spelling.get(spelling(s), "") for s in symbols}
    names = {symbol: name for symbol, name in names.items() if name}
    wanted = [*names.values(), *(columns if also is None else (n for n in also if n in columns))]
    listed = {
        **_traded_abroad(ledgers, names, currency, quotes, data.currencies),
        **data.currencies,
    }
    data = data.model_copy(update={"currencies": listed})
    outside = RateSource(data, folder_of(strategy), yahoo, use_tickers=frame is None)
    converted = Quotes(quotes.prices[[]], sources=quotes.sources)
    if wanted:
        converted, currency, *_ = in_deposit_currency(
            quotes, [*dict.fromkeys(wanted)], data, outside
        )
    rates, sources = dict[str, pd.Series](), dict[str, str]()
    codes = {code for ledger in ledgers for code in ledger.cash if code and code != currency}
    if codes and currency:
        rates, sources = exchange_rates(sorted(codes), quotes, currency, data, outside)
    plain = converted.prices[[]] if converted.closes is None else converted.closes
    plain = plain.dropna(axis=1, how="all")
    paid = {s: (plain if name in plain else converted.prices)[name] for s, name in names.items()}
    table = pd.DataFrame(paid, converted.prices.index)
    return Closes(
        paid=table.where(table > 0),
        adjusted=converted.prices,
        are_plain=frozenset(symbol for symbol, name in names.items() if name in plain),
        splits={s: converted.splits[name] for s, name in names.items() if name in converted.splits},
        currency=currency,
        rates=rates,
        warnings=converted.warnings,
        unlabelled=frozenset(
            symbol
            for symbol, name in names.items()
            if name not in quotes.currencies and listed.keys().isdisjoint((name, "default"))
        ),
        sources=converted.sources | sources,
    )


def _traded_abroad(
    ledgers: Collection[Ledger],
    names: dict[str, str],
    currency: str | None,
    quotes: Quotes,
    stated: Collection[str],
) -> dict[str, str]:
    """Prices that state no currency are in the one that the account pays for those shares."""
    if "default" in stated:
        return {}
    return {
        names[each.symbol]: each.currency
        for ledger in ledgers
        for each, _ in ledger.purchases
        if each.symbol in names and each.currency not in ("", currency)
        if names[each.symbol] not in quotes.currencies
    }
