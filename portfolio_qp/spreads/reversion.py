"""Mean reversion of the spread log(long) − hedge·log(short)."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.legs import Legs, dot

# A spread that varies less is rounding error in the logarithms.
_FLAT = 1e-12
Level = TypeVar("Level", float, Array)


@dataclass(frozen=True)
class Spread:
    """Where a spread lies in one window, and how fast it returns there."""

    hedge: float
    mean: float
    deviation: float  # 0 where the spread does not vary
    half_life: float  # periods; infinite without reversion
    z_score: float  # at the window's end

    def z_at(self, long: Level, short: Level) -> Level:
        """The z-score at these log prices."""
        return (long - self.hedge * short - self.mean) / (self.deviation or np.inf)

    def expected_return(self, horizon: float) -> float:
        """A period's share of (s̄ − s)(1 − φ^horizon), where φ^half_life = ½."""
        closed = 1 - 0.5 ** (horizon / self.half_life) if self.half_life else 1.0
        return -self.z_score * self.deviation * closed / horizon


def fit_spreads(legs: Legs, hedges: Array) -> list[Spread]:
    """Fit Δs = a + (φ − 1)s to each pair.

    The level s̄ is the window's mean: the fitted a/(1 − φ) is wild when φ is near one.
    """
    spreads = legs.spreads(hedges)
    gaps, counts = legs.centred(spreads), legs.counts
    deviation = np.sqrt(dot(gaps, gaps) / np.maximum(counts - 1, 1))
    varies = (deviation > _FLAT) & (counts > 3)
    lagged = (gaps[:, :-1] + gaps[:, -1:] / np.maximum(counts - 1, 1)[:, None]) * legs.shared[
        :, :-1
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        persistence = np.clip(1 + dot(lagged, np.diff(gaps)) / dot(lagged, lagged), 0, 1)
        half_life = np.where(varies, np.log(2) / np.abs(np.log(persistence)), np.inf)
        z_score = np.where(varies, gaps[:, -1] / deviation, 0.0)
    figures = hedges, legs.mean(spreads), np.where(varies, deviation, 0.0), half_life, z_score
    return [Spread(*row) for row in np.column_stack(figures).tolist()]


def horizon_of(stated: float | None, periods_per_year: float) -> float:
    """The periods over which reversion is expected; by default a month."""
    return stated or max(periods_per_year / 12, 1.0)


def reversion_influence(changes: Array, horizon: float) -> Array:
    """Periods × pairs: the influence of each change of a spread on its `expected_return`.

    The shocks e of the fitted AR(1) process move the level s̄ and the persistence φ. The hedge and
    the spread's last value count as known.
    """
    count = len(changes)
    spreads = np.cumsum(np.pad(changes, [(1, 0), (0, 0)]), axis=0)
    lagged = spreads[:-1] - spreads[:-1].mean(axis=0)
    squares = (lagged**2).sum(axis=0)
    leverage = lagged / np.where(squares > count * _FLAT**2, squares, np.inf)
    pull = (leverage * changes).sum(axis=0)
    shocks = changes - changes.mean(axis=0) - pull * lagged
    persistence = np.clip(1 + pull, 0, 1)
    # A shock stays in all later values of the spread, fading by φ a period.
    on_level = np.cumsum(persistence ** np.arange(count)[:, None], axis=0)[::-1] / (count + 1)
    gap = spreads[-1] - spreads.mean(axis=0)
    by_level = (1 - persistence**horizon) / horizon
    by_persistence = gap * persistence ** max(horizon - 1, 0)
    return np.asarray(shocks * (by_level * on_level + by_persistence * leverage))
