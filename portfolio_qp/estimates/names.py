"""The names of a study, and values that are matched to them once."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.currency import split_pair
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.qp.arrays import Array, Indices


def require_known(names: Iterable[str], known: Collection[str], key: str) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" The names are {listing(sorted(known))}."
            raise InputError(f"{key}: '{name}' is not in the data.{hint}")


@dataclass(frozen=True, eq=False)
class Values:
    """A setting's value at each name's place, NaN where it has none. The last is for any other."""

    key: str
    names: list[str]
    values: Array

    def at(self, places: Indices, default: float | Array = np.nan) -> Array:
        """Only a name that is asked for must have a value."""
        values = np.where(np.isnan(self.values[places]), default, self.values[places])
        if missing := [self.names[at] for at in places[np.isnan(values)]]:
            raise InputError(
                f"{self.key} has no value for {listing(missing)}. Add them, or a `default`."
            )
        return values


@dataclass(frozen=True, eq=False)
class Names:
    known: list[str]  # every name that a strategy may use, those left out included
    deposit: str  # the name of cash
    currencies: Collection[str]
    pairs: Collection[str] = ()
    references: Collection[str] = ()  # names that only serve the benchmark

    @cached_property
    def place(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.known)}

    def places(self, names: Iterable[str]) -> Indices:
        return np.array([self.place.get(name, -1) for name in names], dtype=np.intp)

    def require(self, names: Iterable[str], key: str) -> None:
        require_known(names, self.place, key)

    def match(self, given: float | str | dict[str, float] | None, key: str) -> Values:
        assert not isinstance(given, str), "files are read before names are matched"
        table = dict(given) if isinstance(given, dict) else {"default": given}
        values = np.full(len(self.known) + 1, table.pop("default", None), dtype=float)
        self.require(table, key)
        values[self.places(table)] = list(table.values())
        return Values(key, self.known, values)

    def spelled(self, name: str) -> str:
        """Among pairs, EURUSD stands for EUR/USD."""
        legs = split_pair(name)
        return "/".join(legs) if legs and self.pairs else name
