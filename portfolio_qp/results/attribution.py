"""Where one strategy's return came from, and the risk that it forecast and met."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

By: TypeAlias = Literal["factor", "group"]
OTHER_PARTS = ("specific", "costs", "financing", "tax")  # the last under `backtest.taxes`


@dataclass(frozen=True, eq=False)
class Attribution:
    """Each table has a row for each date, which adds up to that date's return."""

    own: dict[By, pd.DataFrame]  # the usual one first
    benchmark: dict[By, pd.DataFrame]  # on the dates that both have; empty without one
    risk: pd.DataFrame  # by the date of a rebalance
    warnings: tuple[str, ...]

    @property
    def usual(self) -> By:
        return next(iter(self.own))

    def by_date(self, by: By, *, active: bool) -> pd.DataFrame:
        """Over a benchmark that does not exist, it has no rows."""
        if not active:
            return self.own[by].copy()
        theirs = self.benchmark.get(by, self.own[by].iloc[:0])
        return self.own[by].loc[theirs.index] - theirs

    def totals(self, by: By, *, active: bool) -> pd.Series:
        """They add up to the total return, or to that less the benchmark's."""
        if not active:
            return linked(self.own[by]).sum()
        if (theirs := self.benchmark.get(by)) is None:
            return pd.Series(dtype=float)
        return linked(self.own[by].loc[theirs.index]).sum() - linked(theirs).sum()

    def splits_benchmark(self, by: By) -> bool:
        """Whether any of its return is in a factor or a group. That of one series is specific."""
        parts = self.benchmark[by].drop(columns=list(OTHER_PARTS), errors="ignore")
        return bool(parts.any(axis=None))

    @property
    def risk_ratio(self) -> float:
        """The root mean square of the realised volatilities over their forecasts."""
        risk = self.risk[self.risk["forecast_volatility"] > 0]
        squares = (risk["realised_volatility"] / risk["forecast_volatility"]) ** 2
        return float(np.sqrt(squares.mean()))


def linked(by_date: pd.DataFrame) -> pd.DataFrame:
    """Each date's parts as shares of the starting equity, so that they add up over time too."""
    opening = (1 + by_date.sum(axis=1)).cumprod().shift(fill_value=1.0)
    return by_date.mul(opening, axis=0)
