"""Which contract on a currency pair each instrument of a book of pairs is, at the broker."""

from collections.abc import Collection, Sequence

from portfolio_qp.currency import as_dealt, pair_within
from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.pair_margin import is_currency_pair
from portfolio_qp.strategy.pairs import Pair


def contracts_of(
    listed: Sequence[Pair], names: Names, quotes: Collection[str], deposit: str | None
) -> dict[str, tuple[str, str]]:
    """The base and quote currencies, by instrument.

    A listed pair of currencies is its own contract, and so is a leg that is a quote. A leg that is
    a currency is dealt against the deposit currency: the leg JPY is the contract USD/JPY.
    """
    if listed and all(is_currency_pair(pair, names) for pair in listed):
        return {pair.name: (pair.long, pair.short) for pair in listed}
    if quotes:
        return {name: legs for name in quotes if (legs := pair_within(name))}
    codes = [name for name in names.known if name in names.assets and name in names.currencies]
    return {code: as_dealt(code, deposit) for code in codes if deposit and code != deposit}
