"""Which positions are due to be traded."""

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask


def due(weights: Array, target: Array, band: float) -> Mask:
    """All are shares of equity."""
    return np.abs(weights - target) >= band
