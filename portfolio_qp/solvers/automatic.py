"""`method="auto"`: a quick method where the shape suits one, backed by the dependable ones.

The quick methods get about half the time that the interior-point method would take, so a bad guess
costs little. The active-set method comes after that, because it can always prove that there is no
answer.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from portfolio_qp.qp.arrays import DENSE_ENTRIES
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.methods.active_set import active_set
from portfolio_qp.solvers.methods.block_pivot import block_pivot
from portfolio_qp.solvers.methods.crossover import crossover
from portfolio_qp.solvers.methods.dual_newton import dual_newton
from portfolio_qp.solvers.methods.interior_point import interior_point
from portfolio_qp.solvers.methods.sketch import sketched_start

# With no more variables than this, single pivots are as quick as the interior-point method.
_TINY = 16
# Pivots pay while the rows and the free variables are few, and the dual of a linear objective
# while the rows are very few.
_FEW_ROWS, _FEW_FREE, _VERY_FEW_ROWS = 16, 100, 4
# Pivots on n free variables pay while this many times n³ is less than one interior-point step.
# Python's share of a pivot is worth this much arithmetic.
_PIVOTS, _WORK_PER_PIVOT = 5, 600_000
# Where the free variables use up the Hessian's rank, they enter one by one, at about this many
# pivots for each unit of that rank.
_PIVOTS_PER_RANK = 3
# Pivoting hands over once it has this many times the free variables for which it would be chosen.
_OUTGROWN = 1.25
# Without a start, each further row costs the sketch and the pivots as much as this adds to a step.
_WORK_PER_ROW = 4_000_000
_NEWTON_STEPS = 30

Method = Callable[[StandardForm, Point | None, Effort], Point]


def automatic(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    if start is None:
        if form.rhs.size > min(_VERY_FEW_ROWS + form.step_work // _WORK_PER_ROW, _FEW_ROWS):
            return first_to_succeed(_dependable(form), form, None, effort)
        start = sketched_start(form, effort)
    return first_to_succeed([*_quick(form, start), *_dependable(form)], form, start, effort)


def _has_few_rows(form: StandardForm) -> bool:
    """Whether pivoting suits the number of rows. Without a linear term, fewer of them bind."""
    rows = form.rhs.size
    return rows <= _FEW_ROWS or (
        rows <= min(2 * _FEW_ROWS, form.observations / 8) and not form.cost.any()
    )


def _quick(form: StandardForm, start: Point | None) -> list[Method]:
    rows, curved = form.rhs.size, np.count_nonzero(form.diagonal)
    from_face: list[Method] = [] if start is None else [crossover]
    if form.is_sparse or not _has_few_rows(form):
        return from_face
    if not form.observations and not curved:
        if form.cost.size <= _TINY:
            return []
        return [limited(dual_newton, _NEWTON_STEPS)] if rows <= _VERY_FEW_ROWS else from_face
    height, work = form.observations + rows, form.step_work
    free = 0 if start is None else int(np.count_nonzero(form.between(start.z)))
    is_sparse_optimum = free <= _FEW_FREE or _PIVOTS * free**3 <= work
    if curved > 2 * height and (start is None or free > _FEW_FREE):
        return [limited(dual_newton, _NEWTON_STEPS)]
    steps = 60 + work // _WORK_PER_PIVOT
    if start is None or free <= height + curved:
        if not is_sparse_optimum:
            return from_face
        most_free = _OUTGROWN * max(_FEW_FREE, (work / _PIVOTS) ** (1 / 3))
        return [limited(partial(block_pivot, most_free=most_free), steps)]
    # Each variable that changes from one bound to another passes through the few free places.
    capped = np.count_nonzero(start.z[~form.between(start.z)])
    if capped > height / 2:
        return []
    if is_sparse_optimum or _PIVOTS * height**3 <= work:
        return [limited(block_pivot, max(steps, _PIVOTS_PER_RANK * height))]
    return from_face


def _dependable(form: StandardForm) -> list[Method]:
    if form.cost.size <= _TINY:
        return [active_set, dual_newton]
    if form.rhs.size**2 > DENSE_ENTRIES:  # the active-set method keeps a dense factor
        return [interior_point, dual_newton]
    return [
        interior_point,
        *([dual_newton, active_set] if form.is_sparse else [active_set, dual_newton]),
    ]


def limited(method: Method, steps: int) -> Method:
    """The method, made to stall after so many steps."""

    def run(form: StandardForm, start: Point | None, effort: Effort) -> Point:
        with effort.allowing(steps):
            return method(form, start, effort)

    return run


def first_to_succeed(
    methods: Sequence[Method], form: StandardForm, start: Point | None, effort: Effort
) -> Point:
    """Try the methods in turn, each from where the one before stopped."""
    *earlier, last = methods
    for method in earlier:
        try:
            start = method(form, start, effort)
        except StalledError as stalled:
            start = stalled.point or start
            continue
        if method is not active_set or form.error(start) <= CERTIFIED:
            return start
    return last(form, start, effort)
