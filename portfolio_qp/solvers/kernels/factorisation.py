"""Factorisations that follow a changing set of free variables."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, qr

from portfolio_qp.qp.arrays import Array, Mask, Matrix, scaled
from portfolio_qp.qp.tolerances import RANK
from portfolio_qp.solvers.kernels.effort import StalledError

# A downdate that leaves less than this share of a direction has lost too many digits.
_SAFE_DOWNDATE = 1e-4


def solve_upper(upper: Array, vector: Array, *, transposed: bool = False) -> Array:
    if not vector.size:
        return vector
    return np.asarray(blas.dtrsv(upper, vector, trans=int(transposed)))


class Cholesky:
    """LL' for a semidefinite matrix, lifted by rounding's worth where it is singular."""

    def __init__(self, matrix: Array) -> None:
        for lift in (0.0, 1e-14, 1e-12, 1e-9):
            lifted = matrix + np.diag(lift * matrix.diagonal() + 1e-200) if lift else matrix
            self.lower, failed = lapack.dpotrf(lifted.T, lower=1, clean=0)
            if not failed:
                return
        raise StalledError("A Cholesky factorisation broke down.")

    def solve(self, vector: Array) -> Array:
        return self.backward(self.forward(vector))

    def forward(self, vector: Array) -> Array:
        """L⁻¹v."""
        return np.asarray(blas.dtrsv(self.lower, vector, lower=1)) if vector.size else vector

    def backward(self, vector: Array) -> Array:
        """L'⁻¹v."""
        return (
            np.asarray(blas.dtrsv(self.lower, vector, lower=1, trans=1)) if vector.size else vector
        )

    def whiten(self, matrix: Array) -> Array:
        """L⁻¹M."""
        return np.asarray(blas.dtrsm(1.0, self.lower, matrix, lower=1)) if matrix.size else matrix

    def change(self, vector: Array, sign: float) -> bool:
        """Add sign·vv'. False, with nothing changed, if a downdate would be inaccurate.

        With Lp = v, the factor of I + sign·pp' has a closed form (Gill, Golub, Murray, Saunders).
        """
        p = self.forward(vector)
        sums = sign + np.concatenate([[0.0], np.cumsum(p * p)])
        if sums[-1] * sign < _SAFE_DOWNDATE:
            return False
        columns = np.tril(self.lower)
        later = np.zeros_like(columns)
        np.cumsum((columns * p)[:, :0:-1], axis=1, out=later[:, -2::-1])
        self.lower = np.asfortranarray(
            (columns + later * (p / sums[1:])) * np.sqrt(sums[1:] / sums[:-1])
        )
        return True


class NormalEquations:
    """Solves with B·diag(weight)·B' + diag(ridge) over the free columns of B, given as B'."""

    def __init__(self, columns: Matrix, weight: Array, ridge: Array) -> None:
        self.columns, self.root, self.ridge = columns, np.sqrt(weight), ridge
        self.refactorisations = 0
        self._free: Mask | None = None  # what the factor stands for
        self._factor: Any = None
        self._summed = np.zeros(weight.size, dtype=bool)  # what the Gram matrix stands for
        self._gram: Any = 0.0

    def solve(self, free: Mask, vector: Array) -> Array:
        if not self._update(free):
            self._refactorise(free)
        self._free = free
        return np.asarray(self._factor.solve(vector))

    def _update(self, free: Mask) -> bool:
        if self._free is None:
            return False
        changed = np.flatnonzero(free != self._free)
        # A rank-one change costs about as much as factorising a hundred more rows.
        if not isinstance(self._factor, Cholesky) or changed.size > self.ridge.size // 100:
            return not changed.size
        return all(
            self._factor.change(self.columns[j] * self.root[j], 1.0 if free[j] else -1.0)
            for j in sorted(changed, key=lambda j: not free[j])
        )

    def _refactorise(self, free: Mask) -> None:
        self.refactorisations += 1
        if not isinstance(self.columns, np.ndarray):
            gram = self._product(free)
            self._factor = sparse_factor(
                gram + sparse.diags_array(self.ridge + 1e-14 * gram.diagonal())
            )
            return
        if np.count_nonzero(free != self._summed) < np.count_nonzero(free) // 2:
            entered, left = free & ~self._summed, self._summed & ~free
            self._gram = self._gram + self._product(entered) - self._product(left)
        else:
            self._gram = self._product(free)
        self._summed = free
        try:
            self._factor = Cholesky(self._gram + np.diag(self.ridge))
        except StalledError:  # subtraction left a negative diagonal where a row has no free column
            self._gram = self._product(free)
            self._factor = Cholesky(self._gram + np.diag(self.ridge))

    def _product(self, chosen: Mask) -> Matrix:
        which = np.flatnonzero(chosen)
        block = scaled(self.columns[which], self.root[which, None])
        return block.T @ block


def sparse_factor(matrix: Matrix) -> Any:
    """The sparse LU factors of a definite or quasi-definite matrix, which needs no pivoting."""
    from scipy.sparse.linalg import splu

    try:
        return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise StalledError("A sparse factorisation broke down.") from error


def row_basis(matrix: Array) -> Array:
    """Orthonormal rows with the same span as those of a matrix whose entries are about one."""
    if not matrix.size:
        return matrix[:0]
    basis, triangle = qr(matrix.T, mode="economic", check_finite=False)
    rotation, reduced, _ = qr(triangle, mode="economic", pivoting=True, check_finite=False)
    sizes = np.abs(reduced.diagonal())
    rank = np.count_nonzero(sizes > RANK * max(1.0, sizes[0]))
    return np.asarray((basis if rank == sizes.size else basis @ rotation[:, :rank]).T)


def clearly_definite(gram: Array) -> bool:
    # Squares of columns carry rounding near 1e-14, so an eigenvalue above 1e-10 is real.
    lowered = gram.copy()
    lowered.flat[:: len(gram) + 1] -= 1e-10 * max(1.0, gram.diagonal().max())
    return not lapack.dpotrf(lowered.T, lower=1, clean=0, overwrite_a=1)[1]
