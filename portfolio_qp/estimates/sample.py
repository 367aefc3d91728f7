"""The assets and past returns that a decision on one date may use."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names
from portfolio_qp.market.factor_returns import FactorReturns
from portfolio_qp.market.volumes import RecentTrading
from portfolio_qp.qp.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Sample:
    """`returns` are simple and per period, with a column for each name; None without prices."""

    universe: Names
    names: list[str]
    returns: Array | None = None
    periods_per_year: float = 1.0
    date: dt.date = field(kw_only=True)  # of the decision; no later entry of a dated table is used
    shown: tuple[str, ...] = ()  # members of a benchmark that is only shown; they have no column
    # What a share really costs on that date, for those that are known to trade in US dollars.
    dollar_prices: Mapping[str, float] = field(default_factory=dict)
    recent: RecentTrading | None = None  # None without prices
    factors: FactorReturns | None = None  # with a row for each of `returns`

    @property
    def priced(self) -> list[str]:
        """The names that a benchmark may hold."""
        return [*self.names, *self.shown]

    @cached_property
    def places(self) -> Indices:
        """The position of each name among all the study's."""
        return self.universe.places(self.names)

    def history(self, purpose: str) -> Array:
        """The returns; without them, an error that says that `purpose` needs prices."""
        if self.returns is None:
            raise InputError(f"{purpose} needs prices. Add prices or tickers to [data].")
        return self.returns

    def redrawn(self, periods: Indices) -> "Sample":
        """With these rows of the returns, in this order."""
        factors = self.factors.take(periods) if self.factors else None
        return replace(self, returns=self.history("resampling")[periods], factors=factors)

    def of(self, names: list[str]) -> "Sample":
        """The sample of only these names, in this order."""
        if names == self.names:
            return self
        place = {name: at for at, name in enumerate(self.names)}
        returns = None if self.returns is None else self.returns[:, [place[n] for n in names]]
        return replace(self, names=names, returns=returns)
