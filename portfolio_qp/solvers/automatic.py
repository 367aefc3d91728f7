"""`method="auto"`: a quick method where the shape suits one, backed by the dependable ones.

The quick methods get about half the time that the interior-point method would take, so a bad guess
costs little. The active-set method comes after that, because it can always prove that there is no
answer.
"""

from collections.abc import Callable, Sequence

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

Method = Callable[[StandardForm, Point | None, Effort], Point]


def automatic(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    is_warm = start is not None
    if start is None and form.rhs.size <= _FEW_ROWS:
        start = sketched_start(form, effort)
    plan = [*_quick(form, start, is_warm), *_dependable(form)]
    return first_to_succeed(plan, form, start, effort)


def _quick(form: StandardForm, start: Point | None, is_warm: bool) -> list[Method]:
    rows, curved, steps = form.rhs.size, np.count_nonzero(form.diagonal), _steps_worth_trying(form)
    from_face: list[Method] = [] if start is None else [crossover]
    if form.is_sparse or rows > _FEW_ROWS:
        return from_face
    if not form.observations and not curved:
        if form.cost.size <= _TINY:
            return []
        return [limited(dual_newton, 25)] if rows <= _VERY_FEW_ROWS else from_face
    free = 0 if start is None else np.count_nonzero(form.between(start.z))
    if curved > 2 * (form.observations + rows) and not (is_warm and free <= _FEW_FREE):
        return (
            [limited(dual_newton, 40)]
            if start is None or free > _FEW_FREE
            else [limited(block_pivot, steps)]
        )
    return [limited(block_pivot, steps)] if free <= _FEW_FREE else from_face


def _dependable(form: StandardForm) -> list[Method]:
    if form.cost.size <= _TINY:
        return [active_set, dual_newton]
    if form.rhs.size**2 > DENSE_ENTRIES:  # the active-set method keeps a dense factor
        return [interior_point, dual_newton]
    return [
        interior_point,
        *([dual_newton, active_set] if form.is_sparse else [active_set, dual_newton]),
    ]


def _steps_worth_trying(form: StandardForm) -> int:
    """Block pivots in half an interior-point solve, which is mostly its factorisations."""
    assets, height = int(form.factor.shape[1]), form.observations + form.rhs.size
    return 40 + min(assets**3 // 3, height**2 * assets) // 600_000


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
