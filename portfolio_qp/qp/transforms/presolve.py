"""Rows of G with one entry are bounds, and cost the solvers far less as such."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.certificate import audit
from portfolio_qp.qp.problem import Problem

# Fewer such rows than this are not worth the detour.
_FEW = 8


@dataclass(frozen=True, eq=False)
class Presolved:
    """`problem` keeps the rows, with infinite limits, so all multipliers keep their places."""

    problem: Problem
    rows: Indices
    variables: Indices
    entries: Array
    ends: Array

    def multipliers(self, x: Array, found: Array) -> Array:
        """The original rows' multipliers. That of a bound goes to one row that it came from."""
        box = audit(self.problem, x, found).z_box[self.variables] / self.entries
        lb, ub = self.problem.lb[self.variables], self.problem.ub[self.variables]
        resting = np.flatnonzero((box > 0) & (self.ends == np.where(self.entries > 0, ub, lb)))
        first = resting[np.unique(self.variables[resting], return_index=True)[1]]
        multipliers = found.copy()
        multipliers[self.problem.b.size + self.rows[first]] = box[first]
        return multipliers


def rows_as_bounds(problem: Problem) -> Presolved | None:
    if problem.h.size < _FEW:
        return None
    rows = np.flatnonzero(((problem.G != 0).sum(axis=1) == 1) & (problem.h < np.inf))
    if rows.size < _FEW:
        return None
    _, variables, entries = sparse.find(sparse.csr_array(problem.G[rows]))
    ends, lb, ub, h = (
        problem.h[rows] / entries,
        problem.lb.copy(),
        problem.ub.copy(),
        problem.h.copy(),
    )
    np.maximum.at(lb, variables[entries < 0], ends[entries < 0])
    np.minimum.at(ub, variables[entries > 0], ends[entries > 0])
    h[rows] = np.inf
    reduced = Problem(
        problem.P,
        problem.q,
        problem.G,
        h,
        problem.A,
        problem.b,
        lb,
        ub,
        abs_rows=problem.abs_rows,
        abs_cost=problem.abs_cost,
        auxiliary=problem.auxiliary,
    )
    return Presolved(reduced, rows, variables, entries, ends)
