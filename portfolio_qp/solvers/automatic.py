"""`method="auto"`: the quick method that suits the problem, backed by the dependable ones."""

from collections.abc import Callable, Sequence

import numpy as np

from portfolio_qp.qp.arrays import DENSE_ENTRIES
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.methods.active_set import active_set
from portfolio_qp.solvers.methods.block_pivot import block_pivot
from portfolio_qp.solvers.methods.dual_newton import dual_newton
from portfolio_qp.solvers.methods.sketch import sketched_start

# Block pivoting factorises all rows in every step, which pays only while they are few.
_FEW_ROWS = 64

Method = Callable[[StandardForm, Point | None, Effort], Point]


def automatic(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    plan = _plan(form)
    if start is None and plan[0] is not active_set:
        start = sketched_start(form, effort)
    return first_to_succeed(plan, form, start, effort)


def _plan(form: StandardForm) -> list[Method]:
    rows, curved = form.rhs.size, np.count_nonzero(form.diagonal)
    if form.is_sparse:
        return [dual_newton, active_set] if rows**2 <= DENSE_ENTRIES else [dual_newton]
    if curved > 2 * (form.observations + rows):
        return [dual_newton, block_pivot, active_set]
    if (form.observations or curved) and rows <= max(_FEW_ROWS, form.observations):
        return [block_pivot, active_set, dual_newton]
    return [active_set, dual_newton]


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
