"""Idempotence: a second run on the filled orders gives none, or the first says why it may."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.account import CENT
from portfolio_qp.errors import NoAnswerError
from portfolio_qp.models.constraints.constraint import excess
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.rules import FRACTION
from portfolio_qp.trading.scoring import Scoring

Rerun = Callable[[TradePlan], TradePlan]  # the plan for the accounts that a plan leaves
_MOST_RERUNS = 6
# A larger book whose target depends on the holdings is solved once: a rerun would double the time.
_LARGEST_RERUN = 200
# With whole lots, a target may follow the holdings by this share of equity and still be the same.
_SAME_TARGET = 0.001


def with_second_run(plan: TradePlan, rerun: Rerun) -> TradePlan:
    """Of one account. Orders that a rerun would add for the rounding alone join the plan's own."""
    if not plan.has_orders and _leaves_what_a_flow_excused(plan):
        return _warned(
            plan,
            "Whole lots leave out the trades that today's flow excuses from the turnover limit, so "
            "another run, without that flow, may be refused.",
        )
    if not plan.has_orders or plan.blotter.equity_after(plan.quantities) < CENT or _is_final(plan):
        return plan
    if cap := _binding_cap(plan):
        return _warned(plan, f"The {cap} limit binds, so another run may trade further.")
    if (
        plan.target.outcome.model.expected_return.impact
        and plan.target.outcome.objective.weighs_return
    ):
        return _warned(plan, "Impact makes small orders cheaper, so another run may trade further.")
    is_held_by_bands = plan.target.before_tax and plan.sizing.bands.widths.any()
    if plan.target.restrictions.tax and not is_held_by_bands:
        return _warned(plan, "Tax depends on the lots, so another run may trade further.")
    depends_on_holdings, trial = plan.target.depends_on_holdings, plan
    is_cheap = not depends_on_holdings or plan.target.x.size <= _LARGEST_RERUN
    for _ in range(_MOST_RERUNS if is_cheap else 0):
        try:
            again = rerun(trial)
        except NoAnswerError:
            break
        if not again.has_orders:
            return trial
        if (joined := _joined(plan, again)) is None:
            break
        if not joined.has_orders:
            return joined
        trial = joined
    if depends_on_holdings:
        return _warned(
            plan,
            "The target depends on the holdings, through trading costs, limits on orders, asset "
            "classes or the tie-break, so another run after these orders may give more.",
        )
    return _warned(
        plan, "Whole lots and the least order leave a book on which another run would give more."
    )


def with_household_warning(plan: TradePlan, rerun: Rerun) -> TradePlan:
    if not plan.has_orders or not plan.quantities.any():
        return plan
    try:
        if not rerun(plan).has_orders:
            return plan
    except NoAnswerError:
        return plan
    if cap := _binding_cap(plan):
        return _warned(plan, f"The {cap} limit binds, so another run may trade further.")
    return _warned(plan, "Each account pays for its own orders, so another run may give more.")


def _leaves_what_a_flow_excused(plan: TradePlan) -> bool:
    """Whether the cap had to yield to the flow for the limits or the hedges to be met."""
    target = plan.target
    if not any(plan.state.flows.values()):
        return False
    caps = target.stated.of_kind(Kind.TURNOVER)
    return any(target.stated.is_hard(cap) and excess(cap, target.x) > SAME_POINT for cap in caps)


def _is_final(plan: TradePlan) -> bool:
    """Whether a second run would find nothing due, or face the search that has just settled."""
    sizing, blotter = plan.sizing, plan.blotter
    if plan.target.depends_on_holdings or sizing.book.pairs:
        return False
    if not sizing.bands.widths.any():
        return not (blotter.fees.are_charged or blotter.least_order.any())
    weights = plan.achieved_weights
    is_within = not sizing.bands.are_left_by(weights).any()
    is_settled = sizing.selection.is_cash_settled(weights.sum())
    return is_within and is_settled and not any(sizing.constraints.violations(weights))


def _binding_cap(plan: TradePlan) -> str | None:
    outcome = plan.target.outcome
    if plan.target.restrictions.unsold:
        return "participation"
    for cap in outcome.model.of_kind(Kind.TURNOVER, Kind.PARTICIPATION, Kind.REALISED_GAIN):
        if excess(cap, outcome.x) > -1e-7 * max(cap.value_and_bound(outcome.x)[1], 1):
            return cap.name
    return None


def _joined(plan: TradePlan, again: TradePlan) -> TradePlan | None:
    """The plan that leaves what the rerun does, unless that breaks a rule or is another target."""
    blotter, sizing = plan.blotter, plan.sizing
    final = dict(zip(again.blotter.names, again.quantities.tolist(), strict=True))
    book = np.array([final.pop(name, 0.0) for name in blotter.names])
    joined = replace(plan, books=dict.fromkeys(plan.books, book))
    is_too_small = (book != blotter.held) & blotter.is_too_small(book - blotter.held)
    is_barred = (book < blotter.lowest) | (book > blotter.highest)
    if any(final.values()) or (is_too_small | is_barred).any():
        return None
    if blotter.classes.are_swapped_by(book - blotter.held):
        return None
    if Scoring(blotter, sizing.constraints).strict_violation(book):
        return None
    if blotter.turnover(book) > max(plan.target.most_turnover, blotter.turnover(plan.quantities)):
        return None
    weights, targets = plan.achieved_weights, sizing.trade_targets
    aimed_at = (
        sizing.target_weights if sizing.book.in_legs else targets.weights / targets.after_fees
    )
    allowance = 2 * np.abs(weights - aimed_at).sum()
    if (blotter.lot > FRACTION).any():
        allowance += _SAME_TARGET
    return joined if np.abs(joined.achieved_weights - weights).sum() <= allowance else None


def _warned(plan: TradePlan, warning: str) -> TradePlan:
    return replace(plan, warnings=(*plan.warnings, warning))
