"""The checks of the achieved portfolio against its limits, margin and cap on turnover."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress, count
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.account import CENT
from portfolio_qp.models.constraints.constraint import Bound, Constraint, excess, sign
from portfolio_qp.models.constraints.kinds import Kind, Rank
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading import participation
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.point_map import PointMap
from portfolio_qp.trading.restrictions import with_locked_members
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.yearly_cap import gains_of_the_year

# Lots excuse a limit's excess up to this share of equity, and no further. The budget is exempt.
_MOST_EXCUSED = 0.01
# A risk may pass its cap by this share of it, even in fractions.
_RISK_TOLERANCE = 1e-4
# An order may pass its cap on participation by this share of it, which is the arithmetic's.
_PARTICIPATION_TOLERANCE = 1e-6


class LimitCheck(NamedTuple):
    """A limit as it was stated, and its value after the orders."""

    name: str
    side: str
    value: float
    bound: float
    met: bool  # within what lots allow
    kind: Kind

    @property
    def excess(self) -> float:
        over = self.value - self.bound
        return {"min": -over, "max": over}.get(self.side, abs(over))

    def in_words(self) -> str:
        """With the digits that tell the two figures apart."""
        scale, unit = (100, "%") if self.kind.is_share_of_equity else (1, "")
        value, bound = scale * self.value, scale * self.bound
        digits = next(n for n in count(4) if f"{value:.{n}g}" != f"{bound:.{n}g}")
        return f"{self.name} ({value:.{digits}g}{unit} for {bound:.{digits}g}{unit})"


class MarginCheck(NamedTuple):
    """Margins are shares of equity. Excess liquidity is the equity less the maintenance margin."""

    margin_before: float
    margin_used: float
    maintenance_before: float
    maintenance_after: float
    excess_liquidity_before: float  # money: the distance to a margin call
    excess_liquidity_after: float


class Turnover(NamedTuple):
    """The value bought and sold, as a share of the equity before fees."""

    total: float
    excused: float  # the part that real flows force, which the cap does not count


def turnover_of(plan: TradePlan) -> Turnover:
    blotter = plan.blotter
    orders = [plan.orders(name) for name in plan.accounts]
    total = sum(float(np.abs(own) @ blotter.scale) for own in orders)
    if plan.target.closes_account:  # the blotter's equity is that before the withdrawal
        equity = blotter.equity + sum(plan.state.flows.values())
        total *= blotter.equity / equity if equity >= CENT else 0.0
    if not blotter.held.any() or plan.target.closes_account:
        return Turnover(total, total)
    excused = plan.target.turnover_excused
    excused += sum(float(sold @ blotter.scale) for sold in plan.raised.values())
    if excused and any(account.cash < 0 for account in plan.accounts.values()):
        excused += (
            sum(float(blotter.fees.on(own * blotter.unit).sum()) for own in orders) / blotter.equity
        )
    return Turnover(total, min(excused, total))


def margin_check(plan: TradePlan) -> MarginCheck | None:
    sizing, blotter = plan.sizing, plan.blotter
    if sizing.margin is None:
        return None
    of_holdings = PointMap.of_holdings(plan.target.outcome.model, blotter.names)
    before = replace(sizing.margin, to_point=of_holdings)
    after = sizing.margin if plan.has_orders else before
    weights = plan.achieved_weights
    maintenance = float(before.maintenance(blotter.present)), float(after.maintenance(weights))
    equity = sum(account.equity(plan.prices) for account in plan.accounts.values())
    equity_after = sum(account.equity(plan.prices) for account in plan.accounts_after().values())
    return MarginCheck(
        float(before.initial(blotter.present)),
        float(after.initial(weights)),
        *maintenance,
        equity - blotter.equity * maintenance[0],
        equity_after * (1 - maintenance[1]),
    )


def limit_checks(
    plan: TradePlan, margin: MarginCheck | None, gains: float | None, rules: OrderRules
) -> list[LimitCheck]:
    """Every hard limit of the strategy. `gains` are those that the cap counts, if lots are kept."""
    stated, sizing = _as_achieved(plan), plan.sizing
    x, lots = sizing.to_point(plan.achieved_weights), _Tolerances(plan)
    checks = []
    if margin and stated.book.margin:
        used, most = margin.margin_used, stated.book.margin.limit
        checks.append(
            LimitCheck("margin", "max", used, most, used <= most + CERTIFIED, Kind.MARGIN)
        )
    checks += tightest(
        _check(limit, x, lots)
        for limit in (*stated.constraints, *stated.cardinality)
        if limit.kind.rank >= Rank.LIMIT and limit.kind.is_stated and stated.is_hard(limit)
    )
    if plan.target.most_turnover < np.inf:
        total, excused = turnover_of(plan)
        cap = plan.target.restrictions.turnover_cap
        met = total - excused <= cap + min(2 * lots.largest, _MOST_EXCUSED) + CERTIFIED
        checks.append(LimitCheck("turnover", "max", total - excused, cap, met, Kind.TURNOVER))
    if sizing.rules.participation < np.inf and "participation" not in stated.soft:
        checks.append(participation_check(plan))
    if (target := sizing.mandate.objective.cap) and not plan.target.closes_account:
        risk = stated.risk.value(x)
        met = risk <= target.bound * (1 + lots.of_risk)
        checks.append(LimitCheck(target.name, "max", risk, target.bound, met, Kind.RISK_TARGET))
    return checks if gains is None else [*checks, *_gain_checks(plan, gains, rules)]


def _gain_checks(plan: TradePlan, gains: float, rules: OrderRules) -> Iterator[LimitCheck]:
    caps = [("realised_gain", gains, rules.gain_cap)]
    if rules.yearly_gain_cap < np.inf:
        caps.append(("yearly_gain", gains_of_the_year(plan), rules.yearly_gain_cap))
    for name, value, cap in caps:
        if cap < np.inf:
            yield LimitCheck(name, "max", value, cap, value < cap + CENT, Kind.REALISED_GAIN)


def _as_achieved(plan: TradePlan) -> Model:
    """The stated limits, with what the orders leave of the equity and of outside holdings."""
    stated, planned = plan.target.stated, plan.target.restrictions.unsold
    locked = plan.target.restrictions.outside(stated.book, locked=True)
    if planned or locked:
        achieved = dict(zip(plan.blotter.names, plan.achieved_weights.tolist(), strict=True))
        unsold = {name: achieved[name] for name in planned}
        stated = participation.with_unsold(stated, plan.sizing.mandate.kind, unsold, planned)
        stated = with_locked_members(stated, {n: achieved[n] - w for n, w in locked.items()})
    if not stated.of_kind(Kind.LIQUIDITY) or plan.target.closes_account:
        return stated
    after = sum(account.equity(plan.prices) for account in plan.accounts_after().values())
    ratio = plan.target.restrictions.equity / after
    constraints = tuple(
        replace(limit, bounds=ratio * limit.bounds, unit=ratio * limit.units)
        if limit.kind is Kind.LIQUIDITY and isinstance(limit, Bound)
        else limit
        for limit in stated.constraints
    )
    return replace(stated, constraints=constraints)


def participation_check(plan: TradePlan) -> LimitCheck:
    """The orders of a household's accounts count together."""
    blotter, cap = plan.blotter, plan.sizing.rules.participation
    traded = sum(np.abs(plan.orders(name)) for name in plan.accounts) * blotter.unit
    names = list(compress(blotter.names, traded > 0))
    volumes = plan.target.outcome.model.inputs.liquidity.volumes(names, participation.KEY)
    most = float(np.max(traded[traded > 0] / volumes, initial=0.0))
    met = most <= cap * (1 + _PARTICIPATION_TOLERANCE)
    return LimitCheck("participation", "max", most, cap, met, Kind.PARTICIPATION)


def tightest(checks: Iterable[LimitCheck]) -> list[LimitCheck]:
    """Each side of each limit, where it is not met or else has least room."""
    found: dict[tuple[Kind, str, str], LimitCheck] = {}
    for check in checks:
        other = found.setdefault(key := (check.kind, check.name, check.side), check)
        if (not check.met, check.excess) >= (not other.met, other.excess):
            found[key] = check
    return list(found.values())


class _Tolerances:
    """How far whole lots and least orders may leave each limit."""

    def __init__(self, plan: TradePlan) -> None:
        blotter, sizing = plan.blotter, plan.sizing
        steps = np.maximum(blotter.lot * blotter.scale, blotter.least_order / blotter.equity)
        self._steps = steps * (sizing.target_weights != 0) * ~blotter.is_frozen
        self._to_point, self._cash_band = sizing.to_point, sizing.bands.cash_width
        self._accounts = len(plan.accounts)
        self.largest = float(self._steps.max(initial=0.0))
        self.of_risk = _RISK_TOLERANCE + min(self.largest, _MOST_EXCUSED)

    def of(self, limit: Constraint) -> float:
        if limit.kind is Kind.HOLDING_COUNT:
            return 0.0
        if isinstance(limit, Bound) or limit.kind is Kind.HOLDING_SIZE:
            return min(self.largest, _MOST_EXCUSED)
        if limit.term:
            return self.of_risk * abs(limit.bound)
        slopes = np.abs(limit.linear)
        if limit.absolute is not None:
            slopes = slopes + np.atleast_2d(limit.absolute).sum(axis=0)
        to_point = self._to_point
        own = (
            to_point.gathered(slopes, outside=float(limit.kind.is_budget))
            if to_point.slopes is None
            else np.abs(to_point.slopes) @ slopes
        )
        effects = own * self._steps
        if limit.kind.is_budget:  # each account keeps its own change
            return float(np.linalg.norm(effects)) * self._accounts + self._cash_band
        reach = np.linalg.norm(effects) if limit.side == "equal" else effects.max(initial=0.0)
        return min(float(reach), _MOST_EXCUSED * float(slopes.max()))


def _check(limit: Constraint, x: Array, lots: _Tolerances) -> LimitCheck:
    (value, bound), beyond = limit.value_and_bound(x), excess(limit, x)
    met = bool(beyond <= CERTIFIED or beyond <= lots.of(limit))
    if isinstance(limit, Bound) and limit.around is not None:  # one cap on the distance
        return LimitCheck(limit.name, "max", sign(limit) * value, abs(bound), met, limit.kind)
    return LimitCheck(limit.name, limit.side, value, bound, met, limit.kind)
