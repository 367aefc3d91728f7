"""A Problem as a scaled StandardForm, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import (
    Array,
    Indices,
    Mask,
    Matrix,
    beside,
    peak,
)
from portfolio_qp.qp.hessian import factor_squares, factorise
from portfolio_qp.qp.problem import (
    AbsCost,
    Problem,
    hessian_sizes,
    least_size,
    right_hand_sides,
    row_sizes,
    size_of_point,
    usual_size,
)
from portfolio_qp.qp.scales import middle
from portfolio_qp.qp.tolerances import BOUND_SLACK, DUST, FLOOR, TIE
from portfolio_qp.qp.transforms.balance import balance, objective_unit
from portfolio_qp.qp.transforms.bands import opposite_rows
from portfolio_qp.qp.transforms.pieces import Pieces
from portfolio_qp.qp.transforms.standard import Point, StandardForm

# With many rows, the zeros among their slacks would take most of the time and memory.
_MANY_ROWS, _DENSE_SHARE = 400, 0.1


@dataclass(frozen=True, eq=False)
class Split:
    """A problem, its scaled standard form, and the maps between them."""

    problem: Problem
    form: StandardForm
    pieces: Pieces
    kept: Mask  # the rows with a finite limit, but for the floors of bands
    bands: tuple[Indices, Indices]  # rows that are kept, and their negatives
    row_scale: Array
    part_scale: Array  # a part is its scale times its variable in the form

    @property
    def unit(self) -> float:
        return self.form.unit

    def recover(self, z: Array) -> Array:
        """The problem's x, with exact zeros, bounds and kinks in place of rounding."""
        problem, x = self.problem, self.direction(z)
        size = self.size(x)
        dust = (TIE if peak(x) <= TIE * size else DUST) * size
        x[np.abs(x) <= dust * np.minimum(self.part_scale[: x.size], 1.0)] = 0.0
        return np.minimum(np.maximum(self.pieces.snapped(x), problem.lb), problem.ub)

    def size(self, x: Array) -> float:
        return size_of_point(self.problem, x)

    def direction(self, z: Array) -> Array:
        """The change of x that a change z of the form's variables makes."""
        return np.asarray(np.bincount(self.pieces.owner, z[: self.form.parts] * self.part_scale))

    def multipliers(self, y: Array) -> Array:
        """The multipliers of the problem's rows."""
        multipliers = np.zeros(self.kept.size)
        multipliers[self.kept] = y * self.row_scale * self.unit
        caps, floors = self.bands
        multipliers[floors] = np.maximum(-multipliers[caps], 0.0)
        multipliers[caps] += multipliers[floors]
        return multipliers

    def lift(self, x: Array, multipliers: Array | None = None) -> Point:
        """The form's point for x, brought within the bounds."""
        form = self.form
        z = np.zeros(form.cost.size)
        z[: form.parts] = self.pieces.normal(x) / self.part_scale
        z[form.parts :] = (form.rhs - form.rows @ z)[self.problem.b.size :]
        near = BOUND_SLACK * form.size(z)
        z = np.where(
            z <= form.lower + near, form.lower, np.where(z >= form.upper - near, form.upper, z)
        )
        if multipliers is None:
            return Point(z, np.zeros(form.rhs.size))
        net = multipliers.copy()
        net[self.bands[0]] -= multipliers[self.bands[1]]
        return Point(z, net[self.kept] / (self.row_scale * self.unit))

    def on_parts(self, values: Array) -> Array:
        """Coefficients of the parts as coefficients of the form's variables."""
        slacks = self.form.cost.size - self.form.parts
        return np.concatenate([values * self.part_scale, np.zeros(slacks)])

    def slope(self, linear: Array, term: AbsCost) -> Array:
        """The function linear·x + term as a cost on the form's variables, but for a constant."""
        return self.on_parts(linear[self.pieces.owner] + self.pieces.linearise(term)[0].sum(axis=0))

    def distance(self, center: Array) -> tuple[Array, Array]:
        """Diagonal and cost of ½‖x − center‖² on the form, over the variables that `center` covers.

        It is separable in the parts, and least where they are filled in order.
        """
        owner = self.pieces.owner
        counted = owner < center.size
        offset = self.pieces.start - center[np.where(counted, owner, 0)]
        return self.on_parts(counted * self.part_scale), self.on_parts(counted * offset)


def split(problem: Problem, also_cut: Sequence[AbsCost] = ()) -> Split:
    """Transform the problem. `also_cut` makes further absolute values linear, for a tie-break."""
    assert not problem.terms, "terms are replaced by plain rows first"
    hessian = factorise(problem.P)
    pieces = Pieces.cut(problem.lb, problem.ub, [problem.abs_rows, problem.abs_cost, *also_cut])
    owner = pieces.owner
    limits, bands = right_hand_sides(problem), opposite_rows(problem)
    kept, floors = limits < np.inf, np.full(limits.size, -np.inf)
    kept[bands[1]], floors[bands[0]] = False, -limits[bands[1]]
    (rows, rhs), sizes, floors = pieces.rows(problem, kept), row_sizes(problem)[kept], floors[kept]

    squares, diagonal = factor_squares(hessian)[owner], hessian.diagonal[owner]
    cost = pieces.cost(problem, hessian.diagonal)
    rows, row_scale, scale = balance(rows, sizes, squares, diagonal)
    curvature = (squares * scale**2, diagonal * scale**2)
    decided = owner < problem.q.size - problem.auxiliary
    unit = objective_unit(*curvature, cost * scale / least_size(problem), decided)

    slacks = rhs.size - problem.b.size
    zeros, column_scale = np.zeros(slacks), scale / np.sqrt(unit)
    rhs, least = rhs * row_scale, least_size(problem) / peak(scale)
    # A far limit moves into its slack's bound, where its size costs the other rows no digits.
    far = np.where(rhs > least / FLOOR, rhs, 0.0) * (np.arange(rhs.size) >= problem.b.size)
    usual_scale = middle(scale, upper=True)
    widths = (rhs - far - floors * row_scale)[problem.b.size :]
    form = StandardForm(
        factor=hessian.F,
        owner=np.concatenate([owner, zeros.astype(np.intp)]),
        column_scale=np.concatenate([column_scale, zeros]),
        lengths=np.concatenate([np.sqrt(squares) * column_scale, zeros]),
        diagonal=np.concatenate([diagonal * column_scale**2, zeros]),
        cost=np.concatenate([cost * scale / unit, zeros]),
        rows=_with_slacks(rows, slacks),
        rhs=rhs - far,
        lower=np.concatenate([(pieces.left - pieces.start) / scale, 0.0 - far[problem.b.size :]]),
        upper=np.concatenate([(pieces.right - pieces.start) / scale, widths]),
        parts=owner.size,
        least_size=least,
        usual_size=usual_size(problem) / usual_scale,
        usual_length=hessian_sizes(problem).length * usual_scale / unit**0.5,
        unit=unit,
        kinked=int(np.count_nonzero(problem.abs_rows.limits < np.inf)),
    )
    return Split(problem, form, pieces, kept, bands, row_scale, scale)


def _with_slacks(rows: Matrix, slacks: int) -> Matrix:
    count, columns = rows.shape
    is_dense = isinstance(rows, np.ndarray)
    if is_dense and count > _MANY_ROWS and slacks > count / 2:
        is_dense = np.count_nonzero(rows) > _DENSE_SHARE * count * (columns + slacks)
    identity = np.eye if is_dense else sparse.eye_array
    return beside(rows, identity(count, slacks, k=slacks - count)) if slacks else rows
