"""What `solve` returns."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.certificate import Certificate


@dataclass(frozen=True, eq=False)
class Solution:
    """A certified optimum.

    The multipliers satisfy Px + q + A'y + G'z + z_box + (subgradients weighted by z_abs) = 0, so
    raising a row's limit by one changes the objective by minus its multiplier. `z_box` is positive
    at an upper bound and negative at a lower one.
    """

    x: Array
    objective: float
    y: Array
    z: Array
    z_box: Array
    z_abs: Array
    certificate: Certificate
    unique: bool  # false when other optima existed before the tie-break
    method: str  # every method that ran, in order
    iterations: int
    local: bool = False  # true when only a local minimum is certified


def row_multipliers(solution: Solution) -> Array:
    """The multipliers of A, G and the absolute-value rows, stacked in that order."""
    return np.concatenate([solution.y, solution.z, solution.z_abs])
