"""The names that a strategy may use, and settings by asset as arrays in their order."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import TypeAlias

import numpy as np

from portfolio_qp.currency import pair_within, split_pair
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.strategy.dated import Dated, DatedEntry
from portfolio_qp.strategy.functions import Function

Given: TypeAlias = float | str | dict[str, float] | Dated | Function | None


def require_known(
    names: Iterable[str], known: Collection[str], key: str, where: str = "in the data"
) -> None:
    """Refuse a name in the setting `key` that is not known, and suggest the nearest."""
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" The names are {listing(sorted(known))}."
            raise InputError(f"{key}: '{name}' is not {where}.{hint}")


@dataclass(frozen=True, eq=False)
class Values:
    """A setting by asset, as an array in the order of `Names.known`, with NaN for no value.

    One more entry at the end holds the default, for any other name.
    """

    key: str
    names: list[str]
    values: Array

    @cached_property
    def has_any(self) -> bool:
        """Whether a value other than zero is given."""
        return bool(np.nan_to_num(self.values).any())

    @cached_property
    def _is_complete(self) -> bool:
        return not np.isnan(self.values).any()

    def at(self, places: Indices, default: float | Array = np.nan) -> Array:
        """The values at those positions, or else `default`. One that has neither is an error."""
        values = self.values[places]
        if self._is_complete:
            return values
        values = np.where(np.isnan(values), default, values)
        if np.isnan(values).any():
            missing = [self.names[at] for at in places[np.isnan(values)]]
            raise InputError(
                f"{self.key} has no value for {listing(missing)}. Add them, or a `default`."
            )
        return values


@dataclass(frozen=True, eq=False)
class Names:
    """The assets, currencies and pairs of a study, and the position of each in its arrays."""

    known: list[str]  # every name that a strategy may use, those left out included
    deposit: str  # the name of cash
    currencies: Collection[str]
    pairs: Collection[str] = ()
    references: Collection[str] = ()  # names that only serve the benchmark, or are no members now
    assets: Collection[str] = ()  # those that the strategy may ever hold
    # In a book of pairs: the base and quote currencies of each instrument that is dealt as a pair.
    contracts: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @cached_property
    def quotes(self) -> dict[str, tuple[str, str]]:
        """The contracts that are legs under their own name, as USDJPY is in GBPUSD/USDJPY."""
        contracts = self.contracts.items()
        return {name: legs for name, legs in contracts if name in self.assets and pair_within(name)}

    @cached_property
    def place(self) -> dict[str, int]:
        """The position of each known name."""
        return {name: at for at, name in enumerate(self.known)}

    def places(self, names: Iterable[str]) -> Indices:
        """The positions of these names. An unknown one gets −1, which is that of the default."""
        return np.fromiter(map(self.place.get, names, repeat(-1)), np.intp)

    def require(self, names: Iterable[str], key: str) -> None:
        """Refuse any of these names, from the setting `key`, that is not known."""
        require_known(names, self.place, key)

    def match(self, given: Given, key: str) -> Values:
        """A number or a table by asset, as `Values`."""
        assert isinstance(given, int | float | dict | None), "the study reads files and picks dates"
        if isinstance(given, DatedEntry):
            key = f"{key} on {given.date}"
        table = dict(given) if isinstance(given, dict) else {"default": given}
        values = np.full(len(self.known) + 1, table.pop("default", None), dtype=float)
        self.require(table, key)
        values[self.places(table)] = list(table.values())
        return Values(key, self.known, values)

    def spelled(self, name: str) -> str:
        """The name as the study spells it: in a book of pairs, EURUSD is EUR/USD."""
        legs = None if name in self.assets else split_pair(name)
        if self.quotes:
            return self.instrument(name)
        return "/".join(legs) if legs and self.pairs else name

    def instrument(self, name: str) -> str:
        """What is traded under that name: where the legs are currencies, USDJPY is JPY."""
        legs = None if name in self.assets else split_pair(name)
        dealt = (instrument for instrument, own in self.contracts.items() if own == legs)
        return next(dealt, name if self.quotes else self.spelled(name))
