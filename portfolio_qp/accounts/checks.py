"""A plan's rounded book: whether it meets the limits, and whether it would stay as it is."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.bands import due
from portfolio_qp.accounts.desk import Desk
from portfolio_qp.accounts.guard import ON_ORDERS
from portfolio_qp.accounts.plan import Plan, make_plan
from portfolio_qp.errors import NoAnswerError, listing
from portfolio_qp.models.constraints.constraint import (
    OF_THE_ACCOUNT,
    Bound,
    Constraint,
    Row,
    excess,
    sign,
)
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED

_REHEARSALS = 6
# A larger book is solved once: a rehearsal would cost as much again.
_LARGEST_REHEARSED = 200
_SMALL_CHANGE = 0.01
_NO_SHARES = ("beta", "max_holdings", "realised_gain")
# No whole lots meet an equality exactly, so a hundredth of a point is near enough.
# Where many limits on sums bind, they may pass one by a thousandth.
_EQUAL, _SUM = 1e-4, 1e-5


class Checked(NamedTuple):
    name: str
    side: str
    value: float
    bound: float
    met: bool

    @property
    def excess(self) -> float:
        over = self.value - self.bound
        return {"min": -over, "max": over}.get(self.side, abs(over))


def tightest(rows: Iterable[Checked]) -> list[Checked]:
    """Each side of each limit, where it has least room."""
    found: dict[tuple[str, str], Checked] = {}
    for row in rows:
        if (key := (row.name, row.side)) not in found or row.excess >= found[key].excess:
            found[key] = row
    return list(found.values())


def rehearsed(desk: Desk, plan: Plan, notes: list[str]) -> Plan:
    """Run again on the resulting book, and fold in any further orders, until there are none."""
    rounding, trial, outcome = plan.rounding, plan, plan.outcome
    if not plan.orders.any() or _is_final(plan):
        return plan
    for limit in outcome.model.constraints:
        if limit.name in ON_ORDERS and excess(limit, outcome.x) > -1e-7 * max(
            limit.standing(outcome.x)[1], 1
        ):
            notes.append(f"The {limit.name} limit binds, so another run may trade further.")
            return plan
    # A target may follow the book by about its rounding error. Beyond that it is another target.
    allowance = _SMALL_CHANGE / 10 + 2 * np.abs(plan.weights() - rounding.target).sum()
    is_cheap = not plan.decision.follows or outcome.x.size <= _LARGEST_REHEARSED
    for _ in range(_REHEARSALS * is_cheap):
        if not trial.orders.any():
            return trial
        try:
            again = make_plan(desk, trial.after(), earlier=plan)
        except NoAnswerError:
            break
        if not again.orders.any():
            return trial
        final = again.after().quantities
        trial = replace(plan, quantities=np.array([final.get(name, 0.0) for name in plan.names]))
        values = np.abs(trial.orders) * rounding.unit
        too_small = ((values > 0) & (values < rounding.min_order)).any()
        barred = (
            (trial.quantities < rounding.lowest) | (trial.quantities > rounding.highest)
        ).any()
        strays = (
            final.keys() - set(plan.names)
            or np.abs(trial.weights() - plan.weights()).sum() > allowance
        )
        if too_small or barred or strays or rounding.violation(trial.quantities):
            break
    notes.append(
        "The target depends on the holdings, through trading costs, limits on orders or the "
        "tie-break, so another run after these orders may give more."
        if plan.decision.follows
        else "Whole lots and the least order leave a book on which another run would give more."
    )
    return plan


def _is_final(plan: Plan) -> bool:
    """Whether a second run would find nothing due, or face the search that has just settled."""
    rounding, steering = plan.rounding, plan.steering
    if plan.decision.follows or plan.outcome.model.book.pairs:
        return False
    if not steering.widths.any():
        return not (rounding.charges.are_due or rounding.min_order.any())
    weights = plan.weights()
    is_inside = ~due(weights, steering.center, steering.widths) | (weights == steering.center)
    return bool(is_inside.all()) and steering.is_cash_settled(weights.sum())


def checked_limits(desk: Desk, plan: Plan, gains: float) -> list[Checked]:
    """Every hard limit as it was stated, on the rounded book. `gains` are those it realises."""
    model, to_point = plan.decision.stated, plan.steering.guard.to_point
    x, ordered = (
        to_point(plan.weights()),
        to_point(plan.quantities * plan.rounding.unit / plan.account.equity),
    )
    limits = [o for o in (*model.constraints, *model.cardinality) if model.penalty(o) == np.inf]
    rows = tightest(
        _checked(limit, ordered if limit.name in ON_ORDERS else x, limits)
        for limit in limits
        if limit.name not in ("margin", *OF_THE_ACCOUNT)
    )
    if model.book.margin is not None:
        used, most = model.margin_used(x) or 0.0, model.book.margin.limit
        rows.insert(0, Checked("margin", "max", used, most, used <= most + CERTIFIED))
    if (cap := desk.decider.mandate.objective.cap) is not None:
        risk = model.risk.value(x)
        rows.append(Checked(cap.name, "max", risk, cap.bound, risk <= cap.bound * (1 + _EQUAL)))
    if capped := plan.request.gains:
        rows.append(Checked("realised_gain", "max", gains, capped.cap, gains < capped.cap + 0.005))
    return rows


def unmet(plan: Plan, checked: list[Checked]) -> Iterator[str]:
    """Whole lots and bands leave a little cash, so the budget counts only when it is well off."""
    stated, x, way = plan.decision.stated, plan.outcome.x, plan.steering.settings.trade
    stuck = {
        o.name
        for o in (*stated.constraints, *stated.cardinality)
        if (plan.request.way or plan.request.ceilings) and excess(o, x) > 10 * CERTIFIED
    }
    if plan.request.way and (cap := plan.outcome.objective.cap):
        stuck |= {row.name for row in checked if row.name == cap.name and row.bound < cap.bound}
    slack = max(_SMALL_CHANGE, plan.steering.cash_width)
    missed = [
        row
        for row in checked
        if not row.met and (row.name != "budget" or abs(row.value - row.bound) > slack)
    ]
    plain = {
        *_NO_SHARES,
        *(o.name for o in stated.constraints if isinstance(o, Row) and o.is_factor),
    }
    if broken := [_told(row, plain) for row in missed if row.name in stuck]:
        cause = f"The holdings break limits that {way} orders cannot mend"
        cause = cause if plan.request.way else "An account's sales for its cash break these limits"
        yield f"{cause}: {listing(broken)}."
    if rough := [_told(row, plain) for row in missed if row.name not in stuck]:
        causes = "rounding and within the bands" if plan.steering.widths.any() else "rounding"
        yield f"After {causes}, these limits are not met: {listing(rough)}."


def _checked(limit: Constraint, x: Array, limits: list[Constraint]) -> Checked:
    (value, bound), beyond = limit.standing(x), excess(limit, x)
    if limit.side == "equal" or (beyond > CERTIFIED and _is_pinned(limit, x, limits)):
        met = beyond <= (CERTIFIED if limit.name == "budget" else _EQUAL)
    else:
        met = beyond <= (CERTIFIED if isinstance(limit, Bound) else _SUM)
    if isinstance(limit, Bound) and limit.around is not None:  # one cap on the distance
        return Checked(limit.name, "max", sign(limit) * value, abs(bound), bool(met))
    return Checked(limit.name, limit.side, value, bound, bool(met))


def _is_pinned(limit: Constraint, x: Array, limits: list[Constraint]) -> bool:
    """Whether a floor and a cap leave no room between them, for all that passes this one."""
    if not isinstance(limit, Bound):
        return False
    opposite = np.full(x.size, np.nan)
    for other in limits:
        if isinstance(other, Bound) and other.side != limit.side:
            opposite[other.variables] = other.bounds
    passed = (x[limit.variables] > limit.bounds) == (limit.side == "max")
    passed &= x[limit.variables] != limit.bounds
    return bool((opposite[limit.variables] == limit.bounds)[passed].all())


def _told(row: Checked, plain: set[str]) -> str:
    """With the digits that tell the two figures apart."""
    scale, unit = (1, "") if row.name in plain else (100, "%")
    value, bound = scale * row.value, scale * row.bound
    digits = next(n for n in count(4) if f"{value:.{n}g}" != f"{bound:.{n}g}")
    return f"{row.name} ({value:.{digits}g}{unit} for {bound:.{digits}g}{unit})"
