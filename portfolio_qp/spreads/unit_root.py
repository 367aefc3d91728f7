"""The augmented Dickey–Fuller test: the t-value of ρ in Δsₜ = ρsₜ₋₁ + Σ γⱼΔsₜ₋ⱼ + error."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.mackinnon import DICKEY_FULLER, ENGLE_GRANGER

# A term that the others explain to this share of its sum of squares adds only rounding error.
_DEPENDENT = 1e-12
# With fewer observations a lag than this, choosing among lags makes more walks pass, not fewer.
_OBSERVATIONS_A_LAG = 8
_FEWEST_OBSERVATIONS = 5


@dataclass(frozen=True)
class WalkTest:
    """A test of whether a spread is a random walk."""

    statistic: float = np.nan
    critical_value: float = np.nan  # at 5%
    lags: int = 0

    @property
    def reverts(self) -> bool:
        return self.statistic < self.critical_value


def walk_test(spread: Array, fitted_hedge: bool) -> WalkTest:
    """Test with a constant, which for a fitted hedge is the mean, as Engle and Granger have it."""
    if spread.size < _FEWEST_OBSERVATIONS or not np.diff(spread).any():
        return WalkTest()
    spread = spread - spread.mean()
    lags = _enough_lags(spread)
    design = np.array(terms(spread, lags))
    if not fitted_hedge:
        design = np.vstack([np.ones(design.shape[1]), design])
    rows = design.shape[1]
    distribution = ENGLE_GRANGER if fitted_hedge else DICKEY_FULLER
    statistic = t_values(design @ design.T, rows)
    return WalkTest(float(statistic), distribution.critical_value(rows), lags)


def terms(series: Array, lags: int) -> list[Array]:
    """The lagged changes, the lagged level and the change, with time along the last axis."""
    changes = np.diff(series)
    end = changes.shape[-1]
    lagged = [changes[..., lags - lag : end - lag] for lag in range(1, lags + 1)]
    return [*lagged, series[..., lags:-1], changes[..., lags:]]


def t_values(products: Array, rows: Array | int) -> Array:
    """The t-value of the last term but one, where the last is regressed on all the others.

    `products[a, b]` is Σ term a × term b, for any number of regressions on the remaining axes.
    Only its upper triangle is read.
    """
    left = _eliminated(products, len(products) - 2)
    level, both, change = left[-2, -2], left[-2, -1], left[-1, -1]
    freedom = rows - (len(products) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        unexplained = np.maximum(level * change - both**2, _DEPENDENT * level * change)
        return np.asarray(both * np.sqrt(freedom / unexplained))


def _eliminated(products: Array, count: int) -> Array:
    """The products of what is left of each term after the first `count`, or those before it."""
    left = products.copy()
    for at in range(count):
        pivot = np.where(left[at, at] > _DEPENDENT * products[at, at], left[at, at], np.inf)
        for later in range(at + 1, len(left)):
            left[later, later:] -= left[at, later] / pivot * left[at, later:]
    return left


def _enough_lags(spread: Array) -> int:
    """Twice the number that Akaike's criterion picks, up to Schwert's 12·(T/100)^¼.

    Noise in the closes adds a long tail of small coefficients, which the criterion cuts short.
    With its own choice up to 12% of noisy walks pass at 5%; with twice as many lags, about 6%.
    """
    size = spread.size
    most = min(int(np.ceil(12 * (size / 100) ** 0.25)), size // _OBSERVATIONS_A_LAG)
    *lagged, level, change = terms(spread, most)
    design = np.column_stack([np.ones(level.size), level, *lagged, change])
    explained = np.asarray(np.linalg.qr(design, mode="r"))[:, -1] ** 2
    errors = np.cumsum(explained[::-1])[::-1][2:] + _DEPENDENT * explained.sum() + 1e-300
    akaike = level.size * np.log(errors) + 2 * np.arange(errors.size)
    return min(2 * int(akaike.argmin()), most)
