"""A plan with its verdicts, as plain figures: what the owner of the accounts is told."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from portfolio_qp.accounts.prices import in_order
from portfolio_qp.accounts.tax import warnings as tax_warnings
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.accounts.tax.lots import ValuedLot
from portfolio_qp.accounts.taxpayer import rules_for
from portfolio_qp.models.model import Estimate
from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading import advice, compliance
from portfolio_qp.trading.advice import TaxEffect
from portfolio_qp.trading.breaches import breaches
from portfolio_qp.trading.compliance import LimitCheck, MarginCheck
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.reasons import reasons
from portfolio_qp.trading.rebalancer import Rebalancer


@dataclass(frozen=True, eq=False, kw_only=True)
class AccountOrders:
    """Vectors run over `names`, and money is in the deposit currency."""

    names: list[str]
    held: Array
    orders: Array
    quantities: Array  # after the orders
    unit: Array
    quoted: Array
    fees: Array  # all that the orders cost, with the next two
    spread: Array
    impact: Array
    participation: Array | None  # shares of the daily volume; None where volumes play no part
    reasons: list[str]
    closed: list[ValuedLot] | None  # at their rates after netting; None where tax is not minded
    equity: float
    flow: float
    cash_before: float
    cash_after: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement:
    """What holds for the accounts together. It is small, so it can come back from a worker."""

    accounts: dict[str, AccountOrders]
    names: list[str]
    model: Array  # weights
    target: Array
    bands: Array  # the lower edges and the upper, NaN without a band
    restrictions: tuple[str, ...]  # those that keep the target from the model
    limits: list[LimitCheck]
    margin: MarginCheck | None
    turnover_excused: float
    estimate: Estimate
    deposit_needed: float | None
    tie_break_turnover: float
    tax_effect: TaxEffect
    is_triggered: bool
    warnings: tuple[str, ...]

    @property
    def equity(self) -> float:
        return sum(own.equity for own in self.accounts.values())


def statement_of(rebalancer: Rebalancer, plan: TradePlan, warnings: list[str]) -> Statement:
    """`warnings` are those about the accounts' own data."""
    sizing, accounts = plan.sizing, _account_orders(rebalancer, plan)
    closed = [part for own in accounts.values() for part in own.closed or ()]
    lots = [lot for account in plan.accounts.values() for lot in account.lots or ()]
    has_gains = bool(lots or plan.tax.past.sales)
    gains = capped_gains(closed) if rebalancer.minds_tax and has_gains else None
    margin = compliance.margin_check(plan)
    limits = compliance.limit_checks(plan, margin, gains, rebalancer.rules)
    for_tie_break = advice.tie_break_turnover(rebalancer, plan)

    warnings = [*warnings, *plan.warnings]
    if rebalancer.minds_tax:
        warnings += _about_tax(plan, closed, rebalancer.rules.locked)
    warnings += breaches(plan, limits, margin)
    warnings += advice.about_the_tie_break(rebalancer, plan, for_tie_break)
    if rebalancer.rules.turnover_cap < np.inf and plan.has_orders and not plan.blotter.held.any():
        warnings.append("limits.turnover does not apply to a first purchase.")

    achieved = sizing.to_point(plan.achieved_weights)
    edges = sizing.bands.centers + np.outer([-1, 1], sizing.bands.widths)
    return Statement(
        accounts=accounts,
        names=plan.blotter.names,
        model=sizing.model_weights,
        target=sizing.target_weights,
        bands=edges if sizing.bands.widths.any() else np.nan * edges,
        restrictions=tuple(plan.target.binding_restrictions()),
        limits=limits,
        margin=margin,
        turnover_excused=compliance.turnover_of(plan).excused,
        estimate=plan.target.outcome.model.estimate(achieved),
        deposit_needed=advice.deposit_needed(rebalancer, plan),
        tie_break_turnover=for_tie_break,
        tax_effect=advice.tax_effect(rebalancer, plan),
        is_triggered=plan.state.is_triggered,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _about_tax(plan: TradePlan, closed: list[ValuedLot], locked: frozenset[str]) -> Iterator[str]:
    yield from plan.tax.warnings(closed)
    after = rules_for(plan.accounts_after(), plan.tax)
    yield from tax_warnings.about_washes(plan.booking.washes, after)
    if plan.tax.settings.weight:
        yield from tax_warnings.about_harvests(closed, after)
        yield from tax_warnings.about_losses_left(after, plan.prices, locked)


def _volumes(plan: TradePlan) -> Array | None:
    """By instrument, and NaN where there is none. None if the strategy has no use for any."""
    liquidity = plan.target.outcome.model.inputs.liquidity
    if not liquidity.has_volumes:
        return None
    volumes = liquidity.known_volumes(plan.blotter.names)
    return np.where(volumes > 0, volumes, np.nan)


def _account_orders(rebalancer: Rebalancer, plan: TradePlan) -> dict[str, AccountOrders]:
    blotter, closing = plan.blotter, plan.booking.closed
    rates = plan.tax.taxed_as(part for closed in closing.values() for part in closed)
    quoted = plan.prices.quotes(blotter.names)
    volumes = _volumes(plan)
    after, by_account = plan.accounts_after(), {}
    for name, account in plan.accounts.items():
        orders = plan.orders(name)
        values = orders * blotter.unit
        closed = [part._replace(rate=rates[part.term]) for part in closing[name]]
        by_account[name] = AccountOrders(
            names=blotter.names,
            held=in_order(account.positions, blotter.names),
            orders=np.round(orders, 9),
            quantities=plan.books[name],
            unit=blotter.unit,
            quoted=quoted,
            fees=blotter.fees.on(values),
            spread=blotter.fees.spread_on(values),
            impact=blotter.fees.impact_on(values),
            participation=None if volumes is None else np.abs(values) / volumes,
            reasons=reasons(plan, name),
            closed=closed if rebalancer.minds_tax and account.lots is not None else None,
            equity=account.equity(plan.prices),
            flow=plan.state.flows.get(name, 0.0),
            cash_before=account.cash,
            cash_after=round(after[name].cash, 8) + 0.0,
        )
    return by_account
