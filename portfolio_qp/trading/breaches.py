"""The warnings for limits, bands and order rules that the orders do not keep."""

import datetime as dt
from collections.abc import Iterator
from itertools import compress

import numpy as np

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.tax.wash_sales import WASH_DAYS
from portfolio_qp.errors import listing
from portfolio_qp.models.constraints.constraint import excess, in_words
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.compliance import LimitCheck, MarginCheck, participation_check
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.triggers import is_margin_call

_YEARLY_CAP = Kind.REALISED_GAIN, "yearly_gain"
# Margin that has drifted up to this multiple of its limit is brought back without a warning.
DRIFTED_MARGIN = 1.1


def breaches(
    plan: TradePlan, checks: list[LimitCheck], margin: MarginCheck | None
) -> Iterator[str]:
    """A warning for a margin call, for each limit that is not met, and for each band."""
    if margin and is_margin_call(margin.maintenance_before) and not plan.target.closes_account:
        yield (
            f"The maintenance margin was {margin.maintenance_before:.1%} of the equity, which is "
            "a margin call. The broker may close positions at any time."
        )
    elif margin and plan.has_orders and (limit := _passed_margin_limit(checks, margin)):
        yield (
            f"Before the orders, margin was {margin.margin_before:.1%} of the equity, over its "
            f"limit of {limit.bound:.1%}. The maintenance margin was "
            f"{margin.maintenance_before:.1%}, and a margin call comes at 100%."
        )
    yield from _unhedged_locks(plan)
    unmet = [check for check in checks if not check.met]
    for check in [check for check in unmet if (check.kind, check.name) == _YEARLY_CAP]:
        unmet.remove(check)
        yield (
            f"The gains that were realised earlier this year are over the cap on "
            f"{check.in_words()}, so these orders add no net gain."
        )
    if not plan.state.is_triggered:
        if unmet:
            yield (
                "No trade is due, but the holdings break these limits: "
                f"{listing((check.in_words() for check in unmet), len(unmet))}. To trade between "
                "signals too, set every or drift in [backtest]."
            )
        return
    for check in [check for check in unmet if check.kind is Kind.PARTICIPATION]:
        unmet.remove(check)
        yield _about_participation(check)
    stuck = _out_of_reach(plan)
    direction = plan.target.restrictions.direction
    orders = f"{direction.label.replace('_', '-')} orders" if direction else "the allowed orders"
    if named := [check.in_words() for check in unmet if (check.kind, check.name) in stuck]:
        yield f"The holdings break limits that {orders} cannot mend: {listing(named, len(named))}."
    if named := [check.in_words() for check in unmet if (check.kind, check.name) not in stuck]:
        cause = "rounding and within the bands" if plan.sizing.bands.widths.any() else "rounding"
        yield f"After {cause}, these limits are not met: {listing(named, len(named))}."
    yield from _outside_their_bands(plan)
    yield from _below_min_order(plan)
    yield from _banned_purchases(plan)
    yield from _assumed_volatilities(plan)
    yield from _joint_impact(plan)


def _passed_margin_limit(checks: list[LimitCheck], margin: MarginCheck) -> LimitCheck | None:
    """The limit on margin, if the holdings were over it by more than a day's usual drift."""
    limits = (check for check in checks if check.kind is Kind.MARGIN)
    return next(
        (each for each in limits if margin.margin_before > DRIFTED_MARGIN * each.bound), None
    )


def passed_participation(plan: TradePlan) -> str | None:
    """The warning for orders that pass a hard cap on participation."""
    if plan.sizing.rules.participation == np.inf or "participation" in plan.target.stated.soft:
        return None
    check = participation_check(plan)
    return None if check.met else _about_participation(check)


def _about_participation(check: LimitCheck) -> str:
    return (
        f"The cap on {check.in_words()} yields to a first purchase, a flow, margin or a pair that "
        "closes. To keep it, spread these orders over several days."
    )


def _out_of_reach(plan: TradePlan) -> set[tuple[Kind, str]]:
    """The limits that even the target does not meet."""
    stated, outcome = plan.target.stated, plan.target.outcome
    stuck: set[tuple[Kind, str]] = {
        (limit.kind, limit.name)
        for limit in (*stated.constraints, *stated.cardinality)
        if limit.kind is not Kind.TURNOVER and excess(limit, outcome.x) > 10 * CERTIFIED
    }
    if (cap := outcome.objective.cap) and cap != plan.sizing.mandate.objective.cap:
        stuck.add((Kind.RISK_TARGET, cap.name))
    return stuck


def _unhedged_locks(plan: TradePlan) -> Iterator[str]:
    book, blotter = plan.sizing.book, plan.blotter
    if not book.in_legs or not plan.target.restrictions.locked:
        return
    is_open = np.abs(plan.target.x[book.decisions]) > CERTIFIED
    legs = set(compress(book.assets, np.abs(book.legs) @ is_open > 0))
    held = compress(blotter.names, blotter.is_frozen & (blotter.held != 0))
    if alone := [name for name in held if name not in legs]:
        yield (
            f"{listing(alone)} is locked, but in no open pair, so nothing hedges it. To keep a "
            "pair beyond its signal, lock both of its legs."
        )


def _below_min_order(plan: TradePlan) -> Iterator[str]:
    """A position that is closed needs no word, and the legs of pairs have their own."""
    blotter, least = plan.blotter, plan.sizing.rules.min_order * (1 - 1e-9)
    if not least or plan.sizing.book.in_legs:
        return
    values = (
        np.abs([plan.orders(name) * (plan.books[name] != 0) for name in plan.accounts])
        * blotter.unit
    )
    is_small = np.asarray(((values > 0) & (values < least)).any(axis=0))
    if small := list(compress(blotter.names, is_small)):
        yield (
            f"The order for {listing(small)} is smaller than allowed, as cash, margin or the cap "
            "on gains needs that. To allow it, lower orders.min_order."
        )


def _banned_purchases(plan: TradePlan) -> Iterator[str]:
    if (banned := sorted(plan.state.never_buy)) and not plan.tax.settings.weight:
        until = plan.tax.today + dt.timedelta(WASH_DAYS + 1)
        yield (
            f"An account sells {listing(banned)} at a loss to raise its cash, so no other buys it. "
            f"To avoid a wash sale, lock it until {until}, or set tax.weight and give later runs "
            "that sale with --transactions."
        )


def _assumed_volatilities(plan: TradePlan) -> Iterator[str]:
    blotter, liquidity = plan.blotter, plan.target.outcome.model.inputs.liquidity
    if blotter.fees.impact is None:
        return
    is_moved = (plan.quantities != blotter.held) & (blotter.fees.impact > 0)
    if names := liquidity.without_volatility(list(compress(blotter.names, is_moved))):
        yield (
            f"The impact of {listing(names)} is priced at the highest volatility of the "
            "strategy's assets, for lack of its own. Add its prices to the data."
        )


def _joint_impact(plan: TradePlan) -> Iterator[str]:
    """Each account's order is priced by itself, but orders placed at once move the price as one."""
    blotter, impact = plan.blotter, plan.blotter.fees.impact_on
    if blotter.fees.impact is None:
        return
    values = np.array([plan.orders(name) * blotter.unit for name in plan.accounts])
    joint = sum(impact(np.maximum(side * values, 0.0).sum(axis=0)) for side in (1, -1))
    more = joint - impact(values).sum(axis=0)
    if names := list(compress(blotter.names, more >= CENT)):
        yield (
            f"Several accounts trade {listing(names)}, and the impact of each order is priced by "
            f"itself. Placed at once they would cost {more.sum():,.2f} more."
        )


def _outside_their_bands(plan: TradePlan) -> Iterator[str]:
    sizing, weights = plan.sizing, plan.achieved_weights
    if not sizing.rules.has_bands or not (restrictions := plan.target.binding_restrictions()):
        return
    is_outside = sizing.bands.are_left_by(weights) & sizing.bands.are_left_by(sizing.target_weights)
    classes = plan.blotter.classes
    labels, totals = classes.labels(plan.blotter.names), classes.totals(weights)
    named = dict.fromkeys(
        f"{labels[at]} ({totals[at]:.1%} for {sizing.bands.centers[at]:.1%})"
        for at in np.flatnonzero(is_outside).tolist()
    )
    if named:
        cause = " and ".join(map(in_words, restrictions))
        yield f"Because of {cause}, these stay outside their bands: {listing(named)}."
