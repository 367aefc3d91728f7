"""The yearly volatility √(w'Σw)."""

import numpy as np

from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.situation import Situation
from portfolio_qp.qp.terms import Norm


def _volatility(now: Situation) -> Norm:
    return Norm(now.covariance, np.zeros(now.book.size), slice(0, now.book.size))


VARIANCE = Measure(
    "volatility",
    "volatility",
    _volatility,
    needs_history=False,
    own_ratio="Sharpe ratio",
    against_zero='use a longer window or covariance = "ledoit-wolf"',
)
