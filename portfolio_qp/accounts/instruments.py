"""What is bought and sold. Each kind knows its value, and the cash that a fill moves."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import mul

import numpy as np

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.currency import METALS, pair_within
from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.qp.arrays import Array

Positions = Mapping[str, float]  # quantities by instrument
_MICRO_LOT = 1000.0


@dataclass(frozen=True)
class Shares:
    """Shares, funds and currencies. They are paid for in cash, and then count as equity."""

    deposit: str  # the name of cash
    funded = True

    def usual_lots(self, names: list[str]) -> Array:
        return np.ones(len(names))

    def prices(self, assets: Mapping[str, float], names: Iterable[str]) -> Prices:
        """Of those of the names that the assets' prices in the deposit currency give."""
        return Prices(assets, assets)

    def priced_by(self, name: str) -> list[str]:
        """The assets whose prices make an instrument's."""
        return [name]

    def value(self, positions: Positions, entry_rates: Positions, prices: Prices) -> float:
        """What the positions add to the cash to make the equity."""
        return sum(_values(positions, prices))

    def exposures(self, positions: Positions, entry_rates: Positions) -> Positions:
        """The quantity of each asset with whose price the positions move."""
        return positions

    def settled(
        self, orders: Positions, positions: Positions, entry_rates: Positions, prices: Prices
    ) -> tuple[float, Positions]:
        """The cash that filling the orders brings in before fees, and the entry rates after."""
        return -math.fsum(_values(orders, prices)), entry_rates


@dataclass(frozen=True)
class Contracts(Shares):
    """Currency pairs such as EUR/USD, in units of the base currency. They cost nothing to open.

    A contract's value is its open profit since its entry rate. Each fill pays that profit into
    the cash. Without an entry rate the profit is in the cash already, as a broker reports it.
    """

    funded = False

    def usual_lots(self, names: list[str]) -> Array:
        return np.array([contract_lot(name) for name in names])

    def prices(self, assets: Mapping[str, float], names: Iterable[str]) -> Prices:
        value = {**assets, self.deposit: 1.0}
        unit, quoted = {}, {}
        for name in names:
            base, _, quote = name.partition("/")
            if base in value and quote in value:
                unit[name] = value[base]
                quoted[name] = value[base] / value[quote]
        return Prices(unit, quoted)

    def priced_by(self, name: str) -> list[str]:
        return [currency for currency in name.split("/") if currency != self.deposit]

    def value(self, positions: Positions, entry_rates: Positions, prices: Prices) -> float:
        return sum(
            quantity * prices.unit[name] * (1 - entry_rates[name] / prices.quoted[name])
            for name, quantity in positions.items()
            if name in entry_rates
        )

    def exposures(self, positions: Positions, entry_rates: Positions) -> Positions:
        currencies: dict[str, float] = defaultdict(float)
        for name, quantity in positions.items():
            base, quote = name.split("/")
            currencies[base] += quantity
            currencies[quote] -= quantity * entry_rates[name]
        return currencies

    def settled(
        self, orders: Positions, positions: Positions, entry_rates: Positions, prices: Prices
    ) -> tuple[float, Positions]:
        traded = {name: positions[name] for name in orders if name in positions}
        rates = {name: prices.quoted[name] for name in orders}
        return self.value(traded, entry_rates, prices), {**entry_rates, **rates}


@dataclass(frozen=True)
class QuotedContracts(Contracts):
    """Contracts that are assets themselves: the quotes, such as USDJPY, that are legs of pairs."""

    quotes: frozenset[str]

    def prices(self, assets: Mapping[str, float], names: Iterable[str]) -> Prices:
        """The quotes alone do not give their units' values: `Prices.with_units` adds those."""
        return Prices({}, {name: price for name, price in assets.items() if name in self.quotes})

    def priced_by(self, name: str) -> list[str]:
        return [name]

    def exposures(self, positions: Positions, entry_rates: Positions) -> Positions:
        return positions


def contract_lot(name: str) -> float:
    """The usual least order in a currency pair: a micro lot, or an ounce of a metal."""
    base, _ = pair_within(name) or (name, "")
    return 1.0 if base in METALS else _MICRO_LOT


def _values(quantities: Positions, prices: Prices) -> Iterator[float]:
    return map(mul, quantities.values(), map(prices.unit.__getitem__, quantities))


Instruments = Shares | Contracts


def instruments_of(kind: BookKind, names: Names) -> Instruments:
    if names.quotes:
        return QuotedContracts(names.deposit, frozenset(names.quotes))
    return Contracts(names.deposit) if kind.in_contracts else Shares(names.deposit)
