"""Expected returns beyond the plain average."""

from collections.abc import Sequence

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.estimate import View


def shrunk(returns: Array, intensity: float | None) -> Array:
    """(1 − s)·mean + s·(the average of all means), per period.

    By default s is James and Stein's: (n − 3)/(n − 1) times the share of the means' spread that
    sampling noise explains.
    """
    count, assets = returns.shape
    mean = returns.mean(axis=0)
    deviation = mean - mean.mean()
    if intensity is None:
        noise = (returns - returns.mean(axis=1, keepdims=True)).var(axis=0, ddof=1).sum() / count
        spread = (assets - 1) * (deviation @ deviation)
        intensity = min(1.0, max(assets - 3, 0) * noise / spread) if spread > 0 else 0.0
    return np.asarray(mean - intensity * deviation)


def black_litterman(
    prior: Array, covariance: Factored, views: Sequence[View], names: Sequence[str]
) -> Array:
    """π + ΣP'(PΣP' + Ω)⁻¹(q − Pπ), with Ω = diag(PΣP')·(1 − confidence)/confidence, yearly."""
    if not views:
        return prior
    assets = np.array(names)
    picks = np.array([(assets == v.long) * 1.0 - (assets == v.short) for v in views])
    surprise = np.array([view.expected_return for view in views]) - picks @ prior
    responses = np.array([covariance @ pick for pick in picks])
    spread = picks @ responses.T
    doubt = np.array([1 / view.confidence - 1 for view in views])
    system = spread + np.diag(spread.diagonal() * doubt)
    strengths = np.linalg.lstsq(system, surprise, rcond=1e-12)[0]
    if not np.allclose(system @ strengths, surprise, rtol=1e-6, atol=1e-9):
        raise InputError(
            "estimate.views: views held with full confidence contradict each other, or a view is "
            "on a position that has no risk. Lower the confidence, or remove the view."
        )
    return np.asarray(prior + strengths @ responses)
