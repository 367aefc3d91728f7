"""The system of `kkt` with one unknown for each asset, solved on either of its sides.

Each solver takes a pull by asset and the rows' residual, and returns F'F·dx + rows'dy, and dy.
`ridges` is the diagonal below the rows, and `spread` adds to its last rows and columns.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.solvers.kernels.factorisation import Cholesky

Reduced = Callable[[Array, Array], tuple[Array, Array]]

# Lifts a Cholesky pivot that would be rounding, as those of dependent rows are.
_LIFT = 1e-14


def on_observations(
    factor: Array, moving: Indices, weight: Array, rows: Array, ridges: Array, spread: Array
) -> Reduced:
    """Factorises B·diag(weight)·B' + diag(1, ridges), where B is F above the rows."""
    count, root = len(factor), np.sqrt(weight[moving])
    if moving.size < weight.size:
        factor, rows = factor.take(moving, 1), rows.take(moving, 1)
    block = np.empty((count + len(rows), moving.size))
    np.multiply(factor, root, out=block[:count])
    np.multiply(rows, root, out=block[count:])
    cholesky = lifted(block @ block.T, np.concatenate([np.ones(count), ridges]), spread)

    def solve(pull: Array, residual: Array) -> tuple[Array, Array]:
        target = block @ (root * pull[moving])
        target[count:] -= residual
        duals, slopes = cholesky.solve(target), np.zeros(weight.size)
        slopes[moving] = duals @ block / root
        return slopes, duals[count:]

    return solve


def on_assets(
    hessian: Array,
    moving: Indices,
    weight: Array,
    rows: Array,
    ridges: Array,
    spread: Array,
    folded: Mask,
) -> Reduced:
    """Factorises the Hessian with the `folded` rows added, then the others' Schur complement."""
    stiffness, soft = 1 / weight[moving], ridges[folded]
    rows = rows.take(moving, 1) if moving.size < weight.size else rows
    loose = rows[folded]
    if soft.size:
        scaled = loose / np.sqrt(soft)[:, None]
        hessian = blas.dsyrk(1.0, scaled.T, 1.0, hessian.T, lower=1, overwrite_c=1).T
    cholesky = lifted(hessian, stiffness)
    border = cholesky.whiten(rows[~folded].T)
    schur = lifted(border.T @ border, ridges[~folded], spread)

    def solve(pull: Array, residual: Array) -> tuple[Array, Array]:
        dy, slopes, given = np.empty(ridges.size), np.zeros(weight.size), residual[folded]
        half = cholesky.forward(pull[moving] + (given / soft) @ loose)
        dy[~folded] = tight = schur.solve(half @ border - residual[~folded])
        dx = cholesky.backward(half - border @ tight)
        dy[folded] = (loose @ dx - given) / soft
        slopes[moving] = pull[moving] - stiffness * dx
        return slopes, dy

    return solve


def lifted(gram: Array, diagonal: Array | float, corner: Array | None = None) -> Cholesky:
    """The factor of gram + diag(diagonal), with `corner` added to its last rows and columns.

    Only the upper triangle is read.
    """
    if corner is not None and corner.size:
        gram[-len(corner) :, -len(corner) :] += corner
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + _LIFT) + diagonal
    return Cholesky(gram)
