"""The absolute-value paper's method: solve the regularised split, then take α to zero."""

from portfolio_qp.errors import InfeasibleError
from portfolio_qp.qp.transforms.expanded import Regularisation, expand
from portfolio_qp.qp.transforms.split import Split, split
from portfolio_qp.qp.transforms.standard import Point
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.methods.active_set import active_set

# As a share of the Hessian's mean diagonal entry.
_ALPHA = 1e-6


def regularised_split(transformed: Split, kind: Regularisation, effort: Effort) -> Point:
    """Solve with regularisation α, then remove its O(α) error by active-set pivots at α = 0."""
    effort.begin(f"split-{kind}")
    expanded = expand(transformed.problem, kind, _ALPHA * transformed.unit)
    inner = split(expanded.problem)
    try:
        parts = inner.recover(active_set(inner.form, None, effort).z)
    except InfeasibleError as error:
        raise StalledError(str(error)) from None
    return active_set(transformed.form, transformed.lift(expanded.recover(parts)), effort)
