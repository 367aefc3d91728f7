"""One run of a backtest as returns, and what several tries owe to luck."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from portfolio_qp.results import statistics


@dataclass(frozen=True, eq=False)
class Run:
    equity: pd.Series  # on its own dates
    cash: pd.Series  # what cash earns in each period
    per_year: float

    @cached_property
    def returns(self) -> pd.Series:
        return statistics.returns_of(self.equity)

    @property
    def excess(self) -> pd.Series:
        return self.returns - self.cash.loc[self.returns.index]

    def against(self, other: "Run") -> dict[str, float]:
        """On the dates that both have."""
        both = pd.concat([self.equity, other.equity], axis=1, join="inner", keys=[0, 1])
        returns = both.apply(statistics.returns_of).dropna() if len(both) > 1 else both.iloc[:0]
        return statistics.relative(returns[0], returns[1], min(self.per_year, other.per_year))


def luck(runs: list[Run], best: float) -> str:
    """Without skill, a Sharpe ratio over y years scatters by 1/√y around zero.

    Of that, tries with a correlation of ρ share all but √(1 − ρ), and only the rest is picked from.
    """
    years = float(np.mean([(len(run.equity) - 1) / run.per_year for run in runs]))
    apart = statistics.lucky_sharpe(len(runs), years**-0.5)
    share = ""
    if best > apart:
        share = f", or {apart / best:.0%} of it"
    elif best > 0:
        share = ", which is all of it"
    words = (
        f"The best Sharpe ratio is {best:.2f}. By luck alone, the best of {len(runs):,} unrelated "
        f"tries over {years:.1f} years would reach about {apart:.2f}{share}"
    )
    pairs = pd.concat([run.returns for run in runs], axis=1, sort=True).corr().to_numpy()
    pairs = pairs[np.triu(~np.isnan(pairs), 1)]
    if not len(pairs) or (alike := min(pairs.mean(), 1.0)) <= 0:
        return f"{words}."
    return (
        f"{words}; as these tries move together (correlation {alike:.2f}), picking the best adds "
        f"about {apart * np.sqrt(1 - alike):.2f}."
    )
