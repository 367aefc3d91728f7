"""Betas, hedge ratios and factor loadings."""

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
    start = np.atleast_1d(slopes(returns, regressor, name))
    return float(_robust_slopes(returns, regressor[:, None], start)[0])


def factor_loadings(returns: Array, factors: Array, *, is_robust: bool) -> Array:
    """A row for each column of `returns`: its slopes on all the factors, with an intercept."""
    loadings = np.linalg.lstsq(factors - factors.mean(axis=0), returns)[0].T
    if not is_robust:
        return np.asarray(loadings)
    fits = zip(returns.T, loadings, strict=True)
    return np.array([_robust_slopes(column, factors, start) for column, start in fits])


def _robust_slopes(returns: Array, regressors: Array, fit: Array) -> Array:
    scales = regressors.std(axis=0)
    design = np.column_stack([np.ones(len(regressors)), regressors / scales])
    for _ in range(_RESCALINGS):
        residual = returns - regressors @ fit
        deviation = _MAD_TO_DEVIATION * float(np.median(np.abs(residual - np.median(residual))))
        if deviation <= 1e-10 * returns.std():
            break  # the line already passes through most of the points
        fit = huber_regression(design, returns, _THRESHOLD * deviation)[1:] / scales
    return fit
