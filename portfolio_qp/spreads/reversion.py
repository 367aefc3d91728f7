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
