"""López de Prado's hierarchical risk parity: order the assets by single linkage, then halve."""

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.objectives.rules.nearest import volatilities
from portfolio_qp.qp.arrays import Array, Indices, dense
from portfolio_qp.qp.tolerances import CONVERGED

# Correlations that agree to so many decimals are tied, and the names then decide. Their last
# digits depend on the order of the columns.
_DECIMALS = 10
_BLOCK = 256


def hrp(inputs: ModelInputs) -> Array:
    """Of two halves, each gets a share in inverse proportion to its variance."""
    sizes, factor = volatilities(inputs, "hrp"), dense(inputs.covariance.F)
    by_name = np.argsort(inputs.book.assets)
    weights = np.ones(sizes.size)

    def variance(cluster: Indices) -> float:
        """At inverse-variance weights. Two halves without risk get equal shares."""
        within = sizes[cluster] ** -2 / (sizes[cluster] ** -2).sum()
        exposure = factor[:, cluster] @ within
        total = exposure @ exposure + within**2 @ inputs.covariance.diagonal[cluster]
        return max(float(total), (CONVERGED * sizes.min()) ** 2)

    clusters = [by_name[_leaves((factor / sizes).T[by_name])]]
    while clusters:
        if (cluster := clusters.pop()).size > 1:
            left, right = np.split(cluster, [cluster.size // 2])
            risks = variance(left), variance(right)
            weights[left] *= risks[1] / sum(risks)
            weights[right] *= risks[0] / sum(risks)
            clusters += [left, right]
    return weights


def _leaves(rows: Array) -> Indices:
    """The rows' products are correlations ρ. Single linkage orders 1 − ρ as it does √(½(1 − ρ))."""
    from scipy.cluster.hierarchy import leaves_list, linkage  # slow to import

    if (count := len(rows)) == 1:
        return np.zeros(1, dtype=np.intp)
    distances, filled = np.empty(count * (count - 1) // 2), 0
    for first in range(0, count, _BLOCK):
        block = rows[first : first + _BLOCK] @ rows[first:].T
        upper = block[np.triu(np.ones(block.shape, dtype=bool), 1)]
        distances[filled : filled + upper.size] = np.maximum(1 - upper.round(_DECIMALS), 0.0)
        filled += upper.size
    return np.asarray(leaves_list(linkage(distances, "single")), dtype=np.intp)
