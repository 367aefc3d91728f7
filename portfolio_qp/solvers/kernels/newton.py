"""The finite Newton method that the dual, Huber and minimum-norm solvers share.

It finds y with  B·clip(v − weight·B'y) = target + ridge·y,  the minimiser of a convex, piecewise
quadratic function. The unclipped point is carried along and not recomputed from y, so that the
equation holds to rounding however large the weights are.
"""

from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, Matrix, peak
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.kernels.factorisation import NormalEquations


class Root(NamedTuple):
    y: Array
    unclipped: Array
    converged: bool


def newton(
    equations: NormalEquations,
    bounds: tuple[Array, Array],
    unclipped: Array,
    target: Array,
    tolerance: Array | float,
    effort: Effort,
    steps: int = 100,
) -> Root:
    """Iterate from y = 0 until each residual is within its tolerance or rounding takes over."""
    columns, weight, ridge = equations.columns, equations.root**2, equations.ridge
    lower, upper = bounds
    y, free = np.zeros(ridge.size), _between(unclipped, lower, upper)
    settled, previous = False, np.inf
    for _ in range(steps):
        residual = (
            _combination(np.minimum(np.maximum(unclipped, lower), upper), columns)
            - target
            - ridge * y
        )
        error = peak(residual / tolerance)
        if error <= 1 or (settled and error > previous / 2):
            return Root(y, unclipped, True)
        effort.tick()
        direction = equations.solve(free, residual)
        slopes = columns @ direction
        velocity = -weight * slopes
        length = 1.0
        settled = _same_piece(unclipped, unclipped + velocity, lower, upper)
        if not settled:
            length = exact_step(
                unclipped, velocity, -slopes * velocity, bounds, float(residual @ direction),
                float(direction @ (ridge * direction)),
            )  # fmt: skip
        y, unclipped, previous = y + length * direction, unclipped + length * velocity, error
        free = _between(unclipped, lower, upper)
    return Root(y, unclipped, False)


def exact_step(
    point: Array,
    velocity: Array,
    bends: Array,
    bounds: tuple[Array, Array],
    descent: float,
    curvature: float,
) -> float:
    """Where a piecewise linear derivative that starts at −descent reaches zero.

    Its slope is `curvature`, plus bends[j] while point[j] + t·velocity[j] is within bounds.
    """
    moving = bends > 0
    point, velocity, bends = point[moving], velocity[moving], bends[moving]
    to_lower, to_upper = ((bound[moving] - point) / velocity for bound in bounds)
    enters, leaves = np.minimum(to_lower, to_upper), np.maximum(to_lower, to_upper)
    later, passing = (enters > 0) & (enters < np.inf), (leaves > 0) & (leaves < np.inf)
    times = np.concatenate([[0.0], enters[later], leaves[passing]])
    first = curvature + bends[(enters <= 0) & (leaves > 0)].sum()
    order = np.argsort(times)
    changes = np.concatenate([[first], bends[later], -bends[passing]])
    times, slopes = times[order], np.maximum(np.cumsum(changes[order]), curvature)
    derivative = np.concatenate([[0.0], np.cumsum(slopes[:-1] * np.diff(times))]) - descent
    piece = max(0, int(np.searchsorted(derivative, 0.0)) - 1)
    return float(times[piece] - derivative[piece] / slopes[piece]) if slopes[piece] > 0 else 0.0


def _combination(z: Array, columns: Matrix) -> Array:
    """z @ columns. Most weights of a wide portfolio are zero, and their rows need not be read."""
    used = z.nonzero()[0]
    return np.asarray(z[used] @ columns[used] if 4 * used.size < z.size else z @ columns)


def _between(point: Array, lower: Array, upper: Array) -> Mask:
    return (point >= lower) & (point <= upper) & (lower < upper)


def _same_piece(old: Array, new: Array, lower: Array, upper: Array) -> bool:
    return not (((old < lower) != (new < lower)) | ((old > upper) != (new > upper))).any()
