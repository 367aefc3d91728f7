"""Long weights whose shares of the variance, wᵢ(Σw)ᵢ / w'Σw, equal the budgets b.

They are the minimum of ½y'Cy − Σ bᵢ log yᵢ on the correlations C (Spinu, 2013), which exists unless
a long portfolio has no risk. Newton's method finds it without forming a singular C.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Given, Names, Values
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.objectives.rules.nearest import volatilities
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, dense, peak
from portfolio_qp.qp.tolerances import CERTIFIED, CONVERGED

_MOST_STEPS = 200


def budgets_of(given: Given, names: Names) -> Values:
    budgets = names.match(given, "model.risk_budget")
    if (wrong := budgets.values <= 0).any():
        whose = "" if wrong[-1] else f" of {listing(np.array(names.known)[wrong[:-1]])}"
        raise InputError(
            f"model.risk_budget: the budget{whose} is not above zero. Give each asset a positive "
            "budget; to hold none of one, leave it out of data.assets."
        )
    return budgets


def risk_parity(budgets: Values, inputs: ModelInputs) -> Array:
    sizes, covariance = volatilities(inputs, "risk-parity"), inputs.covariance
    shares = budgets.at(inputs.book.sample.places)
    correlation = Factored(dense(covariance.F) / sizes, covariance.diagonal / sizes**2)
    if (found := _balanced(correlation, shares / shares.sum())) is None:
        raise InputError(
            'objective = "risk-parity" has no answer, because a long portfolio of these assets '
            "has no risk, or almost none. With few observations that is an artefact: use a longer "
            'window or covariance = "ledoit-wolf". If one asset mirrors another, leave it out.'
        )
    return np.asarray(found / sizes)


def _balanced(correlation: Factored, budgets: Array) -> Array | None:
    """Steps on y∘s = b with s = Cy as a variable of its own, which suits uneven budgets."""
    y = np.sqrt(budgets)
    variance = float(y @ (correlation @ y))
    if variance <= CONVERGED:
        return None
    y /= np.sqrt(variance)
    s, error, factor = budgets / y, np.inf, dense(correlation.F)
    gram = factor.T @ factor if len(factor) >= y.size else None
    for _ in range(_MOST_STEPS):
        pull = correlation @ y
        before, error = error, peak(y * pull - budgets) / peak(budgets)
        if error <= CONVERGED or before / 2 < error <= CERTIFIED:
            return y
        if y.sum() > 1 / np.sqrt(CONVERGED):  # its variance is about one
            return None
        try:
            step = _solved(factor, gram, correlation.diagonal + s / y, budgets / y - pull)
        except LinAlgError:
            return None
        change = (budgets - s * (y + step)) / y
        length = min(1.0, 0.95 / max(float((-step / y).max()), float((-change / s).max()), 0.5))
        y, s = y + length * step, s + length * change
    return None


def _solved(factor: Array, gram: Array | None, diagonal: Array, target: Array) -> Array:
    """(F'F + diag)⁻¹·target, on the side of F that is shorter."""
    if gram is not None:
        return np.asarray(cho_solve(cho_factor(gram + np.diag(diagonal)), target))
    scaled = factor / np.sqrt(diagonal)
    inner = cho_factor(scaled @ scaled.T + np.eye(len(factor)))
    return np.asarray((target - cho_solve(inner, factor @ (target / diagonal)) @ factor) / diagonal)
