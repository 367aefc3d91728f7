"""A plan's rounded book: whether it meets the limits, and whether it would stay as it is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.accounts.plan import Desk, Plan, make_plan
from portfolio_qp.errors import listing
from portfolio_qp.models.rows import excess
from portfolio_qp.qp.tolerances import CERTIFIED

_REHEARSALS = 6
_SMALL_CHANGE = 0.01


def rehearsed(desk: Desk, plan: Plan, notes: list[str]) -> Plan:
    """Run again on the resulting book, and fold in any further orders, until there are none."""
    rows = {limit.name: limit for limit in plan.outcome.program.limits}
    if "turnover" in rows and excess(rows["turnover"], plan.outcome.x) > -CERTIFIED:
        notes.append("The turnover limit binds, so another run would trade further.")
        return plan
    rounding, trial = plan.rounding, plan
    # A target may follow the book by about its rounding error. Beyond that it is another target.
    allowance = _SMALL_CHANGE / 10 + 2 * np.abs(plan.weights() - rounding.target).sum()
    for _ in range(_REHEARSALS):
        if np.array_equal(trial.quantities, rounding.held):
            return trial
        again = make_plan(desk, trial.after(), from_here=True)
        if np.array_equal(again.quantities, again.rounding.held):
            return trial
        final = again.after().quantities
        trial = replace(plan, quantities=np.array([final.get(name, 0.0) for name in plan.names]))
        values = np.abs(trial.quantities - rounding.held) * rounding.unit
        too_small = ((values > 0) & (values < rounding.min_order)).any()
        strays = (
            final.keys() - set(plan.names)
            or np.abs(trial.weights() - plan.weights()).sum() > allowance
        )
        if too_small or strays or rounding.violation(trial.quantities):
            break
    notes.append(
        "The target depends on the holdings, through trading costs, locks or the tie-break, so "
        "another run after these orders would give more."
    )
    return plan


def checked_limits(plan: Plan) -> pd.DataFrame:
    """Every hard limit, on the rounded book."""
    model, x = plan.outcome.model, plan.to_point(plan.weights())
    rows = [
        (limit.name, limit.side, *limit.standing(x), excess(limit, x) <= CERTIFIED)
        for limit in model.limits
        if limit.name not in ("locked", "margin") and model.penalty(limit) == np.inf
    ]
    if model.book.margin is not None:
        used, most = model.margin_used(x) or 0.0, model.book.margin.limit
        rows.insert(0, ("margin", "max", used, most, used <= most + CERTIFIED))
    if plan.outcome.objective.cap is not None:
        (name, cap), risk = plan.outcome.objective.cap, model.risk.value(x)
        rows.append((name, "max", risk, cap, risk <= cap + CERTIFIED))
    return pd.DataFrame(rows, columns=["name", "side", "value", "bound", "met"]).set_index("name")


def unmet(checked: pd.DataFrame) -> list[str]:
    """Whole lots always leave a little cash, so the budget counts only when it is well off."""
    missed = [
        f"{name} ({row['value']:.4g} for {row['bound']:.4g})"
        for name, row in checked.iterrows()
        if not row["met"] and (name != "budget" or abs(row["value"] - row["bound"]) > _SMALL_CHANGE)
    ]
    return [f"After rounding, these limits are not met: {listing(missed)}."] if missed else []
