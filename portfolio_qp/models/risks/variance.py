"""The yearly volatility √(w'Σw)."""

import numpy as np

from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.models.situation import Situation


def variance(now: Situation) -> Risk:
    zeros = np.zeros(now.book.size)
    return Risk("volatility", now.covariance, zeros, slice(None), now.covariance, zeros)
