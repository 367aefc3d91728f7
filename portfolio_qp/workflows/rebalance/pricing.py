"""The prices of orders: the data's last, or without data those of the holdings."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from portfolio_qp.accounts.instruments import Instruments
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Holdings, Market, load_market
from portfolio_qp.models.books.book import Book
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.own_prices import OwnPrices


@dataclass(frozen=True, eq=False, kw_only=True)
class Pricing:
    shared: Prices
    settings: OrderSettings
    today: dt.date
    allow_stale: bool
    has_data: bool
    funded: bool
    own_prices: OwnPrices  # empty where there is data

    @classmethod
    def of(
        cls,
        study: Study,
        book: Book,
        accounts: dict[str, Holdings],
        frame: pd.DataFrame | None,
        today: dt.date,
        *,
        allow_stale: bool,
    ) -> "Pricing":
        market, settings = study.universe.market, study.strategy.orders
        if market is not None and market.last_prices.empty:  # it has returns alone
            market = None
        own_prices = OwnPrices.of({} if market else accounts, settings, book.assets)
        if market is None:
            prices = _of_holdings(book, own_prices, today)
        else:
            symbols = [name for held in accounts.values() for name in held.amounts.index.tolist()]
            prices = _of_data(study, market, book, list(dict.fromkeys(symbols)), frame)
        return cls(
            shared=prices,
            settings=settings,
            today=today,
            allow_stale=allow_stale,
            has_data=market is not None,
            funded=not book.in_contracts,
            own_prices=own_prices,
        )

    @property
    def warnings(self) -> list[str]:
        note = "The prices are those of the holdings, whose age is not known. Use a fresh export."
        return [] if self.has_data else [note]

    def for_accounts(self, accounts: Sequence[Holdings], warnings: list[str]) -> Prices:
        """Their own prices count where there is no data, and for outside holdings that it lacks.

        A household has one price for a symbol, in whichever account it is.
        """
        prices = self.shared
        if self.has_data and not (self.settings.outside == "sell" and self.funded):
            return prices
        if not self.has_data and len(accounts) > 1:
            return prices
        for held in accounts:
            own: dict[str, float] = dict(zip(held.prices.index, held.prices.tolist(), strict=True))
            self.own_prices.require_agreed(own)
            if self.has_data and (own := {n: p for n, p in own.items() if n not in prices.unit}):
                warnings.append(
                    f"The data lacks {listing(own)}, so the price in the holdings is used."
                )
            prices = prices.beside(own, self.today) if own else prices
        return prices

    def staleness(self, prices: Prices, names: list[str], locked: Collection[str]) -> Iterator[str]:
        """An old price stops the run, unless it is accepted or nothing is ordered at it."""
        if not (stale := prices.older_than(names, self.today, self.settings.max_price_age)):
            return
        oldest = min(prices.dates[name] for name in stale)
        fault = (
            f"The prices of {listing(stale)} are stale: the oldest is from {oldest}, "
            f"{(self.today - oldest).days} days before {self.today}."
        )
        if not self.allow_stale and not all(name in locked for name in stale):
            halt = " If their trading is halted, --lock them." if len(stale) < len(names) else ""
            raise InputError(
                f"{fault} Update them, give the date of historical data with --as-of, or "
                f"accept them with --allow-stale (as_of= and allow_stale= in Python).{halt}"
            )
        yield fault


def _of_data(
    study: Study, market: Market, book: Book, symbols: list[str], frame: pd.DataFrame | None
) -> Prices:
    """With those of outside holdings, where they are needed and the source has them."""
    strategy, instruments = study.strategy, trading.instruments(study)
    prices, available = _latest(market, book, instruments, symbols), set(market.available)
    priced = [name for name in symbols if name in available and instruments.funded]
    if strategy.orders.outside == "refuse" or set(priced) <= prices.unit.keys():
        return prices
    data = strategy.data.model_copy(update={"refresh": False})  # they were fetched just now
    wider = load_market(data, folder_of(strategy), prices=frame, needed=[*prices.unit, *priced])
    return _latest(wider, book, instruments, [])


def _latest(market: Market, book: Book, instruments: Instruments, held: list[str]) -> Prices:
    assets = {str(name): float(price) for name, price in market.last_prices.items()}
    days = {str(name): day.date() for name, day in market.last_dates.items()}
    if missing := [name for name in book.assets if name not in assets]:
        raise InputError(f"Orders need prices, and {listing(missing)} has none. Add them.")
    if instruments.deposit in book.assets:
        raise InputError(
            f"The data has an asset named {instruments.deposit}, which in holdings means the cash. "
            "Rename its column, or leave it out of data.assets."
        )
    assets.pop(instruments.deposit, None)
    prices = instruments.prices(assets, [*book.pair_names, *held])
    dates = {name: min(days[each] for each in instruments.priced_by(name)) for name in prices.unit}
    return replace(prices, dates=dates)


def _of_holdings(book: Book, own_prices: OwnPrices, today: dt.date) -> Prices:
    if book.in_contracts:
        raise InputError("Orders for currency pairs need prices. Set prices or tickers in [data].")
    if missing := [name for name in book.assets if name not in own_prices.agreed]:
        raise InputError(
            f"Orders need prices, and {listing(missing)} has none. Set prices or tickers in "
            "[data], or give the holdings a column price, with quantity 0 for what is not held "
            "and the same price on all rows of a symbol."
        )
    return Prices({}, {}).beside(own_prices.agreed, today)
