"""Building a Problem without terms from another one, by adding variables, rows and squares."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import DENSE_ENTRIES, Array, Indices, Matrix, dense
from portfolio_qp.qp.certificate import by_kind
from portfolio_qp.qp.hessian import Factored, factorise
from portfolio_qp.qp.problem import AbsCost, AbsRows, Problem, right_hand_sides

# Entries of some rows: the columns that they are in, and a row of coefficients for each.
Block = tuple[Any, Matrix]


@dataclass
class ProblemBuilder:
    """New variables are auxiliary. New rows follow the old ones of their kind."""

    base: Problem
    size: int = field(init=False)
    _lower: list[Array] = field(default_factory=list)
    _linear: list[Block] = field(default_factory=list)
    _diagonal: list[Block] = field(default_factory=list)
    _squares: list[list[Block]] = field(default_factory=list)
    _rows: list[list[Block]] = field(default_factory=list)
    _limits: list[Array] = field(default_factory=list)
    _entries: list[tuple[int, int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.size = self.base.q.size

    def variables(self, count: int, lower: float) -> Indices:
        """Add variables with this lower bound, and return their columns."""
        self._lower.append(np.full(count, lower))
        self.size += count
        return np.arange(self.size - count, self.size)

    def rows(self, parts: list[Block], limits: Array | float) -> slice:
        """Add inequalities of these blocks side by side, and return their rows in G."""
        first, count = self.base.h.size + sum(map(len, self._limits)), parts[0][1].shape[0]
        self._rows.append(parts)
        self._limits.append(np.zeros(count) + limits)
        return slice(first, first + count)

    def cost(self, columns: Any, linear: Any = 0.0, diagonal: Any = 0.0) -> None:
        """Add linear·x + ½·diagonal·x² to the objective."""
        self._linear.append((columns, linear))
        self._diagonal.append((columns, diagonal))

    def squares(self, parts: list[Block]) -> None:
        """Add half the sum of squares of these rows to the objective."""
        self._squares.append(parts)

    def enter(self, variable: int, row: int, coefficient: float) -> None:
        """Put a new variable in one of the stacked rows of the base."""
        self._entries.append((row, variable, coefficient))

    def problem(self) -> Problem:
        base, hessian, count = self.base, factorise(self.base.P), self.base.q.size
        rows, cost, old = base.abs_rows, base.abs_cost, slice(0, count)
        entered = np.zeros((right_hand_sides(base).size, self.size - count))
        for row, variable, coefficient in self._entries:
            entered[row, variable - count] = coefficient
        on_a, on_g, on_abs = ((slice(count, self.size), block) for block in by_kind(base, entered))

        def wide(matrix: Matrix, *more: Block) -> Array:
            return dense(self._matrix([[(old, matrix), *more]]))

        factor = self._matrix([[(old, hessian.F)], *self._squares], never_sparse=True)
        return Problem(
            Factored(factor, self._vector([(old, hessian.diagonal), *self._diagonal])),
            self._vector([(old, base.q), *self._linear]),
            G=self._matrix([[(old, base.G), on_g], *self._rows]),
            h=np.concatenate([base.h, *self._limits]),
            A=wide(base.A, on_a),
            b=base.b,
            lb=np.concatenate([base.lb, *self._lower]),
            ub=np.append(base.ub, np.full(self.size - count, np.inf)),
            abs_rows=AbsRows(
                wide(rows.weights), rows.limits, wide(rows.linear, on_abs), wide(rows.center)
            ),
            abs_cost=AbsCost(wide(cost.weights), wide(cost.center)),
            auxiliary=base.auxiliary + self.size - count,
        )

    def _vector(self, parts: list[Block]) -> Array:
        vector = np.zeros(self.size)
        for columns, values in parts:
            vector[columns] += values
        return vector

    def _matrix(self, blocks: list[list[Block]], *, never_sparse: bool = False) -> Matrix:
        """Sparse where the new variables, each in a row or two, would fill the memory."""
        heights = [parts[0][1].shape[0] for parts in blocks]
        filler = sum(heights) * (self.size - self.base.q.size)
        if filler > 4 * DENSE_ENTRIES and not never_sparse:
            place = sparse.eye_array(self.size, format="csr")
            return sparse.vstack(
                [sum(sparse.csr_array(m) @ place[c] for c, m in parts) for parts in blocks]
            )
        matrix, first = np.zeros((sum(heights), self.size)), 0
        for parts, height in zip(blocks, heights, strict=True):
            for columns, values in parts:
                matrix[first : first + height, columns] = dense(values)
            first += height
        return matrix
