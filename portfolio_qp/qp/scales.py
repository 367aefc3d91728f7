"""Yardsticks that a few huge numbers cannot stretch.

People forbid an asset with a prohibitive cost, or harden a limit with a huge penalty. A residual
that was measured against the largest number of the problem would then pass anything.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Matrix, count_entries, largest, peak, scaled
from portfolio_qp.qp.tolerances import OUTLIER, RESIDUE


def real(sizes: Array) -> Array:
    """The sizes that are neither zero nor a residue of rounding."""
    return sizes[sizes > RESIDUE * min(np.maximum.reduce(sizes, axis=None, initial=0.0), 1.0)]


def middle(values: Array, *, upper: bool = False) -> float:
    """The median of the real magnitudes, or zero. Of two it takes the smaller."""
    sizes = np.abs(values).ravel()
    sizes.sort()
    return _median(sizes, RESIDUE * min(sizes[-1], 1.0), upper) if sizes.size else 0.0


def _median(rising: Array, residue: float, upper: bool = False) -> float:
    first = int(rising.searchsorted(residue, "right"))
    return float(rising[(first + rising.size - (not upper)) // 2]) if first < rising.size else 0.0


def is_even(sizes: Array, ratio: float = OUTLIER) -> bool:
    """Whether all sizes are positive and none is an outlier, which spares finding their median."""
    return bool(
        0
        < np.maximum.reduce(sizes, initial=0.0)
        <= ratio * np.minimum.reduce(sizes, initial=np.inf)
    )


def ordinary(sizes: Array, *, upper: bool = False) -> Array:
    """The sizes that are not zero, without the outliers."""
    if is_even(sizes):
        return sizes
    return sizes[(sizes > 0) & (sizes <= OUTLIER * middle(sizes, upper=upper))]


def point_size(x: Array, lower: Array, upper: Array, least: float, usual: float) -> float:
    """The scale of a point: its largest entry, unless that is an outlier on a bound."""
    top = peak(x)
    if top > OUTLIER * usual:
        computed = (x != lower) & (x != upper)
        most = OUTLIER * max(middle(np.append(x[computed], usual)), usual)
        top = min(most, max(usual, peak(x[computed | (np.abs(x) <= most)])))
    return max(top, least)


def ordinary_entries(magnitudes: Matrix) -> Array:
    """Each row's largest entry, or its median where the largest is an outlier."""
    sizes = largest(magnitudes, 1)
    if isinstance(magnitudes, np.ndarray) and magnitudes.min(initial=np.inf) * OUTLIER > peak(
        sizes
    ):
        return sizes
    if isinstance(magnitudes, np.ndarray):
        large = magnitudes > sizes[:, None] / OUTLIER
    else:
        large = scaled(magnitudes, 1 / np.where(sizes > 0, sizes, 1.0)[:, None]) > 1 / OUTLIER
    counts = count_entries(magnitudes, 1)
    for row in np.flatnonzero((2 * large.sum(axis=1) <= counts) & (counts > 0)):
        entries = magnitudes[[row]]
        sizes[row] = middle(entries.data if sparse.issparse(entries) else entries)
    return sizes


def coupled_terms(
    lengths: Array, sizes: Array, usual: Array | float, exactly: Callable[[Array], Array]
) -> Array:
    """A bound on |F'F|·sizes, from the lengths of F's columns.

    It needs no product, but would spread one outlier over all variables, coupled to it or not. So
    where a length times its size is far above `usual`, the terms are summed `exactly`.
    """
    total = (sizes @ lengths)[..., None]
    if (total <= OUTLIER * usual).all() or (lengths * sizes <= OUTLIER * usual).all():
        return np.asarray(lengths * total)
    return exactly(sizes)


def usual_length(lengths: Array, main: Array) -> float:
    """A typical column length of F, from the Hessian's `main` diagonal, less zeros and outliers."""
    return min(middle(lengths, upper=True), middle(main, upper=True) ** 0.5)


def typical_slope(
    own: Array, deciding: Array, linear: Array, least: Array | float, one: float = 1.0
) -> float:
    """The size of the objective's slopes on the variables that set the multipliers.

    `own` has a size for every variable, and `deciding` for those that no bound holds firmly.
    A riskless asset cannot bring the answer below `least`, or the median `linear` term if less.
    """
    residue = RESIDUE * min(np.maximum.reduce(own, initial=0.0), one)
    typical = _median(np.sort(deciding), residue)
    if typical < least:
        line = _median(np.sort(np.abs(linear)), residue)
        typical = max(typical, min(float(np.min(least)), line or np.inf))
    return typical or float(own[own > residue].min(initial=np.inf))
