"""What the benchmark earned from each date of a statement to the next, with its dividends."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.strategy import Strategy, folder_of
from portfolio_qp.workflows.performance.closes import Closes, split_like_jumps
from portfolio_qp.workflows.preparing.table_files import TableFiles
from portfolio_qp.workflows.preparing.tables import with_universe
from portfolio_qp.workflows.preparing.universe import benchmark_series

_CASH = "CASH"


@dataclass(frozen=True, eq=False)
class BenchmarkMix:
    """A mix that is restored at each close. One series is a mix of one."""

    weights: Dated | dict[str, float]
    own_prices: pd.DataFrame | None = None  # where it has a file of its own
    sources: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, strategy: Strategy) -> "BenchmarkMix | None":
        if strategy.benchmark is None:
            return None
        if strategy.benchmark.weights is None:
            name, quotes = benchmark_series(strategy, folder_of(strategy))
            if quotes is None:
                return cls({str(name): 1.0})
            if quotes.currencies.get(str(name)) not in (None, "$", strategy.data.currency):
                raise InputError(
                    f"benchmark.prices: {name} is in another currency than the account. Add it to "
                    "data.prices, which are converted, and name it in benchmark.asset."
                )
            return cls({str(name): 1.0}, quotes.prices, quotes.sources)
        files = TableFiles(folder_of(strategy), strategy.data)
        read = with_universe(strategy, files).benchmark
        if read is None or not isinstance(read.weights, Dated | dict):
            raise InputError("benchmark.weights: a statement needs them by name. Give a table.")
        return cls(read.weights, None, files.sources)

    @property
    def names(self) -> list[str] | None:
        """Those that the data must have; None for all that it has."""
        names = list(self.weights.columns if isinstance(self.weights, Dated) else self.weights)
        if "default" in names:
            return None
        return [name for name in names if name != _CASH] if self.own_prices is None else []

    def factors(self, closes: Closes, dates: pd.DatetimeIndex, oldest: int) -> pd.Series:
        """One plus its return. That is NaN where a price is missing, or older than so many days."""
        prices = closes.adjusted if self.own_prices is None else self.own_prices
        for name in self.names or ():
            if name not in prices:
                raise InputError(
                    f"benchmark: there are no prices for '{name}'. Add them to the data."
                    f"{suggestion(name, closes.paid.columns.tolist())}"
                )
        reach = pd.Timedelta(days=oldest)
        levels = pd.DataFrame(
            {
                n: own.dropna().reindex(dates, method="ffill", tolerance=reach)
                for n, own in prices.items()
            }
        ).assign(**{_CASH: 1.0})
        returns = (levels / levels.shift()).to_numpy()[1:]
        weights = np.array([self._on(day, levels.columns.tolist()) for day in dates[:-1]])
        weights = weights.reshape(returns.shape)
        return pd.Series(np.append(1.0, np.where(weights != 0, weights * returns, 0).sum(1)), dates)

    def jumps(self, closes: Closes, dates: pd.DatetimeIndex) -> Iterator[str]:
        """The plain closes that value an account may not do for its benchmark."""
        prices = closes.adjusted if self.own_prices is None else self.own_prices
        for name in prices.columns.intersection(self.names or prices.columns).tolist():
            jumps = split_like_jumps(prices[name].loc[dates[0] : dates[-1]])
            for day, ratio in zip(jumps.index, jumps.tolist(), strict=True):
                yield (
                    f"The benchmark's {name} moves by {ratio - 1:+.0%} on {day:%Y-%m-%d}. If that "
                    "is a split, give it adjusted prices, in benchmark.prices."
                )

    def _on(self, day: pd.Timestamp, names: list[str]) -> np.ndarray:
        given: dict[str, float] = (
            self.weights.entry(self.weights.row_on(day.date(), "benchmark.weights"))
            if isinstance(self.weights, Dated)
            else self.weights
        )
        usual = given.get("default", 0.0)
        weights = np.array([given.get(name, 0.0 if name == _CASH else usual) for name in names])
        if not weights.sum() > 0:
            raise InputError(f"benchmark.weights: those of {listing(given)} add up to nothing.")
        return np.asarray(weights / weights.sum())
