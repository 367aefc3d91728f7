"""The set of all optima, as a linear system (Mangasarian's characterisation, reduced).

All optima share Fz, and complementarity holds for each of them with any one set of multipliers. So
a variable with a reduced cost or with curvature of its own is fixed, and the others keep Fz and the
rows as they are.
"""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import UnboundedError
from portfolio_qp.qp.arrays import Array, Indices, Mask, Matrix, dense, largest, scaled, stack
from portfolio_qp.qp.tolerances import CANCELLED, SAME_POINT, TIE
from portfolio_qp.qp.transforms.split import Split
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.automatic import automatic
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.kernels.factorisation import clearly_definite, row_basis
from portfolio_qp.solvers.optimum import unbounded

# Beyond this many columns, a dense test of their independence takes longer than the tie-break.
_MOST_DENSE = 3000


@dataclass(frozen=True, eq=False)
class OptimalSet:
    split: Split
    z: Array  # one member, on the variables of the whole standard form
    movable: Indices
    form: StandardForm  # on the movable variables, with independent rows and no objective

    @classmethod
    def around(cls, split: Split, optimum: Point) -> "OptimalSet | None":
        """The set that holds this optimum, or None if it is plain that it holds no other."""
        form = split.form
        movable = _movable(form, optimum)
        parts = movable[movable < form.parts]
        # The parts of one variable have equal columns here, and trading one for another is no tie.
        distinct = parts[np.unique(form.owner[parts], return_index=True)[1]]
        tight = ~_loose_rows(form, movable)
        if not distinct.size or _are_independent(form, distinct, tight):
            return None
        return cls(split, optimum.z, movable, _restricted(form, optimum.z, movable))

    @property
    def member(self) -> Point:
        return Point(self.z[self.movable], np.zeros(self.form.rhs.size))

    def x(self, values: Array) -> Array:
        """The problem's x for values of the movable variables."""
        return self.split.recover(self._embedded(values))

    def least(self, cost: Array, effort: Effort) -> "OptimalSet":
        """The subset on which a linear cost, given on the whole standard form, is least."""
        program = replace(self.form, cost=cost[self.movable])
        try:
            best = automatic(program, self.member, effort)
        except UnboundedError as error:
            ray = np.zeros(self.z.size)
            ray[self.movable] = error.proof[: self.movable.size]
            raise unbounded(self.split, ray, "The tie-break") from None
        movable = _movable(program, best)
        form = _restricted(program, best.z, movable)
        return OptimalSet(self.split, self._embedded(best.z), self.movable[movable], form)

    def furthest(self, direction: Array, effort: Effort, radius: float = np.inf) -> Array:
        """The optimum x that goes furthest in a direction, within `radius` where unbounded."""
        form, member, split = self.form, self.member, self.split
        reach = np.full(member.z.size, np.inf)
        reach[: form.parts] = radius / split.part_scale[self.movable[: form.parts]]
        program = replace(
            form,
            cost=split.on_parts(-direction[split.pieces.owner])[self.movable],
            lower=np.where(np.isfinite(form.lower), form.lower, member.z - reach),
            upper=np.where(np.isfinite(form.upper), form.upper, member.z + reach),
        )
        return self.x(automatic(program, member, effort).z)

    def _embedded(self, values: Array) -> Array:
        z = self.z.copy()
        z[self.movable] = values
        return z


def _movable(form: StandardForm, optimum: Point) -> Indices:
    terms = form.gradient_terms(optimum, CANCELLED)
    costless = np.abs(form.reduced_costs(optimum)) <= TIE * terms
    # A multiplier too small for its slack to notice may still be what holds a huge loading.
    if np.ndim(form.shrunk) and (slacks := form.cost.size - form.parts):
        shrunk = np.flatnonzero(form.shrunk < 1)
        weights = largest(scaled(form.rows[:, shrunk], 1 / terms[shrunk]), 1)
        costless[form.parts :] &= (np.abs(optimum.y) * weights <= TIE)[-slacks:]
    room = np.minimum(optimum.z - form.lower, form.upper - optimum.z)
    costless |= room > SAME_POINT * form.size(optimum.z)
    return np.flatnonzero(costless & (form.diagonal == 0) & (form.lower < form.upper))


def _are_independent(form: StandardForm, parts: Indices, tight: Mask) -> bool:
    """Whether these parts' columns of F and of the tight rows are independent beyond doubt."""
    if parts.size > min(form.observations + int(tight.sum()), _MOST_DENSE):
        return False
    rows, column_scale = dense(form.rows[:, parts])[tight], form.column_scale[parts]
    return clearly_definite(
        form.gram(form.owner[parts]) * column_scale * column_scale[:, None] + rows.T @ rows
    )


def _loose_rows(form: StandardForm, movable: Indices) -> Mask:
    """The rows whose slack may move, so that they stay inequalities."""
    return largest(form.rows[:, movable[movable >= form.parts]], 1) > 0


def _restricted(form: StandardForm, z: Array, movable: Indices) -> StandardForm:
    parts = int(np.count_nonzero(movable < form.parts))
    loose = np.append(np.zeros(form.observations, dtype=bool), _loose_rows(form, movable))
    stacked = form.stacked(movable)
    rows = stack(_spanning(stacked[np.flatnonzero(~loose)], parts), stacked[np.flatnonzero(loose)])
    # The right-hand side comes from the optimum, so the system is consistent to the last digit.
    return StandardForm.of_constraints(
        rows, rows @ z[movable], form.lower[movable], form.upper[movable], parts, form.size(z)
    )


def _spanning(rows: Matrix, parts: int) -> Matrix:
    """Rows with the same span: orthonormal if dense, and without the empty ones if sparse."""
    if not isinstance(rows, np.ndarray):
        return rows[np.flatnonzero(largest(rows, 1))]
    basis = row_basis(rows[:, :parts])
    return np.hstack([basis, np.zeros((len(basis), rows.shape[1] - parts))])
