"""Holdings, read and matched to the names and prices of a strategy."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from portfolio_qp.accounts.account import Prices
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Names
from portfolio_qp.market import Holdings, read_holdings
from portfolio_qp.strategy.orders import OrderSettings

HoldingsLike: TypeAlias = str | os.PathLike[str] | Mapping[str, float] | pd.Series | pd.DataFrame

# A file from a few days ago is off by less than this.
_PRICE_GAP = 0.1


def matched_holdings(
    source: HoldingsLike, settings: OrderSettings, currency: str | None, universe: Names
) -> Holdings:
    """Symbols that differ from an asset only in case or punctuation, as BRK.B, take its name."""
    known = universe.place
    try:
        held = read_holdings(
            source,
            symbols=settings.symbols,
            currency=currency,
            encoding=settings.encoding,
            decimal=settings.decimal,
        )
    except InputError as error:
        raise InputError(str(error).replace("(--decimal)", "in [orders]")) from None
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(_spelling(name), []).append(name)
    names = {symbol: universe.spelled(symbol) for symbol in held.amounts.index}
    respelled = {
        symbol: alike[0]
        for symbol, name in names.items()
        if name not in known and len(alike := spellings.get(_spelling(name), [])) == 1
    }
    names |= respelled
    notes = [f"{symbol} as {name}" for symbol, name in respelled.items()]
    return replace(
        held,
        amounts=held.amounts.groupby(names, sort=False).sum(),
        values=held.values.groupby(names, sort=False).sum(),
        listed_abroad={names[symbol]: code for symbol, code in held.listed_abroad.items()},
        warnings=(
            *held.warnings,
            *[f"The holdings were read with {listing(notes)}."] * bool(notes),
        ),
    )


def doubts(held: Holdings, prices: Prices, converted: Collection[str]) -> Iterator[str]:
    """Where the broker's own figures disagree with the price data."""
    quantities = held.amounts.to_dict() if held.unit == "quantity" else {}
    differing = [
        f"{name} ({value / quantities[name]:,.6g} against {prices.unit[name]:,.6g})"
        for name, value in held.values.to_dict().items()
        if quantities.get(name) and isinstance(name, str) and name in prices.unit
        if abs(value / (quantities[name] * prices.unit[name]) - 1) > _PRICE_GAP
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


def _spelling(name: str) -> str:
    return re.sub(r"[ ./_-]", ".", name.upper())
