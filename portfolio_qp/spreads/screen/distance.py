"""Gatev, Goetzmann and Rouwenhorst's distance: Σ (Pₜ/P₀ − Qₜ/Q₀)² for the prices P and Q."""

import numpy as np
from numpy.typing import NDArray

from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.legs import Legs, dot


def all_distances(logs: Array) -> Array:
    """Between the rows, of which none has a gap."""
    growth = np.expm1(logs - logs[:, :1])
    products = growth @ growth.T
    own = products.diagonal()
    return np.asarray(np.maximum(own[:, None] + own - 2 * products, 0.0))


def distances(legs: Legs) -> Array:
    """From each pair's first shared date, and scaled up for the dates that it lacks."""
    first: NDArray[np.intp] = legs.shared.argmax(axis=1)[:, None]
    long, short = (
        np.exp(leg - np.take_along_axis(leg, first, axis=1)) for leg in (legs.long, legs.short)
    )
    gaps = (long - short) * legs.shared
    return np.asarray(dot(gaps, gaps) * gaps.shape[1] / np.maximum(legs.counts, 1))
