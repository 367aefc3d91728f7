"""Rules that look at each asset by itself."""

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.objectives.rules.nearest import volatilities
from portfolio_qp.qp.arrays import Array


def equal_weight(inputs: ModelInputs) -> Array:
    return np.ones(inputs.book.size)


def inverse_volatility(inputs: ModelInputs) -> Array:
    return 1 / volatilities(inputs, "inverse-volatility")
