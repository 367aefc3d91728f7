"""The prices of orders: the data's last, or without data those of the holdings."""

import datetime as dt
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from portfolio_qp.accounts.instruments import Instruments
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.currency import may_be_quoted_otherwise
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Holdings, Market
from portfolio_qp.market.holdings.conversion import no_rate_error
from portfolio_qp.models.books.book import Book
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.converting import ConvertedAccounts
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
    listed: dict[str, str]  # the currency that each symbol is quoted in, where that is known
    currency: str | None  # that all prices are in, where it is known
    foreign_cash: frozenset[str]  # the currencies of foreign balances

    @classmethod
    def of(
        cls,
        study: Study,
        book: Book,
        converted: ConvertedAccounts,
        today: dt.date,
        *,
        allow_stale: bool,
    ) -> "Pricing":
        market, accounts = converted.market, converted.readable
        settings = study.strategy.orders
        own_prices = OwnPrices.of({} if market else accounts, settings, book.assets)
        trading.require_base_values(study, -1)
        if market is None:
            prices = _of_holdings(book, own_prices, converted, _never_traded(study, converted))
        else:
            symbols = [name for held in accounts.values() for name in held.symbols]
            prices = _latest(market, book, trading.instruments(study), list(dict.fromkeys(symbols)))
        foreign_cash = converted.foreign_cash
        for code in sorted(foreign_cash.difference(prices.unit)):
            rate, date = converted.reference.latest_rate(code)
            if not math.isnan(rate):
                prices = prices.beside({code: rate}, date)
        return cls(
            shared=prices,
            settings=settings,
            today=today,
            allow_stale=allow_stale,
            has_data=market is not None,
            funded=trading.instruments(study).funded,
            own_prices=own_prices,
            listed=converted.listing_currencies,
            currency=converted.reference.currency,
            foreign_cash=frozenset(foreign_cash),
        )

    @property
    def warnings(self) -> list[str]:
        note = "The prices are those of the holdings, whose age is not known. Use a fresh export."
        return [] if self.has_data else [note]

    def unstated_units(self, names: list[str]) -> Iterator[str]:
        """A table of prices easily loses its currencies, and pence then pass for pounds."""
        unstated = (name for name in names if name not in self.listed)
        doubtful = [name for name in unstated if may_be_quoted_otherwise(name, self.currency)]
        if self.has_data and doubtful:
            yield (
                f"The prices of {listing(doubtful)} state no currency, and are taken as whole "
                f"{self.currency or 'units of the cash'}, though that exchange often quotes "
                "otherwise. State it in [data], as currencies = "
                f'{{ "{doubtful[0]}" = "..." }}, where pence are "GBp".'
            )

    @property
    def telling_currency(self) -> str | None:
        """The currency of the prices, where tables must state it as some are quoted otherwise."""
        return self.currency if set(self.listed.values()) - {self.currency} else None

    def for_accounts(self, accounts: Sequence[Holdings], warnings: list[str]) -> Prices:
        """Their own prices count where there is no data, and for outside holdings that it lacks.

        A household has one price for a symbol, in whichever account it is.
        """
        prices = self.shared
        if self.has_data and not (self.settings.outside == "sell" and self.funded):
            return prices
        if not self.has_data and len(accounts) > 1 and self.settings.accounts == "household":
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


def _latest(market: Market, book: Book, instruments: Instruments, held: list[str]) -> Prices:
    last, dated = market.last_prices, market.last_dates
    assets = dict(zip(last.index.tolist(), last.tolist(), strict=True))
    days = dict(zip(dated.index.tolist(), pd.DatetimeIndex(dated).date.tolist(), strict=True))
    if missing := [name for name in book.assets if name not in assets]:
        raise InputError(f"Orders need prices, and {listing(missing)} has none. Add them.")
    if instruments.deposit in book.assets:
        raise InputError(
            f"The data has an asset named {instruments.deposit}, which in holdings means the cash. "
            "Rename its column, or leave it out of data.assets."
        )
    assets.pop(instruments.deposit, None)
    prices = instruments.prices(assets, [*book.pair_names, *held])
    if not market.base_values.empty:
        units = market.base_values.ffill().iloc[-1].dropna()
        prices = prices.with_units(dict(zip(units.index, units.tolist(), strict=True)))
    dates = {name: min(days[each] for each in instruments.priced_by(name)) for name in prices.unit}
    return replace(prices, dates=dates)


def _never_traded(study: Study, converted: ConvertedAccounts) -> set[str]:
    """The funds that an asset class does not buy, and that no account has."""
    only_held = {fund for each in study.strategy.model.asset_classes for fund in each.hold}
    return only_held.difference(*(held.amounts.index for held in converted.readable.values()))


def _of_holdings(
    book: Book, own_prices: OwnPrices, converted: ConvertedAccounts, never_traded: set[str]
) -> Prices:
    if book.in_contracts:
        raise InputError("Orders for currency pairs need prices. Set prices or tickers in [data].")
    needed = [name for name in book.assets if name not in never_traded]
    if missing := [name for name in needed if name not in own_prices.agreed]:
        for held in converted.readable.values():
            if price := held.stated.foreign_prices.get(missing[0]):
                raise no_rate_error(missing[0], str(price.currency), converted.reference.currency)
        raise InputError(
            f"Orders need prices, and {listing(missing)} has none. Set prices or tickers in "
            "[data], or give the holdings a column price, with quantity 0 for what is not held "
            "and the same price on all rows of a symbol."
        )
    return Prices({}, {}).beside(own_prices.agreed, converted.reference.today)
