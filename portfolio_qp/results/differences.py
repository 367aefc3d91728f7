"""How one run of a backtest differs from another, and how much of that may be chance."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.runs import Run
from portfolio_qp.results.words import joined

# By column, with the words for each.
FIGURES = {
    "yearly_return": "return",
    "volatility": "volatility",
    "sharpe": "Sharpe ratio",
    "turnover": "turnover",
    "effective_assets": "number of effective positions",
}
# From fewer periods than this, a standard error says nothing.
_FEWEST = 4
_ROUNDING = 1e-6


class RunSeries(NamedTuple):
    run: Run
    turnover: pd.Series  # by date
    effective_assets: pd.Series  # by rebalance


def effective_positions(positions: Array) -> Array:
    """(Σ|x|)² / Σx², for each row: the number of equal positions that are as concentrated."""
    squares = (positions**2).sum(axis=-1)
    return np.asarray(np.abs(positions).sum(axis=-1) ** 2 / np.where(squares > 0, squares, 1.0))


def differences(figures: pd.DataFrame, series: Mapping[str, RunSeries], base: str) -> pd.DataFrame:
    """A row for each other run and each of `FIGURES`: its figure less that of `base`.

    The standard errors are of the paired series, by the delta method.
    """
    influences = {
        name: _influences(each, series[base].effective_assets.index)
        for name, each in series.items()
    }
    rows = [
        (
            name,
            figure,
            figures[figure][name] - figures[figure][base],
            standard_error((own[figure] - influences[base][figure]).dropna().to_numpy()),
        )
        for name, own in influences.items()
        if name != base
        for figure in FIGURES
    ]
    columns = ["name", "figure", "difference", "standard_error"]
    return pd.DataFrame(rows, columns=columns).set_index(["name", "figure"])


def beyond_chance(table: pd.DataFrame, name: str) -> Iterator[str]:
    """Sentences on which of a run's `differences` pass two standard errors, and which do not."""
    clear = []
    unclear = []
    for (run, figure), difference, error in table.dropna().itertuples(name=None):
        if run == name and abs(difference) > max(2 * error, _ROUNDING):
            clear.append(f"a {'higher' if difference > 0 else 'lower'} {FIGURES[figure]}")
        elif run == name:
            unclear.append(FIGURES[figure])
    if clear:
        yield f"By more than two standard errors, {name} had {joined(clear)} than the optimum."
    if unclear:
        yield f"In {joined(unclear)}, {name} was within two standard errors of the optimum."


def standard_error(terms: Array) -> float:
    """Of the sum of a stationary series.

    Its autocovariances count in pairs for as long as those are positive (Geyer, 1992), and never
    make it smaller than for independent terms.
    """
    count = terms.size
    if count < _FEWEST:
        return np.nan
    spectrum = np.abs(np.fft.rfft(terms - terms.mean(), 2 * count)) ** 2
    products = np.fft.irfft(spectrum)[: count - count % 2]
    pairs = products.reshape(-1, 2).sum(axis=1)
    variance = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - products[0]
    return float(np.sqrt(max(variance, products[0]) * count / (count - 1)))


def _influences(series: RunSeries, rebalances: pd.Index) -> dict[str, pd.Series]:
    """For each figure, terms whose sum has the figure's error."""
    run = series.run
    count = len(run.returns)
    per_year = run.per_year
    years = count / per_year
    deviation = run.returns.std() or np.nan
    scores = (run.returns - run.returns.mean()) / deviation
    growth = run.returns.where(run.returns > -1).transform(np.log1p)
    sharpe = run.excess.mean() / deviation
    # Turnover comes on the dates of rebalances, so it is summed from each to the next.
    period = rebalances.searchsorted(series.turnover.index, side="right")
    return {
        "yearly_return": np.exp(growth.mean() * per_year) * growth / years,
        "volatility": deviation * np.sqrt(per_year) * scores**2 / (2 * count),
        "sharpe": np.sqrt(per_year) * (scores - sharpe * scores**2 / 2) / count,
        "turnover": series.turnover.groupby(period).sum().loc[2:] / years,
        "effective_assets": series.effective_assets / len(series.effective_assets),
    }
