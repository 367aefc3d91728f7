"""What a household's accounts must sell to pay their own debts and withdrawals."""

import math

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.bands import levelled
from portfolio_qp.accounts.lots import Lot
from portfolio_qp.accounts.plan import Plan
from portfolio_qp.errors import InfeasibleError
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED

CENT, _DUST = 0.005, 1e-7


def sales_for_debts(plan: Plan, accounts: dict[str, Account]) -> tuple[Array, list[Lot]]:
    """As accounts × names, with the tax lots that they close.

    An account sells what the household has most in excess, or, where that would pass the cap on
    gains, what gains least.
    """
    cap = plan.request.gains.cap if plan.request.gains else math.inf
    for is_thrifty in (False, True):
        sales, closed = np.zeros((len(accounts), len(plan.names))), list[Lot]()
        for row, (label, own) in enumerate(accounts.items()):
            if own.cash < -CENT:
                sales[row] = _raising(plan, label, own, sales.sum(axis=0), is_thrifty)
                for name, sold in zip(plan.names, sales[row].tolist(), strict=True):
                    closed += own.lots.closed(name, -sold) if own.lots else ()
        if sum(max(lot.realised, 0.0) for lot in closed) <= cap:
            break
    return sales, closed


def _raising(plan: Plan, label: str, own: Account, sold: Array, is_thrifty: bool) -> Array:
    rounding, request = plan.rounding, plan.request
    free = np.array([own.quantities.get(name, 0.0) for name in plan.names])
    free *= [request.way <= 0 and name not in request.current.locked for name in plan.names]
    over = (rounding.held - sold) * rounding.unit - plan.target * rounding.equity
    sales = _least_gains(plan, own, free) if is_thrifty else np.zeros(free.size)
    while (short := _short(plan, own, sales)) > _DUST:
        if np.array_equal(sales, free):
            if own.flow >= 0:
                break  # an old debt stays
            raise InfeasibleError(
                f"The account {label} cannot raise {-own.cash:,.2f} from what it may sell, and no "
                "cash moves between accounts. Withdraw less from it, unlock a position or allow "
                "sales.",
                ["cash"],
            )
        values = sales * rounding.unit
        values = levelled(values.sum() + short, over, values, free * rounding.unit)
        sales = np.minimum(_in_lots(plan, values), free)
        if not short > _short(plan, own, sales):  # the fees take all of a small order
            sales = np.minimum(2 * sales, free)
    return sales


def _least_gains(plan: Plan, own: Account, free: Array) -> Array:
    """Tax lots are taken by their gain for the money raised, each after those before it."""
    unit, size = plan.rounding.unit, plan.rounding.lot
    steps: list[tuple[float, int, float]] = []
    for at in np.flatnonzero(free).tolist():
        queue = own.lots.closed(plan.names[at], -free[at]) if own.lots else []
        gains = np.maximum.accumulate([max(lot.gain, 0.0) / unit[at] for lot in queue])
        ends = np.cumsum([lot.quantity for lot in queue])
        ends = np.where(ends > free[at] - _DUST, free[at], np.floor(ends / size[at]) * size[at])
        steps += [(gain, at, end) for gain, end in zip(gains, ends, strict=True)]
    sales = np.zeros(free.size)
    for _, at, end in sorted(steps):
        is_order = end == free[at] or end * unit[at] >= plan.rounding.min_order[at]
        while is_order and sales[at] < end and (short := _short(plan, own, sales)) > _DUST:
            more = max(_in_lots(plan, sales * unit + short)[at], sales[at] + size[at])
            sales[at] = min(more, end)
    return sales


def _short(plan: Plan, own: Account, sales: Array) -> float:
    values = sales * plan.rounding.unit
    return float(-own.cash - (values - plan.rounding.charges.on(values)).sum())


def _in_lots(plan: Plan, values: Array) -> Array:
    """The least allowed orders that are worth this much."""
    rounding = plan.rounding
    values = np.where(values > CERTIFIED, np.maximum(values, rounding.min_order), 0.0)
    return np.asarray(np.ceil(values / (rounding.unit * rounding.lot) - 1e-9) * rounding.lot)
