"""Rounding outward, for the positions that `min_holding` holds at their least size."""

from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.guard import Guard
from portfolio_qp.accounts.rounding import Rounding
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED


def at_least_size(model: Model, guard: Guard, rounding: Rounding, quantities: Array) -> Array:
    """Single moves will not sell a whole lot to add a sliver, so the size is made a hard bound.

    The given quantities stay if cash, margin or another limit would suffer more.
    """
    least = sum(
        (o.bound * o.linear for o in model.cardinality if o.side == "min"),
        0 * model.expected_return.linear,
    )
    signs = np.sign(guard.to_point.target) * ~rounding.frozen
    sizes = guard.to_point.gathered(least) * rounding.equity / rounding.unit * np.abs(signs)
    if not ((sizes > 0) & (np.abs(quantities) < sizes * (1 - CERTIFIED))).any():
        return quantities
    lots = np.ceil((sizes - signs * rounding.held) / rounding.lot - CERTIFIED)
    ends = np.clip(rounding.held + signs * lots * rounding.lot, rounding.lowest, rounding.highest)
    outward = replace(
        rounding,
        lowest=np.where(signs * sizes > 0, ends, rounding.lowest),
        highest=np.where(signs * sizes < 0, ends, rounding.highest),
    )
    larger = outward.settled(np.clip(quantities, outward.lowest, outward.highest))
    orders = np.abs(larger - rounding.held) * rounding.unit
    if rounding.violation(larger) or ((orders > 0) & (orders < rounding.min_order)).any():
        return quantities

    def harm(book: Array) -> float:
        return guard.harm(book * rounding.unit / rounding.equity_after(book))[1]

    return larger if harm(larger) < harm(quantities) else quantities
