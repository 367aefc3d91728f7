"""A volatility in the worst case, where each correlation may be off."""

from dataclasses import dataclass, field

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.terms import Norm


@dataclass(frozen=True, eq=False)
class RobustNorm(Norm):
    """√(a'Σa + ϱ(σ·|a|)²): the most when each Σᵢⱼ may be off by ϱσᵢσⱼ.

    No solver takes it as it is. `models/auxiliaries.py` gives σ·|a| a variable of its own.
    """

    uncertainty: Array = field(kw_only=True)  # √ϱ·σ

    def length(self, offset: Array) -> Array:
        return np.asarray(np.hypot(super().length(offset), np.abs(offset) @ self.uncertainty))


def robust(norm: Norm, uncertainty: float) -> Norm:
    """The norm, under that uncertainty ϱ of the covariance."""
    spread = np.sqrt(uncertainty * main_diagonal(norm.covariance)) if uncertainty else np.zeros(0)
    if not spread.any():
        return norm
    return RobustNorm(norm.covariance, norm.origin, norm.columns, uncertainty=spread)
