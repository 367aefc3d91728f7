"""Redundant crosses reach one exposure in many ways, and the least norm takes all of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.desk import Desk
from portfolio_qp.accounts.plan import Plan, make_plan
from portfolio_qp.errors import NoAnswerError


def needless_orders(desk: Desk, plan: Plan) -> Iterator[str]:
    """It warns only where the remedy, tried, gives fewer."""
    book = plan.outcome.model.book
    if plan.account.settlement.funded or plan.outcome.model.tie_break == "min-margin":
        return
    ordered = np.isin(book.pair_names, _ordered(plan))
    if not ordered.any() or np.linalg.matrix_rank(book.legs[:, ordered]) == ordered.sum():
        return
    cheapest = replace(plan.request, tie_break="min-margin")
    try:
        fewer = len(_ordered(make_plan(desk, plan.account, cheapest)))
    except NoAnswerError:
        return
    if fewer < (count := len(_ordered(plan))):
        yield (
            f"Redundant crosses spread this trade over {count} orders, where {fewer} would give "
            'the same exposures. For those, set tie_break = "min-margin" in [model].'
        )


def _ordered(plan: Plan) -> list[str]:
    changed = plan.quantities != plan.rounding.held
    return [name for name, change in zip(plan.names, changed, strict=True) if change]
