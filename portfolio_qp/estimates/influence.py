"""The influence of each period of a window on a portfolio's estimated figures.

An estimate's error is, to first order, the sum of these entries. With independent periods its
standard error is therefore their Euclidean norm (the delta method).
"""

import numpy as np

from portfolio_qp.estimates import covariances, means
from portfolio_qp.estimates.estimates import half_life_of
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.estimate import EstimateSettings

PURPOSE = 'model.within = "auto"'


def on_mean(settings: EstimateSettings, sample: Sample, weights: Array) -> Array:
    """On the yearly expected return. The intensity of any shrinkage counts as known."""
    returns = sample.history(PURPOSE)
    if settings.mean == "geometric":
        growth = 1 + means.geometric(returns, sample.periods_per_year)
        series = np.log1p(returns) @ (growth * weights)
    elif settings.mean == "shrunk":
        intensity = settings.shrinkage
        intensity = means.james_stein(returns) if intensity is None else intensity
        series = returns @ ((1 - intensity) * weights + intensity * weights.mean())
    else:
        series = returns @ weights
    shares = _shares(settings.mean, settings, sample)
    return np.asarray(sample.periods_per_year * shares * (series - shares @ series))


def on_volatility(settings: EstimateSettings, sample: Sample, series: Array) -> Array:
    """As a share of the volatility of a series of the sample's returns, or of each column's.

    For T equal periods of kurtosis κ its norm is √((κ − 1)/4T). A shrunk or a factor covariance
    is taken to err by the same share as the sample's.
    """
    shares = _shares(settings.covariance, settings, sample)
    squares = (series - shares @ series) ** 2
    return np.asarray((shares * relative_to(shares @ squares, squares).T).T / 2)


def relative_to(mean: Array | float, values: Array) -> Array:
    """(values − mean)/mean, and zero where the mean is."""
    return np.asarray((values - mean) / np.where(np.greater(mean, 0), mean, np.inf))


def _shares(method: object, settings: EstimateSettings, sample: Sample) -> Array:
    """The weight of each period in an average."""
    count = len(sample.history(PURPOSE))
    if method == "exponential":
        return covariances.decay_weights(count, half_life_of(settings, sample))
    return np.full(count, 1 / count)
