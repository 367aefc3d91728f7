"""What a broker charges for currency pairs: a spread in pips, and swaps in place of interest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from portfolio_qp.currency import METALS, split_pair
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Names
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.strategy.costs import FOR_CONTRACTS, CostSettings

_USUAL_PIP, _PIPS = 0.0001, {"JPY": 0.01, "HUF": 0.01}  # by the quote currency
_LEAST_PIPS = 0.01  # brokers quote in tenths of a pip


@dataclass(frozen=True, eq=False)
class ContractCosts:
    """Vectors run over the instruments that are dealt as contracts: pairs, quotes or currencies."""

    contracts: Mapping[str, tuple[str, str]]  # the base and quote currencies of each
    places: Indices
    half_spreads: Array  # in the quote currency
    swaps: Array  # yearly, earned long in the first row and short in the second; NaN for none

    @classmethod
    def of(cls, settings: CostSettings, names: Names) -> Self:
        for key in FOR_CONTRACTS:
            if getattr(settings, key) is not None and not names.contracts:
                raise InputError(
                    f"costs.{key} is for currency pairs: a book of pairs whose legs are "
                    "currencies, or quotes alone, with currency set in [data]. "
                    "For other books use costs.trade and costs.borrow."
                )
        if settings.pip is not None and settings.spread is None:
            raise InputError("costs.pip is the unit of costs.spread. Add that, or remove it.")
        pairs = ["/".join(legs) for legs in names.contracts.values()]
        dealt = Names(pairs, names.deposit, ())

        def by_pair(key: str) -> Array:
            if isinstance(given := getattr(settings, key), dict):
                for name in sorted(given.keys() - {"default", *pairs}):
                    turned = "/".join(name.split("/")[::-1])
                    remedy = f"Give it for {turned}" if turned in pairs else "Remove it"
                    raise InputError(
                        f"costs.{key}: '{name}' is not among the pairs that are dealt, which are "
                        f"{listing(pairs)}. {remedy}."
                    )
            return dealt.match(given, f"costs.{key}").values[dealt.places(pairs)]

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
        # To be long yen is to be short USD/JPY.
        is_inverse = [name == quote for name, (_, quote) in names.contracts.items()]
        swaps = np.where(is_inverse, swaps[::-1], swaps)
        places = names.places(names.contracts)
        return cls(names.contracts, places, np.nan_to_num(spreads * pips / 2), swaps)

    def spread_rates(self, prices: pd.Series) -> Array:
        """As shares of the value traded, at these prices of the currencies or the quotes."""
        price = prices.to_dict()
        rates = [
            price[name]
            if name in price and name not in (base, quote)
            else price.get(base, 1.0) / price.get(quote, 1.0)
            for name, (base, quote) in self.contracts.items()
        ]
        return np.asarray(np.nan_to_num(self.half_spreads / rates))

    @cached_property
    def swapped(self) -> list[str]:
        """The instruments whose swaps are given."""
        return list(compress(self.contracts, ~np.isnan(self.swaps[0])))

    def swaps_of(self, instruments: list[str]) -> Array | None:
        """As `swaps`, for these instruments; None if none of them is a contract with swaps."""
        if not self.swapped or self.contracts.keys().isdisjoint(instruments):
            return None
        given = dict(zip(self.contracts, self.swaps.T, strict=True))
        return np.transpose([given.get(name, (np.nan, np.nan)) for name in instruments])


def contract_name(names: Names, name: str) -> str:
    """EUR/USD for any spelling of that pair. Other names stay."""
    return "/".join(names.quotes.get(name) or split_pair(name) or [name])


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
