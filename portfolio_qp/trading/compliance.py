"""The checks on the achieved portfolio, and every verdict that a result or a report shows."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress, count
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.prices import in_order
from portfolio_qp.accounts.tax.wash_sales import WASH_DAYS
from portfolio_qp.errors import listing
from portfolio_qp.models.constraints.constraint import Bound, Constraint, excess, in_words, sign
from portfolio_qp.models.constraints.kinds import Kind, Rank
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED, SAME_POINT
from portfolio_qp.trading import participation
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.point_map import PointMap
from portfolio_qp.trading.restrictions import with_locked_members
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.triggers import is_margin_call
from portfolio_qp.trading.yearly_cap import gains_of_the_year

# Lots excuse a limit's excess up to this share of equity, and no further. The budget is exempt.
_YEARLY_CAP = Kind.REALISED_GAIN, "yearly_gain"
_MOST_EXCUSED = 0.01
# A risk may pass its cap by this share of it, even in fractions.
_RISK_TOLERANCE = 1e-4
# An order may pass its cap on participation by this share of it, which is the arithmetic's.
_PARTICIPATION_TOLERANCE = 1e-6
# Margin that has drifted up to this multiple of its limit is brought back without a warning.
DRIFTED_MARGIN = 1.1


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
        checks.append(_participation_check(plan))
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


def _participation_check(plan: TradePlan) -> LimitCheck:
    """The orders of a household's accounts count together."""
    blotter, cap = plan.blotter, plan.sizing.rules.participation
    traded = sum(np.abs(plan.orders(name)) for name in plan.accounts) * blotter.unit
    names = list(compress(blotter.names, traded > 0))
    volumes = plan.target.outcome.model.inputs.liquidity.volumes(names, participation.KEY)
    most = float(np.max(traded[traded > 0] / volumes, initial=0.0))
    met = most <= cap * (1 + _PARTICIPATION_TOLERANCE)
    return LimitCheck("participation", "max", most, cap, met, Kind.PARTICIPATION)


def passed_participation(plan: TradePlan) -> str | None:
    """The warning for orders that pass a hard cap on participation."""
    if plan.sizing.rules.participation == np.inf or "participation" in plan.target.stated.soft:
        return None
    check = _participation_check(plan)
    return None if check.met else _about_participation(check)


def _about_participation(check: LimitCheck) -> str:
    return (
        f"The cap on {check.in_words()} yields to a first purchase, a flow, margin or a pair that "
        "closes. To keep it, spread these orders over several days."
    )


def tightest(checks: Iterable[LimitCheck]) -> list[LimitCheck]:
    """Each side of each limit, where it is not met or else has least room."""
    found: dict[tuple[Kind, str, str], LimitCheck] = {}
    for check in checks:
        other = found.setdefault(key := (check.kind, check.name, check.side), check)
        if (not check.met, check.excess) >= (not other.met, other.excess):
            found[key] = check
    return list(found.values())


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


def reasons(plan: TradePlan, account: str) -> list[str]:
    """Why each instrument has an order, if it has one. Drift is measured before any flow."""
    sizing, blotter, buys = plan.sizing, plan.blotter, plan.orders(account) > 0
    target, due, flow = (
        sizing.target_weights,
        sizing.trade_targets.due,
        sum(plan.state.flows.values()),
    )
    if plan.target.closes_account:
        return ["closes the account"] * len(blotter.names)
    before = blotter.held * blotter.unit / max(blotter.equity - flow, CENT)
    drift = blotter.classes.totals(before - sizing.model_weights)
    has_drifted = due & (np.abs(drift) >= np.maximum(sizing.bands.widths, CERTIFIED))
    spare_cash = target.sum() - blotter.present.sum() - (target - blotter.present)[due].sum()
    is_for_flow = due & (flow != 0) & (buys == (flow > 0))
    is_for_cash = is_for_flow | sizing.selection.settles_cash & ~due & (buys == (spare_cash > 0))
    if plan.target.before_tax:  # it moves a class inside its band only for the cash
        is_for_cash |= due & (buys == (target.sum() > blotter.present.sum()))
    mark = "band" if sizing.bands.widths.any() else "target"
    is_harvested = _harvested(plan, account)
    causes = {
        "in no open pair": ~sizing.to_point.is_in_book & (sizing.book.sides is not None),
        "outside the strategy": ~sizing.to_point.is_in_book,
        "harvests a loss": is_harvested,
        "replaces a harvested fund": buys & (blotter.classes.totals(is_harvested) > 0),
        "not in the target": (blotter.classes.totals(target) == 0) & (plan.quantities == 0),
        "new position": blotter.classes.totals(blotter.held != 0) == 0,
        f"below its {mark}": has_drifted & buys & (drift < 0),
        f"above its {mark}": has_drifted & ~buys & (drift > 0),
        "invests cash": buys & (is_for_cash | (sum(plan.raised.values(), 0 * target) > 0)),
        "raises cash": is_for_cash | (plan.raised.get(account, 0 * target) > 0),
        "makes up for a restriction": due & (np.abs(target - sizing.model_weights) > SAME_POINT),
        "keeps a limit": np.ones_like(buys),
    }
    words = list(causes)
    return [words[at] for at in np.argmax(list(causes.values()), axis=0).tolist()]


def _harvested(plan: TradePlan, account: str) -> Mask:
    """Under `tax.weight`, what is sold at a net loss; in a class, only for another of its funds."""
    blotter = plan.blotter
    if plan.target.restrictions.tax is None:
        return np.zeros(len(blotter.names), dtype=bool)
    gains: dict[str, float] = defaultdict(float)
    for part in plan.booking.closed[account]:
        gains[part.lot.symbol] += part.realised
    fees = blotter.fees.on(plan.orders(account) * blotter.unit)
    is_loss = in_order(gains, blotter.names) + fees < -CENT
    if plan.target.before_tax:
        return np.asarray(is_loss & (blotter.classes.totals(plan.quantities > blotter.held) > 0))
    return np.asarray(is_loss)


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
