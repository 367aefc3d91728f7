"""What a user's function may know on the date of a decision."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import TypeAlias

import pandas as pd

# Gives the holdings as shares of equity, by instrument. It is called only if they are asked for.
PresentWeights: TypeAlias = Callable[[], Mapping[str, float]]


class History:
    """The past, as of one decision. Its tables are copies, with a column for each asset.

    `date` is that of the decision. `returns` are the window's simple returns, of which there are
    `periods_per_year`. `prices` are the adjusted closes in the deposit currency that they run
    between, so they have one more row. `weights` are the present shares of equity.
    """

    def __init__(
        self,
        date: pd.Timestamp,
        returns: pd.DataFrame,
        periods_per_year: float,
        prices: pd.DataFrame,
        weights: Callable[[], Mapping[Hashable, float]] = dict,
    ) -> None:
        self.date = date
        self.returns = returns
        self.periods_per_year = periods_per_year
        self.prices = prices
        self._weights = weights

    @cached_property
    def weights(self) -> pd.Series:
        """Zero for an asset that is not held. Holdings that the window lacks come last."""
        weights = dict.fromkeys(self.returns.columns, 0.0) | dict(self._weights())
        return pd.Series(weights, dtype=float, name="weight")

    def __repr__(self) -> str:
        periods, assets = self.returns.shape
        return f"<History on {self.date:%Y-%m-%d}: {periods:,} returns of {assets:,} assets>"
