"""Holdings, read and matched to the names and prices of a strategy."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.currency import pair_within
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Names
from portfolio_qp.market import Holdings, HoldingsLike, load_accounts, load_holdings
from portfolio_qp.market.holdings.reference import PRICE_GAP
from portfolio_qp.market.tables.words import is_total
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.workflows.history.reconciling import spelling
from portfolio_qp.workflows.history.transactions import reading_options

_CFD = re.compile(r" \([^()]*CFDs?\)$")


def read_accounts(
    source: HoldingsLike, settings: OrderSettings, currency: str | None, assets: Collection[str]
) -> tuple[dict[str, Holdings | InputError], tuple[str, ...]]:
    """By account, with the files' own warnings. Merged accounts are one, which has no name."""
    # A row with the name of one of the strategy's assets is a holding, and no total.
    symbols = {name: name for name in assets if is_total(name)} | settings.symbols
    options = replace(reading_options(settings, currency), symbols=symbols)
    try:
        if settings.accounts == "separate":
            accounts, warnings = load_accounts(source, options)
        elif settings.accounts == "merged":
            accounts, warnings = {"": load_holdings(source, options)}, ()
        else:
            whole = load_holdings(source, options, merging=False)
            parts = whole.accounts.items()
            accounts, warnings = {n: replace(own, warnings=()) for n, own in parts}, whole.warnings
    except InputError as error:
        raise InputError(_as_keys(str(error))) from None
    if not accounts:
        raise InputError("Weights do not say how large each account is. Give quantities or values.")
    return {name: reworded(own) for name, own in accounts.items()}, tuple(map(_as_keys, warnings))


@dataclass(frozen=True, eq=False)
class Speller:
    universe: Names

    def matched(self, held: Holdings) -> Holdings:
        """A symbol that differs from an asset only in case or punctuation takes its name."""
        known, symbols = self.universe.place, held.symbols
        names = {
            symbol: self._as_pair(symbol)
            for symbol in symbols
            if symbol not in known or self.universe.pairs or self.universe.contracts
        }
        assets = self.respellings(names.values())
        respelled = {symbol: assets[name] for symbol, name in names.items() if name in assets}
        held = held.renamed(names | respelled) if names else held
        for symbol in (s for s in names if _CFD.search(s) and not _CFD.search(names[s])):
            modelled = tuple(each for each in held.warnings if f"{symbol} counts with" not in each)
            held = replace(held, warnings=modelled)
        if not (notes := [f"{symbol} as {name}" for symbol, name in respelled.items()]):
            return held
        said = f"The holdings were read with {listing(notes)}."
        return replace(held, warnings=(*held.warnings, said))

    def respellings(self, symbols: Iterable[str]) -> dict[str, str]:
        """The asset of each symbol that is none, but is spelled almost as exactly one is."""
        unknown = (symbol for symbol in symbols if symbol not in self.universe.place)
        alike = {symbol: self._spellings.get(spelling(symbol), []) for symbol in unknown}
        return {symbol: assets[0] for symbol, assets in alike.items() if len(assets) == 1}

    def _as_pair(self, symbol: str) -> str:
        """In a book of currency pairs, a CFD on one of them is that pair's contract."""
        name = self.universe.spelled(_CFD.sub("", symbol))
        is_contract = self.universe.instrument(name) in self.universe.contracts and pair_within(
            name
        )
        return name if is_contract else self.universe.spelled(symbol)

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in self.universe.place:
            spellings.setdefault(spelling(name), []).append(name)
        return spellings


def price_warnings(held: Holdings, prices: Prices, converted: Collection[str]) -> Iterator[str]:
    """Where the broker's own figures disagree with the price data."""
    quantities = held.amounts.to_dict() if held.unit == "quantity" and len(held.values) else {}
    values = held.values.to_dict() if quantities else {}
    own = dict(zip(held.prices.index.tolist(), held.prices.tolist(), strict=True))
    own |= {n: value / quantities[n] for n, value in values.items() if quantities.get(n)}
    differing = [
        f"{name} ({price:,.6g} against {prices.unit[name]:,.6g})"
        for name, price in own.items()
        if name in prices.unit and abs(price / prices.unit[name] - 1) > PRICE_GAP
    ]
    if differing:
        yield (
            f"The holdings file and the data disagree on the price of {listing(differing)}. The "
            "data's is used. Check for a split, a wrong symbol, another currency or an old file."
        )
    abroad = [
        f"{name} in {code}"
        for name, code in held.listed_abroad.items()
        if name in prices.unit and name not in converted
    ]
    if abroad:
        yield (
            f"The broker lists {listing(abroad)}, but the prices are used as if in the account's "
            "currency. Unless they are converted already, set currencies and fx in [data]."
        )


def reworded(held: Holdings | InputError) -> Holdings | InputError:
    """With keys of [orders] in place of the flags that a reader's messages name."""
    if isinstance(held, InputError):
        return InputError(_as_keys(str(held)))
    return replace(held, warnings=tuple(map(_as_keys, held.warnings))) if held.warnings else held


def _as_keys(text: str) -> str:
    """The reader names flags of `holdings`, which here are keys."""
    return re.sub(r"\(--(?!layout)[a-z-]+\)", "in [orders]", text)
