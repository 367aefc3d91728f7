"""Covariances per period from a table of returns (T × n), kept as F'F + diag."""

import numpy as np
from scipy.linalg import lapack

from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array

# Returns that vary by less than this are constant: dividing two prices leaves about 1e-16.
_CONSTANT = 1e-14
# With more assets, a QR decomposition costs more than its fewer rows save in any solve.
_MOST_COMPACTED = 100
# An asset is no combination of those before it if they leave this share of its variance.
_CLEARLY_OWN = 1e-3


def decay_weights(count: int, half_life: float) -> Array:
    """Weights that sum to one and halve every `half_life` periods back from the last."""
    weights = 0.5 ** (np.arange(count)[::-1] / half_life)
    return np.asarray(weights / weights.sum())


def sample(returns: Array) -> Factored:
    """The sample covariance Σ(r − r̄)(r − r̄)' / (T − 1)."""
    factor = _centred(returns, returns.mean(axis=0))
    factor /= np.sqrt(len(returns) - 1)
    return Factored(_compact(factor))


def exponential(returns: Array, half_life: float) -> Factored:
    """Σa(r − r̄)(r − r̄)' / (1 − Σa²), with decaying weights a and the weighted mean r̄."""
    weights = decay_weights(len(returns), half_life)
    scale = np.sqrt(weights / (1 - weights @ weights))
    return Factored(_compact(_centred(returns, weights @ returns) * scale[:, None]))


def ledoit_wolf(returns: Array) -> Factored:
    """(1 − s)S + s·(tr S / n)·I, with S divided by T and Ledoit and Wolf's (2004) intensity s."""
    count, assets = returns.shape
    centred = _centred(returns, returns.mean(axis=0))
    factor = _compact(centred) / np.sqrt(count)
    gram = factor @ factor.T if len(factor) <= assets else factor.T @ factor
    lengths = (centred**2).sum(axis=1)
    target, squares = np.trace(gram) / assets, (gram**2).sum()
    distance = squares - assets * target**2
    noise = (lengths @ lengths / count - squares) / count
    intensity = min(noise / distance, 1.0) if distance > 0 and noise > 0 else 0.0
    return Factored(np.sqrt(1 - intensity) * factor, intensity * target)


def factor_model(returns: Array, factors: int) -> Factored:
    """The largest principal components, plus the diagonal that keeps each sample variance."""
    factor = sample(returns).F
    if len(factor) > factor.shape[1]:
        factor = np.linalg.qr(factor, mode="r")
    rotated = np.linalg.eigh(factor @ factor.T)[1].T[::-1] @ factor
    rest = (rotated[factors:] ** 2).sum(axis=0)
    return Factored(rotated[:factors], rest * (rest > _CONSTANT * (factor**2).sum(axis=0)))


def _centred(returns: Array, mean: Array) -> Array:
    centred = np.subtract(returns, mean, order="C")
    centred[:, np.einsum("ij,ij->j", centred, centred) < len(returns) * _CONSTANT**2] = 0.0
    return centred


def _compact(factor: Array) -> Array:
    """The same F'F with no more rows than columns, where that saves much."""
    if len(factor) <= 2 * factor.shape[1] or factor.shape[1] > _MOST_COMPACTED:
        return factor
    gram = factor.T @ factor
    upper, failed = lapack.dpotrf(gram)
    if not failed and (upper.diagonal() ** 2 > _CLEARLY_OWN * gram.diagonal()).all():
        return np.ascontiguousarray(upper)
    return np.asarray(np.linalg.qr(factor, mode="r"))  # slower, but exact about dependent assets
