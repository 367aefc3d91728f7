"""Naming the number that most likely kept an answer from being certified."""

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Matrix
from portfolio_qp.qp.problem import Problem, hessian_sizes, row_magnitudes, row_sizes, usual_size
from portfolio_qp.qp.scales import middle

# Below this ratio a number leaves enough digits for the others.
_HUGE = 1e6


def likely_cause(problem: Problem) -> str:
    """A sentence with the cause and its remedy."""
    size, sizes = usual_size(problem), hessian_sizes(problem)
    costs = problem.abs_cost.weights.sum(axis=0)
    slopes = (middle(problem.q), size * (sizes.length**2 or middle(sizes.main)), middle(costs))
    slope = min((slope for slope in slopes if slope), default=1.0)
    slope = min(slope, middle(np.abs(problem.q) - costs) or slope)
    distances = np.maximum(np.maximum(problem.lb, -problem.ub), 0.0)
    kinds = {
        "The cost": np.maximum(np.abs(problem.q), costs) / slope,
        "The variance or penalty": size * sizes.main / slope,
        "A loading": _by_column(row_magnitudes(problem), row_sizes(problem)),
        "A bound": distances / size,
    }
    kind = max(kinds, key=lambda kind: kinds[kind].max())
    place = int(np.argmax(kinds[kind]))
    if kinds[kind][place] < _HUGE:
        return "The data may be badly scaled or nearly singular."
    return (
        f"{kind} of x[{place}] is {kinds[kind][place]:.0e} times the usual size, which leaves too "
        "few digits for the rest. Make it smaller, or state what it stands for as a hard limit."
    )


def _by_column(magnitudes: Matrix, sizes: Array) -> Array:
    """Each column's largest entry, as a multiple of the ordinary ones in its row."""
    rows, columns, entries = sparse.find(sparse.csr_array(magnitudes))
    ratios = np.zeros(magnitudes.shape[1])
    np.maximum.at(ratios, columns, entries / sizes[rows])
    return ratios
