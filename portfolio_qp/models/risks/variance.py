"""The yearly volatility √(w'Σw)."""

import numpy as np

from portfolio_qp.estimates import influence
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Norm


def _volatility(inputs: ModelInputs) -> Norm:
    return Norm(inputs.covariance, np.zeros(inputs.book.size), slice(0, inputs.book.size))


def _influence(inputs: ModelInputs, x: Array) -> Array:
    sample = inputs.book.sample
    series = sample.history(influence.PURPOSE) @ x[inputs.book.weights]
    return influence.on_volatility(inputs.estimator.settings, sample, series)


VARIANCE = Measure(
    "variance",
    _volatility,
    needs_history=False,
    own_ratio="Sharpe ratio",
    against_zero='use a longer window or covariance = "ledoit-wolf"',
    influence=_influence,
)
