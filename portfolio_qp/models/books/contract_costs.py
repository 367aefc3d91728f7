"""What a broker charges for currency pairs: a spread in pips, and swaps in place of interest."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.strategy.costs import CostSettings

METALS = ("XAU", "XAG", "XPT", "XPD")
_USUAL_PIP, _PIPS = 0.0001, {"JPY": 0.01, "HUF": 0.01}  # by the quote currency
_LEAST_PIPS = 0.01  # brokers quote in tenths of a pip


@dataclass(frozen=True, eq=False)
class ContractCosts:
    """Vectors run over `pairs`."""

    pairs: list[str]
    places: Indices
    half_spreads: Array  # in the quote currency
    swaps: Array  # yearly, earned long in the first row and short in the second; NaN for none

    @classmethod
    def of(cls, settings: CostSettings, names: Names) -> Self:
        if settings.pip is not None and settings.spread is None:
            raise InputError("costs.pip is the unit of costs.spread. Add that, or remove it.")
        pairs, places = list(names.pairs), names.places(names.pairs)

        def by_pair(key: str) -> Array:
            if isinstance(given := getattr(settings, key), dict):
                for name in given.keys() - {"default", *pairs}:
                    turned = "/".join(name.split("/")[::-1])
                    remedy = f"Give it for {turned}" if turned in pairs else "Remove it"
                    raise InputError(f"costs.{key}: '{name}' is not among the pairs. {remedy}.")
            return names.match(given, f"costs.{key}").values[places]

        spreads, pips = np.nan_to_num(by_pair("spread")), by_pair("pip")
        swaps = np.array([by_pair("swap_long"), by_pair("swap_short")])
        for at, name in enumerate(pairs):
            _check_swaps(name, *swaps[:, at])
            if 0 < spreads[at] < _LEAST_PIPS and np.isnan(pips[at]):
                raise InputError(
                    f"costs.spread is in pips, and {spreads[at]:g} for {name} looks like a price. "
                    "Write 2 for 2 pips, or set costs.pip = 1 to give spreads as prices."
                )
            pips[at] = _usual_pip(name) if spreads[at] and np.isnan(pips[at]) else pips[at]
        return cls(pairs, places, np.nan_to_num(spreads * pips / 2), swaps)

    def spread_rates(self, prices: pd.Series) -> Array:
        """As shares of the value traded, at these values of the currencies."""
        value = prices.to_dict()
        sides = (name.split("/") for name in self.pairs)
        quotes = np.array([value.get(base, 1.0) / value.get(quote, 1.0) for base, quote in sides])
        return np.asarray(np.nan_to_num(self.half_spreads / quotes))

    @property
    def swapped(self) -> list[str]:
        return list(compress(self.pairs, ~np.isnan(self.swaps[0])))

    def swaps_of(self, pairs: list[str]) -> Array | None:
        if not self.swapped:
            return None
        return self.swaps[:, [self.pairs.index(name) for name in pairs]]


def _usual_pip(name: str) -> float:
    if name.startswith(METALS):
        raise InputError(
            f"costs.spread: brokers differ on the pip of {name}. Give it in costs.pip."
        )
    return _PIPS.get(name[-3:], _USUAL_PIP)


def _check_swaps(name: str, long: float, short: float) -> None:
    if np.isnan(long) != np.isnan(short):
        raise InputError(f"costs: {name} needs both swap_long and swap_short. Add the other.")
    if long + short > 0:
        raise InputError(
            f"costs: the swaps of {name}, {long:g} and {short:g}, would pay for holding both "
            "sides. Write a swap that is charged as a negative number."
        )
