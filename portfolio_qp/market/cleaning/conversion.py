"""The wanted assets, priced in the deposit currency."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.currency import is_currency, major_unit, pair_within
from portfolio_qp.errors import InputError, UnavailableError, listing
from portfolio_qp.market.cleaning import rates as fx
from portfolio_qp.market.cleaning.issues import warnings_about
from portfolio_qp.market.cleaning.listings import (
    assumptions,
    hint,
    listing_currencies,
    only_currency,
    shares_like_codes,
)
from portfolio_qp.market.quotes import Quotes, side_by_side
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.unused import unused_key

# Finds quotes that link a currency to the deposit currency, outside the table of prices.
FindRates = Callable[[str, str], Quotes | None]


class Converted(NamedTuple):
    """Quotes in the deposit currency, and what one of each other currency was worth by date."""

    quotes: Quotes
    currency: str | None
    exchange_rates: dict[str, pd.Series]
    contracts: list[str]  # the quotes that are traded as contracts


def in_deposit_currency(
    quotes: Quotes,
    wanted: Sequence[str] | None,
    settings: DataSettings,
    outside: FindRates,
    is_leg: Callable[[str], bool] | None = None,
) -> Converted:
    """Pick the wanted assets, derive those that are currencies, and convert the rest.

    `is_leg` picks the legs of pairs. If all are quotes, such as USDJPY, they are contracts.
    """
    table = quotes.prices
    shares = shares_like_codes(quotes, settings)
    rates = table.drop(columns=shares) if shares else table
    base = fx.base_of(rates, settings.fx_base)
    listed = listing_currencies(quotes, wanted, settings)
    deposit = settings.currency or base or only_currency(listed)
    foreign = {name: code for name, code in listed.items() if code != deposit}
    exchange = _Exchange(table, rates, deposit, settings.fx_base, outside)
    if base and not settings.fx_base:
        exchange.warnings.append(f"The table of currencies was read as units per {base}.")
    if deposit and not base:
        fx.require_values(rates, deposit)

    columns = table.columns.tolist()
    names = list(wanted or exchange.default_assets(base, listed))
    as_given = {name for name in columns if not (base and is_currency(name))} | set(shares)
    derived = {name: exchange.asset(name) for name in names if name not in as_given}
    prices = table if names == columns else table.reindex(columns=names)
    if derived:
        prices = side_by_side({name: derived.get(name, prices[name]) for name in names})
    closes = None
    if quotes.closes is not None:
        closes = quotes.closes.reindex(index=prices.index, columns=names)
    if foreign:
        factors = exchange.factors(prices, foreign)
        prices, closes = prices * factors, None if closes is None else closes * factors
    legs = list(filter(is_leg, names)) if is_leg and settings.currency else []
    contracts = legs if all(map(pair_within, legs)) else []
    exchange.look_up(code for name in contracts for code in pair_within(name) or ())
    unlisted = [n for n in names if n in as_given and n not in listed and n not in contracts]
    assumed = assumptions(unlisted, deposit, bool(listed) and not settings.currency)
    used = [*names, *filter(pair_within, columns if foreign or derived else [])]
    warnings = (*quotes.warnings, *warnings_about(quotes, used), *exchange.warnings, *assumed)
    if settings.fx_base and not base and not exchange.found_codes:
        warnings += (unused_key("data.fx_base", "no table of currency codes is used"),)
    sources = quotes.sources | exchange.sources
    splits = {name: quotes.splits[name] for name in names if name in quotes.splits}
    converted = Quotes(prices, warnings, sources, listed, closes, splits=splits)
    return Converted(converted, deposit, exchange.used, contracts)


def exchange_rates(
    codes: Iterable[str], quotes: Quotes, deposit: str, settings: DataSettings, outside: FindRates
) -> tuple[dict[str, pd.Series], dict[str, str]]:
    """What one of each currency was worth by date, where a rate is found; and the sources read."""
    rates = quotes.prices.drop(columns=shares_like_codes(quotes, settings))
    exchange = _Exchange(quotes.prices, rates, deposit, settings.fx_base, outside)
    exchange.look_up(codes)
    return exchange.used, exchange.sources


@dataclass
class _Exchange:
    """Looks up currencies, and keeps the warnings and sources that this brings."""

    table: pd.DataFrame
    rates: pd.DataFrame  # the table without shares that are named like currencies
    deposit: str | None
    stated_base: str | None
    outside: FindRates
    warnings: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    found_codes: bool = False
    used: dict[str, pd.Series] = field(default_factory=dict)

    @cached_property
    def _rates(self) -> fx.ExchangeRates:
        return fx.rates_in(self.rates, self.deposit or "", self.stated_base)

    def default_assets(self, base: str | None, listed: dict[str, str]) -> list[str]:
        """Every column, apart from rates that only serve to convert the others."""
        names: list[str] = self.table.columns.tolist()
        if base:
            return [name for name in dict.fromkeys([base, *names]) if name != self.deposit]
        converting = any(major_unit(code)[0] != self.deposit for code in listed.values())
        pairs = [name for name in names if pair_within(name)] if converting else []
        if pairs:
            self.warnings.append(
                f"{listing(pairs)}: used as exchange rates, not as assets. "
                "List them in [data] assets to hold them."
            )
        return [name for name in names if name not in pairs]

    def asset(self, name: str) -> pd.Series:
        """The price series of a currency that is held as an asset."""
        if name == self.deposit:
            raise InputError(f"{name} is the deposit currency. Leave it out of [data] assets.")
        value = self.value(name) if is_currency(name) else None
        if value is not None:
            return value
        message = f"There are no prices for '{name}'.{hint(name, self.table.columns.tolist())}"
        if is_currency(name):
            message += f" If it is the currency: {self._remedy(name)}"
        raise InputError(message)

    def factors(self, prices: pd.DataFrame, foreign: dict[str, str]) -> np.ndarray:
        """The exchange rate, over any minor unit, that converts each price."""
        factors = np.ones(prices.shape)
        for code in dict.fromkeys(foreign.values()):
            names = [name for name in foreign if foreign[name] == code]
            major, units = major_unit(code)
            rate = np.ones(len(prices))
            if major != self.deposit:
                value = self.value(major)
                if value is None:
                    raise InputError(f"{listing(names)}: priced in {code}. {self._remedy(major)}")
                rate = fx.as_of(value, prices.index)
                self._report_holes(major, value, prices[names].dropna(how="all").index)
            factors[:, prices.columns.get_indexer(pd.Index(names))] = rate[:, None] / units
        return factors

    def look_up(self, codes: Iterable[str]) -> None:
        """Keep the rates that can be found. What needs another says that it is missing."""
        for code in dict.fromkeys(codes):
            if code != self.deposit:
                with suppress(UnavailableError):
                    self.value(code)

    def value(self, code: str) -> pd.Series | None:
        """What one of a currency was worth in the deposit currency, by date; None if unknown."""
        if self.deposit is None:
            return None
        value = fx.value_of(code, self.deposit, self._rates)
        if value is None and (quotes := self.outside(code, self.deposit)):
            self.warnings += [note for note in quotes.warnings if note not in self.warnings]
            self.sources |= quotes.sources
            more = fx.rates_in(quotes.prices, self.deposit, self.stated_base)
            value = fx.value_of(code, self.deposit, {**more, **self._rates})
            self.found_codes |= fx.base_of(quotes.prices, self.stated_base) is not None
        if value is not None and not (usable := (value > 0) & (value < np.inf)).all():
            raise InputError(
                f"A rate that links {code} to {self.deposit} is not a positive price on "
                f"{usable.idxmin():%Y-%m-%d}. Correct it, leave the cell blank, or set start."
            )
        if value is not None:
            self.used[code] = value
        return value

    def _report_holes(self, code: str, value: pd.Series, dates: pd.Index) -> None:
        lost = dates[np.isnan(fx.as_of(value, dates))]
        if carried := len(dates.difference(value.index)) - len(lost):
            self.warnings.append(
                f"On {carried} dates the {code} rate of a day just before is used."
            )
        if len(lost):
            self.warnings.append(
                f"There is no {code} rate for {len(lost)} dates from {lost[0]:%Y-%m-%d} to "
                f"{lost[-1]:%Y-%m-%d}, so prices in {code} count as missing there."
            )

    def _remedy(self, code: str) -> str:
        if self.deposit is None:
            return 'Name the deposit currency in [data], as currency = "USD".'
        return (
            f"No quotes link {code} to {self.deposit}. Add a column such as {code}{self.deposit}, "
            'or set [data] fx to a file of rates or to "yahoo".'
        )
