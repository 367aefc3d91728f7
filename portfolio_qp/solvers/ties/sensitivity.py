"""Whether multipliers can be read as derivatives."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from portfolio_qp.qp.arrays import Array, Mask, Matrix, dense, largest, peak
from portfolio_qp.qp.problem import Problem, right_hand_sides
from portfolio_qp.qp.tolerances import RANK, SAME_POINT, TINY
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.solvers.kernels.factorisation import clearly_definite
from portfolio_qp.solvers.terms.sequence import plain_at

# Of rows of length one: what is left where they cancel, and the least weight of one that does.
_ROUNDING, _TAKES_PART = 1e-13, 1e-3


class Degeneracy(NamedTuple):
    """The rows and the variables' bounds whose multipliers may not be the only ones."""

    rows: Mask
    variables: Mask
    implied: Mask  # of those rows, the equalities that follow from others, and so cannot move alone


def degenerate_multipliers(problem: Problem, x: Array) -> Degeneracy:
    """Multipliers can change by any y that is orthogonal to the free variables' columns.

    A limit that such a y touches has two prices: one for easing it, and one for tightening it.
    """
    counts = right_hand_sides(problem).size, problem.q.size
    plain, x = plain_at(problem, x) if problem.terms else (problem, x)
    transformed = split(plain)
    form, z = transformed.form, transformed.lift(x).z
    near = SAME_POINT * form.size(z)
    columns = form.rows[:, np.flatnonzero((z > form.lower + near) & (z < form.upper - near))]
    gram = dense(columns @ columns.T)
    if not gram.size or clearly_definite(gram):
        no_rows = np.zeros(counts[0], dtype=bool)
        return Degeneracy(no_rows, np.zeros(counts[1], dtype=bool), no_rows)
    values, vectors = eigh(gram)
    null = vectors[:, values <= max(values[0], 1e-8 * max(1.0, values[-1]))]
    cancelling = _cancelling(problem.A)
    shares = np.pad(np.linalg.norm(cancelling, axis=1), (0, counts[0] - problem.b.size))
    implied = shares > _TAKES_PART
    if cancelling.shape[1] == null.shape[1]:  # the equalities alone are the cause
        return Degeneracy(shares > RANK, np.zeros(counts[1], dtype=bool), implied)
    if problem.terms:  # their rows stand in other places
        return Degeneracy(np.ones(counts[0], dtype=bool), np.ones(counts[1], dtype=bool), implied)
    y = null @ np.random.default_rng(0).uniform(1, 2, null.shape[1])
    y[np.abs(y) <= RANK * peak(y)] = 0.0
    rows = (transformed.multipliers(y) != 0) | (transformed.multipliers(-y) != 0)
    moved = np.abs(y @ form.rows)[: form.parts] > RANK * peak(y)
    return Degeneracy(rows, np.bincount(transformed.pieces.owner, moved) > 0, implied)


def _cancelling(rows: Matrix) -> Array:
    """A column for each mix of the rows that is zero, as a budget less the sectors that fill it."""
    gram = dense(rows @ rows.T)
    if not gram.size:
        return np.zeros((0, 0))
    lengths = np.sqrt(gram.diagonal()) + TINY
    values, vectors = eigh(gram / lengths / lengths[:, None])
    null = vectors[:, values < _ROUNDING]
    # A row that is only nearly such a combination can move, so the rows themselves must cancel.
    is_exact = largest((null / lengths[:, None]).T @ rows, 1) < _ROUNDING
    return np.asarray(null[:, is_exact])
