"""Contracts on currency pairs in the holdings, and quotes that no order could be right for."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from portfolio_qp.accounts.instruments import contract_lot
from portfolio_qp.currency import pair_within, split_pair
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Holdings
from portfolio_qp.models.books.book import Book
from portfolio_qp.workflows.preparing.study import Study


def as_balances(held: Holdings, study: Study) -> Holdings | InputError:
    """For a book whose legs are currencies: each contract as the two balances that it makes.

    Its open profit is in the cash already, so it counts at the last rate and keeps the equity.
    """
    names, market = study.universe.names, study.universe.market
    if market is None or not names.contracts:
        return held
    if not (codes := names.contracts.keys() & market.last_prices.index):
        return held
    value = {str(market.currency): 1.0, **{code: market.last_prices[code] for code in codes}}
    contracts = {
        symbol: legs
        for symbol in held.symbols
        if symbol not in names.assets and (legs := split_pair(symbol))
    }
    if not contracts:
        return held
    settings = study.strategy.orders
    sizes = {symbol: size for symbol in contracts if (size := held.amounts[symbol])}
    locked = set(map(split_pair, settings.locked))
    outside = [
        symbol
        for symbol in sizes
        if not value.keys() >= {*contracts[symbol]}
        or (contracts[symbol] in locked and names.instrument(symbol) not in codes)
    ]
    if free := [s for s in outside if settings.outside != "keep" and contracts[s] not in locked]:
        return InputError(
            f"Held, but in a currency that the strategy lacks: {listing(free)}. Add that to its "
            'assets, close the contract by hand, or set orders.outside (--outside) to "keep".'
        )
    sizes = {symbol: size for symbol, size in sizes.items() if symbol not in outside}
    if held.unit == "quantity" and settings.lot is None:
        try:
            refuse_lots_for_units(sizes, map(contract_lot, sizes))
        except InputError as error:
            return error
    balances = Counter(held.amounts.drop(list(contracts)).to_dict())
    for symbol, size in sizes.items():
        base, quote = contracts[symbol]
        balances[base] += size
        balances[quote] -= size * (value[base] / value[quote] if held.unit == "quantity" else 1.0)
    cash = held.cash + float(balances.pop(market.currency, 0.0))
    changed = [*contracts, *(code for legs in contracts.values() for code in legs)]
    warnings = [*held.warnings]
    if sizes:
        warnings.append(
            f"{listing(sizes)}: read as contracts whose open profit is in CASH. The orders and the "
            "cash are shown as balances of each currency, and the basket has them as contracts."
        )
    if outside:
        warnings.append(f"Kept, and left out of margin and limits: {listing(outside)}.")
    return replace(
        held,
        amounts=pd.Series(balances, dtype=float, name=held.amounts.name),
        cash=cash,
        values=held.values.drop(changed, errors="ignore"),
        prices=held.prices.drop(list(contracts), errors="ignore"),
        warnings=tuple(warnings),
    )


def in_base_currency(
    quantities: Mapping[str, float], values: Mapping[str, float], study: Study
) -> dict[str, float]:
    """The balances that are dealt the other way round, as contracts: long yen is short USD/JPY.

    Unlike the balance, such a contract keeps its size when the rate moves.
    """
    contracts = study.universe.names.contracts
    return {
        name: -quantity * values[name]
        for name, quantity in quantities.items()
        if name in contracts and contracts[name][1] == name
    }


def refuse_lots_for_units(positions: Mapping[str, float], lots: Iterable[float]) -> None:
    sizes = [abs(size) for size in positions.values()]
    if sizes and all(size < lot / 10 for size, lot in zip(sizes, lots, strict=True)):
        raise InputError(
            f"The largest holding is {max(sizes):g}, which looks like lots. Give units of the "
            "base currency (one standard lot is 100,000), or lower orders.lot."
        )


def refuse_quotes_as_shares(study: Study, book: Book, traded: Collection[str]) -> None:
    """Among shares, a quote is bought for cash, which is right only if it is in that currency."""
    names, market = study.universe.names, study.universe.market
    if names.quotes or book.in_contracts:
        return
    deposit = study.strategy.data.currency or (market and market.currency)
    quotes = {name: legs for name in traded if (legs := pair_within(name))}
    foreign = {name: legs for name, legs in quotes.items() if legs[1] != (deposit or "USD")}
    if not deposit and (foreign or (book.pairs and 0 < len(quotes) == len(traded))):
        raise InputError(
            f"Orders for {listing(quotes)} need the deposit currency. "
            'Set currency = "USD" in [data].'
        )
    if foreign:
        codes = dict.fromkeys(c for legs in foreign.values() for c in legs if c != deposit)
        raise InputError(
            f"{listing(foreign)} cannot be ordered like a share: it is an exchange rate, and no "
            f"price in {deposit}. In the strategy and the holdings, name the currency in its place "
            f"({listing(codes)}), and list the assets in data.assets. If it is a share, rename it."
        )
