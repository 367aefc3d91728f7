"""The prices of orders: the data's last, or without data those of the holdings."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from portfolio_qp.accounts.account import Prices
from portfolio_qp.accounts.quotes import Quotes
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Holdings, Market, load_market
from portfolio_qp.models.books.book import Book
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.signalling import Session


@dataclass(frozen=True, eq=False)
class Pricing:
    shared: Prices
    today: dt.date
    allow_stale: bool
    has_data: bool
    sells_outside: bool
    quotes: Quotes  # empty where there is data

    @classmethod
    def of(
        cls,
        session: Session,
        book: Book,
        accounts: dict[str, Holdings],
        frame: pd.DataFrame | None,
        today: dt.date,
        *,
        allow_stale: bool,
    ) -> "Pricing":
        study, market = session.study, session.study.universe.market
        market = None if market is None or market.last_prices.empty else market  # returns alone
        sells = study.strategy.orders.outside == "sell" and study.mandate.kind.settlement.funded
        quotes = Quotes.of({} if market else accounts, study.strategy.orders, book.assets)
        if market is None:
            prices = _of_holdings(study, book, quotes, today)
        else:
            symbols = list(
                dict.fromkeys(n for held in accounts.values() for n in held.amounts.index.tolist())
            )
            prices = _of_data(study, market, book, symbols, frame)
        return cls(prices, today, allow_stale, market is not None, sells, quotes)

    @property
    def warnings(self) -> list[str]:
        note = "The prices are those of the holdings, whose age is not known. Use a fresh export."
        return [] if self.has_data else [note]

    def for_account(self, held: Holdings, notes: list[str]) -> Prices:
        """Its own prices count where there is no data, and for outside holdings that it lacks."""
        if self.has_data and not self.sells_outside:
            return self.shared
        own: dict[str, float] = dict(zip(held.prices.index, held.prices.tolist(), strict=True))
        self.quotes.require_agreed(own)
        if self.has_data and (own := {n: p for n, p in own.items() if n not in self.shared.unit}):
            notes.append(f"The data lacks {listing(own)}, so the price in the holdings is used.")
        return self.shared.beside(own, self.today) if own else self.shared

    def staleness(self, prices: Prices, names: list[str], most_days: int) -> Iterator[str]:
        if stale := prices.staleness(names, self.today, most_days):
            if not self.allow_stale:
                raise InputError(
                    f"{stale} Update them, give the date of historical data with --as-of, or "
                    "accept them with --allow-stale (as_of= and allow_stale= in Python)."
                )
            yield stale


def _of_data(
    study: Study, market: Market, book: Book, symbols: list[str], frame: pd.DataFrame | None
) -> Prices:
    """With those of outside holdings, where they are needed and the source has them."""
    strategy, settlement = study.strategy, study.mandate.kind.settlement
    prices, available = Prices.latest(market, book, settlement, symbols), set(market.available)
    priced = [name for name in symbols if name in available and settlement.funded]
    if strategy.orders.outside == "refuse" or set(priced) <= prices.unit.keys():
        return prices
    data = strategy.data.model_copy(update={"refresh": False})  # they were fetched just now
    wider = load_market(data, folder_of(strategy), prices=frame, needed=[*prices.unit, *priced])
    return Prices.latest(wider, book, settlement, [])


def _of_holdings(study: Study, book: Book, quotes: Quotes, today: dt.date) -> Prices:
    if not study.mandate.kind.settlement.funded:
        raise InputError("Orders for currency pairs need prices. Set prices or tickers in [data].")
    if missing := [name for name in book.assets if name not in quotes.agreed]:
        raise InputError(
            f"Orders need prices, and {listing(missing)} has none. Set prices or tickers in "
            "[data], or give the holdings a column price, with quantity 0 for what is not held "
            "and the same price on all rows of a symbol."
        )
    return Prices({}, {}, {}).beside(quotes.agreed, today)
