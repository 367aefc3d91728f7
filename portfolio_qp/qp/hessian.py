"""A semidefinite matrix kept as F'F + diag, and the factorisation of a matrix into that form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, eigvalsh, lapack

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import (
    Array,
    Matrix,
    as_matrix,
    as_vector,
    count_entries,
    dense,
    floats,
    peak,
    times,
)
from portfolio_qp.qp.scales import coupled_terms, usual_length
from portfolio_qp.qp.tolerances import SEMIDEFINITE

# Pivots of a correlation matrix above the first are signal, and a remainder below the second is
# rounding. Anything between needs eigenvalues to tell.
_CLEAR_PIVOT = 1e-6
_CLEAR_REMAINDER = 1e-12


class IndefiniteError(InputError):
    """The matrix has a negative eigenvalue."""

    def __init__(self, message: str, eigenvalue: float = float("nan")) -> None:
        super().__init__(message)
        self.eigenvalue = eigenvalue


@dataclass(frozen=True, init=False, eq=False)
class Factored:
    """F'F + diag(diagonal), which is never formed. F is not copied: leave it unchanged."""

    F: Matrix
    diagonal: Array
    _squares: Array

    def __init__(self, F: Any, diagonal: Any = None) -> None:
        F = as_matrix(F, None, "F") if sparse.issparse(F) else np.atleast_2d(floats(F, "F"))
        if F.ndim != 2:
            raise InputError(f"F has shape {F.shape}. It needs one column for each variable.")
        is_dense = isinstance(F, np.ndarray)
        squares = np.einsum("ij,ij->j", F, F) if is_dense else F.multiply(F).sum(axis=0)
        if not np.isfinite(squares).all():
            raise InputError("F holds NaN or infinity. Give finite numbers.")
        diagonal = as_vector(0.0 if diagonal is None else diagonal, F.shape[1], "diagonal")
        if (diagonal < 0).any():
            raise InputError("diagonal has a negative entry, so the matrix may be indefinite.")
        vars(self).update(F=F, diagonal=diagonal, _squares=squares)

    @property
    def shape(self) -> tuple[int, int]:
        return self.diagonal.size, self.diagonal.size

    def __matmul__(self, x: Array) -> Array:
        return np.asarray((self.F @ x).T @ self.F + self.diagonal * x.T).T

    def toarray(self) -> Array:
        """The full matrix, for small problems."""
        return dense(self.F.T @ self.F) + np.diag(self.diagonal)


def factor_squares(hessian: Factored) -> Array:
    """The diagonal of F'F."""
    return hessian._squares


def main_diagonal(hessian: Factored | Matrix) -> Array:
    if isinstance(hessian, Factored):
        return hessian._squares + hessian.diagonal
    return np.asarray(hessian.diagonal())


@dataclass(frozen=True, eq=False)
class HessianSizes:
    """The magnitudes in a Hessian, with the variables that it couples apart from the others."""

    hessian: Factored | Matrix
    main: Array  # the diagonal
    lengths: Array  # square roots of its share that is coupled
    length: float  # a typical one

    @classmethod
    def of(cls, hessian: Factored | Matrix) -> "HessianSizes":
        main = np.abs(main_diagonal(hessian))
        if isinstance(hessian, Factored):
            lengths = np.sqrt(hessian._squares)
        else:
            lengths = np.sqrt(main) * (count_entries(hessian, 0) > 1)
        return cls(hessian, main, lengths, usual_length(lengths, main))

    def terms(self, sizes: Array, size: Array | float) -> Array:
        """A bound on |P|·sizes, for points of this size."""
        hessian = self.hessian
        if sparse.issparse(hessian.F if isinstance(hessian, Factored) else hessian):
            return self._exactly(sizes)
        coupled = coupled_terms(self.lengths, sizes, size * self.length, self._exactly)
        return np.maximum(coupled, self.main * sizes)

    def _exactly(self, sizes: Array) -> Array:
        if not isinstance(self.hessian, Factored):
            return times(abs(self.hessian), sizes)
        return times(Factored(abs(self.hessian.F), self.hessian.diagonal), sizes)


def product_terms(hessian: Factored | Matrix, sizes: Array) -> Array:
    """A bound on |P|·sizes."""
    return HessianSizes.of(hessian).terms(sizes, peak(sizes))


def factorise(matrix: Factored | Matrix) -> Factored:
    """A symmetric matrix as F'F + diag, with as many rows in F as its rank needs."""
    if isinstance(matrix, Factored):
        return matrix
    diagonal = main_diagonal(matrix)
    if not isinstance(matrix, np.ndarray):
        return _factorise_sparse(matrix, diagonal)
    coupled = np.count_nonzero(matrix, axis=0) > (diagonal != 0)
    block = np.flatnonzero(coupled | (diagonal < 0))
    root = _root(matrix[np.ix_(block, block)])
    factor = np.zeros((len(root), diagonal.size))
    factor[:, block] = root
    return Factored(factor, np.where(coupled, 0.0, diagonal))


def _factorise_sparse(matrix: Matrix, diagonal: Array) -> Factored:
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(matrix, directed=False)
    coupled = (np.bincount(labels)[labels] > 1) | (diagonal < 0)
    identity = sparse.eye_array(diagonal.size, format="csr")
    rows = [identity[:0]]
    for label in np.unique(labels[coupled]):
        block = np.flatnonzero(labels == label)
        part = matrix[block][:, block]
        root = _sparse_root(part)
        rows.append(
            sparse.csr_array(_root(dense(part)) if root is None else root) @ identity[block]
        )
    return Factored(sparse.vstack(rows), np.where(coupled, 0.0, diagonal))


def _sparse_root(matrix: Matrix) -> Matrix:
    """The sparse Cholesky factor, or None unless the matrix is clearly definite."""
    from scipy.sparse.linalg import splu

    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal()
    clear = (pivots[lu.perm_c] > _CLEAR_PIVOT * np.abs(matrix.diagonal())).all()
    if not clear or (lu.perm_c != lu.perm_r).any():
        return None
    return (sparse.diags_array(pivots**-0.5) @ lu.U).tocsc()[:, lu.perm_c]


def _root(matrix: Array) -> Array:
    """R of full row rank with R'R = matrix."""
    if not matrix.size:
        return matrix
    # Rank is judged on correlations, so that a variable in small units is not taken for zero.
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    sizes[sizes == 0] = np.sqrt(peak(matrix))
    correlation = matrix / sizes / sizes[:, None]
    upper, order, rank, _ = lapack.dpstrf(correlation, tol=_CLEAR_PIVOT)
    root = np.empty((rank, len(matrix)))
    root[:, order - 1] = np.triu(upper[:rank])
    rest = order[rank:] - 1
    if peak(correlation[np.ix_(rest, rest)] - root[:, rest].T @ root[:, rest]) > _CLEAR_REMAINDER:
        values, vectors = eigh(correlation)
        if values[0] < -SEMIDEFINITE * values[-1]:
            least = float(eigvalsh(matrix, subset_by_index=(0, 0))[0])
            raise IndefiniteError(
                f"P is not positive semidefinite: it has the eigenvalue {least:.3g}. "
                'Correct it, or ask for a local minimum with method="moraru-shift".',
                least,
            )
        # Negative eigenvalues show how large the noise among the positive ones is.
        signal = values > max(32 * np.finfo(float).eps * values[-1], -4 * values[0])
        root = (vectors[:, signal] * np.sqrt(values[signal])).T
    return np.asarray(root * sizes)
