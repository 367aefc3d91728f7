"""Rules that look at each asset by itself."""

import numpy as np

from portfolio_qp.models.objectives.rules.nearest import volatilities
from portfolio_qp.models.situation import Situation
from portfolio_qp.qp.arrays import Array


def equal_weight(now: Situation) -> Array:
    return np.ones(now.book.size)


def inverse_volatility(now: Situation) -> Array:
    return 1 / volatilities(now, "inverse-volatility")
