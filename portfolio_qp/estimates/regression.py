"""Betas and hedge ratios."""

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Array
from portfolio_qp.solvers import huber_regression

# Huber's threshold in standard deviations, 95% efficient on normal errors, and the factor that
# turns a median absolute deviation into a standard deviation.
_THRESHOLD, _MAD_TO_DEVIATION = 1.345, 1.4826
_RESCALINGS = 2


def slopes(returns: Array, regressor: Array, name: str) -> Array:
    """The least-squares slope of each column on the regressor, with an intercept."""
    centred = regressor - regressor.mean()
    if not centred.std() > 1e-14:
        raise InputError(f"{name} does not vary, so nothing can be regressed on it. Use another.")
    return np.asarray(centred @ returns / (centred @ centred))


def robust_slope(returns: Array, regressor: Array, name: str) -> float:
    """Huber's slope, with the scale of the errors taken from the fit before."""
    slope = float(slopes(returns, regressor, name))
    design = np.column_stack([np.ones(regressor.size), regressor / regressor.std()])
    for _ in range(_RESCALINGS):
        residual = returns - slope * regressor
        deviation = _MAD_TO_DEVIATION * float(np.median(np.abs(residual - np.median(residual))))
        if deviation <= 1e-10 * returns.std():
            break  # the line already passes through most of the points
        slope = huber_regression(design, returns, _THRESHOLD * deviation)[1] / regressor.std()
    return float(slope)
