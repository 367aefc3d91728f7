"""Proof that no point meets the rows within the bounds."""

import numpy as np

from portfolio_qp.errors import InfeasibleError
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import TIE
from portfolio_qp.qp.transforms.standard import StandardForm


def refute(form: StandardForm, z: Array, y: Array, margin: float = TIE) -> None:
    """Raise if the multipliers prove infeasibility, with as few of the rows as still do."""
    trimmed = [np.where(np.abs(y) > share * peak(y), y, 0.0) for share in (TIE, 1e-6, 1e-3, 0.03)]
    if _proves(form, z, trimmed[0], margin) or _proves(form, z, trimmed[2], margin):
        proof = next(y for y in reversed(trimmed) if _proves(form, z, y, margin))
        raise InfeasibleError("No point meets all the constraints.", proof=list(proof))


def _proves(form: StandardForm, z: Array, y: Array, margin: float) -> bool:
    """Farkas's lemma: y'(rows·z − rhs) is positive all over the bounds."""
    slopes = y @ form.rows
    slopes[np.abs(slopes) <= TIE * form.price_terms(y)] = 0.0
    lowest = np.where(slopes > 0, form.lower, np.where(slopes < 0, form.upper, z))
    if not np.isfinite(lowest).all():
        return False
    return bool(y @ (form.rows @ lowest - form.rhs) > margin * (np.abs(y) @ form.row_terms(lowest)))
