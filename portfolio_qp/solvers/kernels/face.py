"""Moraru's range-space solver for one face of the feasible set, updated as the face changes.

The rows E are always active, so the Hessian may be shifted to H + E'E = K'K with K = [F; √D; E].
That is definite on the free variables whenever the face has a single minimiser. Its Cholesky factor
R is kept as K = QR, which squares no condition number, and the paper's V = E(K'K)⁻¹E' is the Gram
matrix of the last rows of Q.
"""

from copy import copy

import numpy as np
from scipy.linalg import qr, qr_delete

from portfolio_qp.qp.arrays import Array, Indices, dense, peak
from portfolio_qp.qp.tolerances import RANK
from portfolio_qp.qp.transforms.standard import StandardForm
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.kernels.factorisation import Cholesky, solve_upper

_UPDATES_PER_FACTORISATION, _SPARE_COLUMNS = 200, 32
# Columns are factorised this many at a time, so that the time limit and Ctrl-C get their turn.
_BLOCK, _CLEARLY_OUTSIDE = 512, 1e-6
# With fewer rows than this, factorising V anew is quicker than updating it.
_ROWS_WORTH_UPDATING = 48


class Face:
    """Invariants: the free columns of K are independent, and those of E span all rows."""

    def __init__(self, form: StandardForm, free: Indices, effort: Effort) -> None:
        self.form, self.free, self._effort = form, free, effort
        self._rows = dense(form.rows)
        curved = form.diagonal > 0
        self._diagonal_row = form.observations + np.cumsum(curved) - 1
        self._top = form.observations + int(np.count_nonzero(curved))
        self.refactorise()

    def refactorise(self) -> None:
        self.free, later = self.free[:_BLOCK], self.free[_BLOCK:]
        self._q, upper = qr(self._columns(self.free), mode="economic", check_finite=False)
        self._room, self._r, self._updates = self._q, np.asfortranarray(upper), 0
        for first in range(0, later.size, _BLOCK):
            self._extend(later[first : first + _BLOCK], 0.0)
        self._factorise_v()

    def add_all(self, variables: Indices) -> None:
        """Free as many of these variables as have independent columns."""
        for first in range(0, variables.size, _BLOCK // 4):
            block = variables[first : first + _BLOCK // 4]
            if self._extend(block, _CLEARLY_OUTSIDE):
                self._factorise_v()
                continue
            for variable in block:
                self._effort.check_time()
                self.add(int(variable))

    def copy(self, form: StandardForm) -> "Face":
        """The same face of a form that differs in its cost."""
        other = copy(self)
        other.form, other._v = form, copy(self._v)
        other._room = other._q = self._q.copy(order="F")
        other._r = self._r.copy(order="F")
        return other

    def step(self, gradient: Array, residual: Array) -> tuple[Array, Array]:
        """p and λ with Hp + E'λ = −gradient and Ep = residual, on the free variables."""
        bottom = self._q[self._top :]
        pull = solve_upper(self._r, -gradient, transposed=True)
        shifted = self._v.solve(bottom @ pull - residual)
        pull = pull - shifted @ bottom
        # One round of refinement restores Ep = residual after the cancellation above.
        correction = self._v.solve(bottom @ pull - residual)
        step = solve_upper(self._r, pull - correction @ bottom)
        return step, shifted + correction + residual

    def exposure(self, step: Array) -> Array:
        """F times a step of the free variables."""
        return np.asarray(self._q[: self.form.observations] @ (self._r @ step))

    def add(self, variable: int) -> Array | None:
        """Free a variable, or return the direction of zero curvature that forbids it.

        The direction moves the free variables as the new one rises by one.
        """
        inside, outside, length = self._project(variable)
        if np.sqrt(outside @ outside) <= RANK * length or self.free.size == len(self._q):
            return -solve_upper(self._r, inside)
        self._follow(entered=self._append(variable, inside, outside))
        return None

    def remove(self, position: int) -> None:
        """Fix the free variable at this position."""
        self._follow(left=self._delete(position))

    def exchange(self, position: int, variable: int) -> None:
        """Replace a free variable by one whose column depends on it."""
        left = self._delete(position)
        entered = self._append(variable, *self._project(variable)[:2])
        if left is not None and min(peak(entered - left), peak(entered + left)) < RANK:
            self._follow()  # the span is the same, and so is V
        else:
            self._follow(entered, left)

    def _columns(self, which: Indices) -> Array:
        form = self.form
        columns = np.zeros((self._top + len(self._rows), which.size))
        columns[: form.observations] = form.columns(which)
        columns[self._top :] = self._rows[:, which]
        if self._top > form.observations:
            curved = np.flatnonzero(form.diagonal[which])
            columns[self._diagonal_row[which[curved]], curved] = form.diagonal[which[curved]] ** 0.5
        return columns

    def _extend(self, block: Indices, least: float) -> bool:
        """Block Gram–Schmidt, twice. False, with nothing changed, unless more than the share
        `least` of each column lies outside the span of those before it."""
        self._effort.check_time()
        if self.free.size + block.size > len(self._q):
            return False
        columns = self._columns(block)
        inside = self._q.T @ columns
        basis, upper = qr(columns - self._q @ inside, mode="economic", check_finite=False)
        if least and (np.abs(upper.diagonal()) <= least * np.linalg.norm(columns, axis=0)).any():
            return False
        again = self._q.T @ basis
        basis, mended = qr(basis - self._q @ again, mode="economic", check_finite=False)
        blocks = [[self._r, inside + again @ upper], [0 * inside.T, mended @ upper]]
        self._room = self._q = np.asfortranarray(np.hstack([self._q, basis]))
        self._r, self.free = np.asfortranarray(np.block(blocks)), np.append(self.free, block)
        return True

    def _project(self, variable: int) -> tuple[Array, Array, float]:
        """A column's coordinates in Q, its part outside Q, and its length (Gram–Schmidt twice)."""
        column = self._columns(np.array([variable]))[:, 0]
        inside = column @ self._q
        outside = column - self._q @ inside
        again = outside @ self._q
        return inside + again, outside - self._q @ again, float(np.sqrt(column @ column))

    def _append(self, variable: int, inside: Array, outside: Array) -> Array:
        count, length = self.free.size, np.sqrt(outside @ outside)
        if count >= self._room.shape[1] or not np.may_share_memory(self._q, self._room):
            self._room = np.empty((len(self._q), count + _SPARE_COLUMNS), order="F")
            self._room[:, :count] = self._q
        basis = self._room[:, : count + 1]
        basis[:, count] = outside / length
        upper = np.zeros((count + 1, count + 1), order="F")
        upper[:count, :count], upper[:count, count], upper[count, count] = self._r, inside, length
        self._q, self._r, self.free = basis, upper, np.concatenate([self.free, [variable]])
        return np.array(basis[self._top :, count])

    def _leaving(self, position: int) -> Array | None:
        """The last rows of the direction that Q loses with this column, if V is to be updated."""
        if len(self._rows) < _ROWS_WORTH_UPDATING:
            return None
        lost = solve_upper(self._r, 1.0 * (np.arange(self.free.size) == position), transposed=True)
        return np.asarray(self._q[self._top :] @ lost / np.sqrt(lost @ lost))

    def _delete(self, position: int) -> Array | None:
        count, left = self.free.size - 1, self._leaving(position)
        basis, upper = self._q, self._r
        if position < count:
            basis, upper = qr_delete(basis, upper, position, 1, "col", True, False)
        self._q, self._r = basis[:, :count], np.asfortranarray(upper[:count, :count])
        self.free = np.concatenate([self.free[:position], self.free[position + 1 :]])
        return left

    def _follow(self, entered: Array | None = None, left: Array | None = None) -> None:
        """Bring V in line with Q, which gained and lost these directions."""
        self._updates += 1
        if self._updates >= max(_UPDATES_PER_FACTORISATION, self.free.size):
            self.refactorise()
            return
        changes = [(v, sign) for v, sign in ((entered, 1.0), (left, -1.0)) if v is not None]
        few = len(self._rows) < _ROWS_WORTH_UPDATING
        if few or not all(self._v.change(*change) for change in changes):
            self._factorise_v()

    def _factorise_v(self) -> None:
        bottom = self._q[self._top :]
        self._v = Cholesky(bottom @ bottom.T)
