"""What other choices would do: a further deposit, another tie-break, or no regard to tax."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.prices import in_order
from portfolio_qp.errors import NoAnswerError, SolverError
from portfolio_qp.models.risks.tracking_error import TRACKING_ERROR
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.debts import in_cents
from portfolio_qp.trading.plan import TradePlan, TradingState
from portfolio_qp.trading.rebalancer import Rebalancer
from portfolio_qp.trading.rules import Direction

# Turnover for the tie-break is mentioned from this share of equity.
_WORTH_A_WORD = 0.001


def deposit_needed(rebalancer: Rebalancer, plan: TradePlan) -> float | None:
    """The further deposit with which purchases alone reach the optimum, their fees included.

    What the plan buys beyond its target, to settle the cash, could not be sold again.
    """
    rules, blotter, sizing = rebalancer.rules, plan.blotter, plan.sizing
    if (
        rules.direction is not Direction.BUY_ONLY
        or rules.locked
        or rebalancer.optimiser.mandate.limits.liquidity  # a deposit would move the optimum
        or not sizing.selection.settles_cash
    ):
        return None
    if isinstance(optimum := rebalancer.optimiser.from_cash, NoAnswerError):
        return None
    is_beyond = (plan.quantities - blotter.lot) * blotter.scale > sizing.target_weights
    kept = np.where(is_beyond, plan.quantities, blotter.held) * blotter.scale
    by_name, book = dict(zip(blotter.names, kept.tolist(), strict=True)), optimum.model.book
    merged = optimum.model.inputs.classes.merged
    present = merged(in_order(by_name, book.names))
    weights = merged(optimum.x * (np.abs(optimum.x) > CERTIFIED))
    if (share := _share_to_add(present, weights)) is None:
        return math.inf
    bought = (weights * (1 + share) - present) * blotter.equity
    fees = rebalancer.optimiser.mandate.costs.fees(book.names, optimum.model.inputs.liquidity)
    return (
        in_cents(share * blotter.equity + fees.on(bought * (bought > CENT)).sum())
        if share > 1e-9
        else 0.0
    )


class TaxEffect(NamedTuple):
    """Of `tax.weight`, against the same run without it."""

    tax_saved: float | None = None  # money
    added_tracking_error: float | None = None  # yearly; None without estimates


def tax_effect(rebalancer: Rebalancer, plan: TradePlan) -> TaxEffect:
    """Without a benchmark in the objective or a limit, it tracks that other run's portfolio."""
    if plan.target.restrictions.tax is None or not plan.state.is_triggered:
        return TaxEffect()
    unweighted = rebalancer.tax.unweighted()
    planner = replace(rebalancer, tax=unweighted, optimiser=rebalancer.optimiser.for_trials())
    state = TradingState(flows=plan.state.flows, near=plan.target.x)
    try:
        other = planner.plan(plan.accounts, plan.prices, state)
    except (NoAnswerError, SolverError):
        return TaxEffect()
    saved, model = other.tax_due - plan.tax_due, plan.target.stated
    if not model.inputs.estimated:
        return TaxEffect(saved)
    own, others = (each.sizing.to_point(each.achieved_weights) for each in (plan, other))
    if model.risk.measure is TRACKING_ERROR or rebalancer.optimiser.mandate.limits.tracking_error:
        tracking_error = TRACKING_ERROR.function(model.inputs)
        return TaxEffect(saved, float(tracking_error(own) - tracking_error(others)))
    return TaxEffect(saved, model.volatility(own - others))


def tie_break_turnover(rebalancer: Rebalancer, plan: TradePlan) -> float:
    """How much less the optimum nearest to the holdings would trade, as a share of equity."""
    target, blotter = plan.target, plan.sizing.blotter
    outcome = target.outcome
    if outcome.unique or outcome.model.tie_break == "min-turnover" or not plan.has_orders:
        return 0.0
    if target.closes_account:
        return 0.0
    nearest = rebalancer.optimiser.target(target.restrictions, outcome.x, "min-turnover")
    book, weights = outcome.model.book, target.restrictions.weights
    held = in_order(weights, book.instrument_names)
    least, own = (np.abs(x[book.instruments] - held).sum() for x in (nearest.outcome.x, outcome.x))
    return max(float(min(own, blotter.turnover(plan.quantities)) - least), 0.0)


def about_the_tie_break(rebalancer: Rebalancer, plan: TradePlan, turnover: float) -> Iterator[str]:
    if turnover >= _WORTH_A_WORD:
        yield (
            f"Turnover of {turnover:.1%} of equity serves only the tie-break "
            f"{plan.target.outcome.model.tie_break}: an equally good portfolio is that much "
            'nearer. For it, set tie_break = "min-turnover" in [model].'
        )
    yield from _redundant_crosses(rebalancer, plan)


def _redundant_crosses(rebalancer: Rebalancer, plan: TradePlan) -> Iterator[str]:
    """Crosses reach one exposure in many ways, and the least norm takes all of them.

    It warns only where the remedy, tried, gives fewer orders.
    """
    book = plan.sizing.book
    has_a_choice = book.in_contracts and not plan.target.closes_account
    if not has_a_choice or plan.target.outcome.model.tie_break == "min-margin":
        return
    is_ordered = np.isin(book.pair_names, _ordered(plan))
    if not is_ordered.any() or np.linalg.matrix_rank(book.legs[:, is_ordered]) == is_ordered.sum():
        return
    account, state = Account.joined(plan.accounts.values()), replace(plan.state, pending=None)
    try:
        target = rebalancer.target(account, plan.prices, state, "min-margin")
        fewer = len(_ordered(rebalancer.sized(target, account, plan.prices, state)))
    except NoAnswerError:
        return
    if fewer < (count := len(_ordered(plan))):
        yield (
            f"Redundant crosses spread this trade over {count} orders, where {fewer} would give "
            'the same exposures. For those, set tie_break = "min-margin" in [model].'
        )


def _ordered(plan: TradePlan) -> list[str]:
    return [plan.blotter.names[at] for at in np.flatnonzero(plan.quantities != plan.blotter.held)]


def _share_to_add(present: Array, optimum: Array) -> float | None:
    """The least share of equity to add, so that no position is above its optimum. None if none."""
    longs, shorts = optimum > 0, optimum < 0
    scale = np.max(present[longs] / optimum[longs], initial=1.0)
    most = np.min(present[shorts] / optimum[shorts], initial=np.inf)
    return None if (present[~longs] > 0).any() or scale > most + CERTIFIED else float(scale - 1)
