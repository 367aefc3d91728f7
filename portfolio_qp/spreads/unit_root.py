"""The augmented Dickey–Fuller test: the t-value of ρ in Δsₜ = ρsₜ₋₁ + Σ γⱼΔsₜ₋ⱼ + error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.spreads.mackinnon import DICKEY_FULLER, ENGLE_GRANGER

# A term that the others explain to this share of its sum of squares adds only rounding error.
_DEPENDENT = 1e-12
# With fewer observations a lag than this, choosing among lags makes more walks pass, not fewer.
_OBSERVATIONS_A_LAG = 8
_FEWEST_OBSERVATIONS = 5
_FEW_PRODUCTS = 20_000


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
    """The augmented Dickey–Fuller test of one spread."""
    return walk_tests(spread[None], [fitted_hedge])[0]


def walk_tests(spreads: Array, fitted_hedges: Sequence[bool]) -> list[WalkTest]:
    """Test each row with a constant. For a fitted hedge that is the mean, as in Engle–Granger."""
    size = spreads.shape[1]
    if size < _FEWEST_OBSERVATIONS:
        return [WalkTest()] * len(spreads)
    moves = np.asarray(np.diff(spreads).any(axis=1))
    spreads = spreads - spreads.mean(axis=1, keepdims=True)
    lags = _enough_lags(spreads)
    statistics = _statistics(spreads, lags, has_constant=~np.array(fitted_hedges, dtype=bool))
    tests = []
    for at, own_lags in enumerate(lags.tolist()):
        distribution = ENGLE_GRANGER if fitted_hedges[at] else DICKEY_FULLER
        test = WalkTest(
            float(statistics[at]), distribution.critical_value(size - 1 - own_lags), own_lags
        )
        tests.append(test if moves[at] else WalkTest())
    return tests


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
        slopes = left[at, at + 1 :] / _pivot(left, products, at)
        if left.size <= _FEW_PRODUCTS:  # then one call is quicker than sparing the lower triangle
            left[at + 1 :, at + 1 :] -= slopes[:, None] * left[at, at + 1 :]
            continue
        for later, slope in enumerate(slopes, at + 1):
            left[later, later:] -= slope * left[at, later:]
    return left


def _pivot(left: Array, products: Array, at: int) -> Array:
    """What is left of a term's sum of squares; infinite if it is rounding, to drop the term."""
    return np.where(left[at, at] > _DEPENDENT * products[at, at], left[at, at], np.inf)


def products_of(design: Array) -> Array:
    """What `t_values` takes, from an array of spreads × terms × time."""
    return np.ascontiguousarray(np.moveaxis(design @ design.mT, 0, -1))


def _statistics(spreads: Array, lags: Indices, has_constant: Mask) -> Array:
    """All regressions get the most lags of any, with zeros for the terms and dates they lack."""
    most, dates = int(lags.max(initial=0)), np.arange(spreads.shape[1] - 1)
    *lagged, level, change = terms(np.pad(spreads, [(0, 0), (most, 0)]), most)
    design = np.stack([np.ones_like(level), *lagged, level, change], axis=1)
    design *= (dates >= lags[:, None])[:, None]
    is_used = np.ones((most + 3, len(spreads)), dtype=bool)
    is_used[0] = has_constant
    is_used[1:-2] = np.arange(most)[:, None] < lags
    # A term of zeros takes no degree of freedom.
    rows = dates.size - lags + np.count_nonzero(~is_used, axis=0)
    return t_values(products_of(design) * (is_used & is_used[:, None]), rows)


def _enough_lags(spreads: Array) -> Indices:
    """Twice the number that Akaike's criterion picks, up to Schwert's 12·(T/100)^¼.

    Noise in the closes adds a long tail of small coefficients, which the criterion cuts short.
    With its own choice up to 12% of noisy walks pass at 5%; with twice as many lags, about 6%.
    """
    size = spreads.shape[1]
    most = min(int(np.ceil(12 * (size / 100) ** 0.25)), size // _OBSERVATIONS_A_LAG)
    *lagged, level, change = terms(spreads, most)
    products = products_of(np.stack([np.ones_like(level), level, *lagged, change], axis=1))
    left = _eliminated(products, most + 2)
    explained = [left[at, -1] ** 2 / _pivot(left, products, at) for at in range(most + 2)]
    total = products[-1, -1]
    errors = np.maximum(total - np.cumsum(explained, axis=0)[1:], 0.0) + _DEPENDENT * total
    akaike = level.shape[1] * np.log(errors + 1e-300) + 2 * np.arange(most + 1)[:, None]
    return np.asarray(np.minimum(2 * akaike.argmin(axis=0), most))
