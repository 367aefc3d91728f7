"""Tolerance bands: which positions are due to be traded, and which others settle the cash.

The least order acts as a band too, since a position that near to its target cannot be traded.
All vectors are shares of the equity before fees.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_qp.models.asset_classes import AssetClasses
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.post_trade import PostTradeConstraints, Violations
from portfolio_qp.trading.rules import OrderRules

# What settles the cash stops short of a band's edge, and so does the cash.
_INSIDE, _CASH_INSIDE = 0.99, 0.95
# The fees and the equity depend on each other, and agree after far fewer rounds than this.
_MOST_ROUNDS = 40
# Cash that is short by less than this is what those rounds leave, and is worth no order.
_DUST = 1e-13


def differ(weights: Array, others: Array, distance: Array | float) -> Mask:
    return np.abs(weights - others) >= distance


@dataclass(frozen=True, eq=False)
class ToleranceBands:
    """Around the model portfolio. Without bands the widths are zero.

    The funds of an asset class each have the band of the class, which holds for their total.
    """

    centers: Array
    widths: Array
    cash_width: float
    classes: AssetClasses

    @classmethod
    def none(cls, target: Array, classes: AssetClasses) -> "ToleranceBands":
        return cls(classes.totals(target), np.zeros(target.size), 0.0, classes)

    @classmethod
    def around(cls, model: Array, rules: OrderRules, classes: AssetClasses) -> "ToleranceBands":
        """Under a relative band, cash counts as no smaller than the smallest position."""
        centers = classes.totals(model)
        cash_width = rules.cash_band
        if cash_width is None:
            sizes = np.abs(centers[centers != 0])
            cash = max(abs(1 - model.sum()), sizes.min() if sizes.size else 0.0)
            cash_width = float(rules.band_widths(np.array([cash]))[0])
        return cls(centers, rules.band_widths(centers), cash_width, classes)

    def drift(self, weights: Array) -> Array:
        return self.classes.totals(weights) - self.centers

    def are_left_by(self, weights: Array) -> Mask:
        return np.abs(self.drift(weights)) >= np.maximum(self.widths, CERTIFIED)


class TradeTargets(NamedTuple):
    """Where each position is to go, before whole lots."""

    weights: Array
    after_fees: float  # the share of the equity that the fees leave
    due: Mask
    helping: Mask  # within their bands, but traded for the cash or for a limit

    @property
    def moving(self) -> Mask:
        return self.due | self.helping


@dataclass(frozen=True, eq=False)
class TradeSelection:
    """From the holdings towards the target, with as few orders as the bands allow."""

    blotter: Blotter
    target: Array
    bands: ToleranceBands
    constraints: PostTradeConstraints
    always_due: Mask  # whatever their bands
    settles_cash: bool  # False where the positions need not add up to a budget

    def trade_targets(self) -> TradeTargets:
        """Due positions go to their targets, and as few others as possible settle the cash.

        Where that would break a limit, the others stop at their targets, and more of them join.
        """
        due = self._due()
        for_limits = np.zeros_like(due)
        targets = self._moved(due, for_limits, overshoot=True)
        holds_back = self.bands.widths.any() or self._has_least
        if holds_back and any(self._violations(targets)):
            targets = min(
                targets, self._moved(due, for_limits, overshoot=False), key=self._violations
            )
            while any(self._violations(targets)) and (more := self._relieving(targets)).any():
                for_limits = for_limits | more
                targets = self._moved(due, for_limits, overshoot=False)
        due = due & targets.due
        is_traded = targets.weights != self.blotter.present
        return targets._replace(due=due, helping=is_traded & ~due)

    def is_cash_settled(self, invested: float) -> bool:
        gap = self.target.sum() - invested
        return bool(abs(gap) <= self._cash_allowed(gap))

    @cached_property
    def _least(self) -> Array:
        return self.blotter.least_order / self.blotter.equity

    @cached_property
    def _has_least(self) -> bool:
        return bool(self._least.any())

    @cached_property
    def _lot(self) -> Array:
        return self.blotter.lot * self.blotter.scale

    @cached_property
    def _trade_bounds(self) -> tuple[Array, Array]:
        return self.blotter.lowest * self.blotter.scale, self.blotter.highest * self.blotter.scale

    @cached_property
    def _wanted(self) -> Mask:
        """The positions that the optimiser moves. No fund makes up for its twins' rounding."""
        blotter = self.blotter
        is_closed = (self.target == 0) & (blotter.held != 0)
        steps = np.maximum(self._lot, self._least) * (self.target != 0)
        of_twins = blotter.classes.totals(steps) - steps
        is_moved = differ(blotter.present, self.target, np.maximum(of_twins, CERTIFIED))
        return np.asarray((is_moved | is_closed) & ~self.blotter.is_frozen)

    def _due(self) -> Mask:
        """With a band, an order that would round to nothing is not due either."""
        present, least = self.blotter.present, self._least * (1 - 1e-9)
        if self.bands.widths.any():
            least = np.maximum(least, self._lot / 2 * (self.target != 0))
        is_outside = (np.abs(self.bands.drift(present)) >= self.bands.widths) | self.always_due
        return np.asarray(self._wanted & is_outside & differ(present, self.target, least))

    def _moved(self, due: Mask, for_limits: Mask, *, overshoot: bool) -> TradeTargets:
        """An order that is due, but that the fees bring below the least, is left out."""
        present = self.blotter.present
        helping, after_fees = np.zeros_like(due), 1.0
        for _ in range(_MOST_ROUNDS):
            is_worthwhile = differ(present, self.target * after_fees, self._least * (1 - 1e-9))
            if (due & ~is_worthwhile).any():  # and nothing is traded to pay for it
                return self._moved(due & is_worthwhile, for_limits, overshoot=overshoot)
            moving = due | for_limits
            weights = self._worth_an_order(self._after_fees(after_fees, moving))
            weights = np.where(moving, weights, present)
            if self.settles_cash:
                weights, helping = self._settled(weights, after_fees, moving, helping, overshoot)
            fees = self._fees(weights - present).sum()
            after_fees, before = max(1 - fees, CERTIFIED), after_fees
            if abs(after_fees - before) < _DUST / 10:
                break
        return self._without_futile_sales(TradeTargets(weights, after_fees, moving, helping))

    def _without_futile_sales(self, targets: TradeTargets) -> TradeTargets:
        """A sale that only pays its own fee raises no cash, so leaving it out takes none."""
        if not self._has_least:
            return targets
        sales = (self.blotter.present - targets.weights) * (~targets.due & (targets.weights > 0))
        is_futile = (sales > 0) & (sales <= self._fees(sales) + _DUST)
        return targets._replace(
            weights=np.where(is_futile, self.blotter.present, targets.weights),
            after_fees=targets.after_fees + float(self._fees(sales * is_futile).sum()),
            helping=targets.helping & ~is_futile,
        )

    def _after_fees(self, after_fees: float, moving: Mask) -> Array:
        """The target, where the moving funds of a class bear the fees for those that stay."""
        weights, classes = self.target * after_fees, self.blotter.classes
        if not classes:
            return weights
        sizes = np.abs(self.target - self.blotter.present) * (moving & (self.target != 0))
        shares = sizes / np.maximum(classes.totals(sizes), CERTIFIED)
        fees = (1 - after_fees) * classes.totals(self.target * ~moving)
        return np.asarray(weights - shares * fees)

    def _worth_an_order(self, weights: Array) -> Array:
        """Within the trade bounds. A smaller order grows to the least, or closes its position."""
        present = self.blotter.present
        if self._has_least:
            grown = present + np.sign(self.target - present) * self._least
            grown = np.where(grown * self.target > 0, grown, 0.0)
            weights = np.where(differ(weights, present, self._least), weights, grown)
        return np.clip(weights, *self._trade_bounds)

    def _settled(
        self, weights: Array, after_fees: float, moving: Mask, helping: Mask, overshoot: bool
    ) -> tuple[Array, Mask]:
        """The weights once the cash is within its band, and the positions that bring it there."""
        invested = self.target.sum() * after_fees
        gap = invested - weights.sum()  # positive if cash is left over
        allowed = self._cash_allowed(gap) * after_fees
        if abs(gap) <= allowed + _DUST and not helping.any():
            return weights, helping
        if gap < 0 and not self.bands.widths.any():
            # The orders that are placed anyway bear the fees, and take up a least order each.
            share = (1 - after_fees) * self.target[~moving].sum() + _INSIDE * self._least @ moving
            weights = self._with_cash_raised(weights, min(-gap, share), after_fees, moving)
            gap = min(invested - weights.sum(), 0.0)
            if gap > -_DUST and not helping.any():
                return weights, helping

        direction, classes = np.sign(gap), self.blotter.classes
        room = self._room(direction, after_fees, overshoot) * (classes.totals(moving) == 0)
        missing = abs(gap) - allowed - room[helping].sum()
        fees = self._fees(room)  # a purchase takes that much more cash, and a sale raises less
        behind = self.bands.centers * after_fees - classes.totals(self.blotter.present)
        behind = direction * behind - classes.ahead(room, direction)
        cash = np.maximum(room + direction * fees, 0.0) * ~helping
        helping = helping | _fewest(cash, missing, behind, classes)
        least = np.minimum(np.maximum(self._least, self._lot), room) * helping
        moves = levelled(abs(gap), behind, least, room * helping)
        is_small = (moves > 0) & (moves < self._least * (1 - 1e-9))
        moves = np.where(is_small, self._least if gap < 0 else 0.0, moves)
        weights = weights + direction * moves
        if gap < 0 and (short := -gap - moves.sum() - allowed) > _DUST:
            weights = self._with_cash_raised(weights, short, after_fees, moving)
            short = weights.sum() - invested - allowed
            weights = self._with_smaller_purchases(weights, short, 1 - after_fees)
            weights = self._without_purchases(weights, weights.sum() - invested - allowed)
            weights = self._with_further_sales(weights, weights.sum() - max(invested, after_fees))
        return weights, helping

    def _with_cash_raised(
        self, weights: Array, amount: float, after_fees: float, moving: Mask
    ) -> Array:
        """By smaller purchases, and then by larger sales, as far as the moving positions allow."""
        present, is_open = self.blotter.present, moving & (self.target != 0)
        floor = np.maximum(self._trade_bounds[0], self.constraints.bounds.floor * after_fees)
        purchases = (weights - np.maximum(floor, present + self._least)) * (weights > present)
        sales = (weights - np.maximum(floor, 0.0)) * (weights <= present)
        for spare in (np.maximum(purchases, 0.0) * is_open, np.maximum(sales, 0.0) * is_open):
            taken = min(max(amount, 0.0), spare.sum())
            weights = weights - spare * taken / (spare.sum() or 1.0)
            amount -= taken
        return weights

    def _with_smaller_purchases(self, weights: Array, amount: float, fees: float) -> Array:
        """Purchases that end on their floors bear the fees, rather than be left out for them.

        A position that stays does not shrink with the equity, so leverage multiplies the fees.
        """
        spare = np.maximum(weights - self.blotter.present - self._least, 0.0) * (self.target != 0)
        if not 0 < amount <= min(fees * max(np.abs(weights).sum(), 1.0), spare.sum()):
            return weights
        return np.asarray(weights - spare * amount / spare.sum())

    def _without_purchases(self, weights: Array, amount: float) -> Array:
        """As few are left out as raise the amount."""
        present = self.blotter.present
        purchases = np.maximum(weights - present, 0.0) * (self.target != 0)
        left_out = _fewest(
            purchases, amount - CERTIFIED, present - self.target, self.blotter.classes
        )
        return np.where(left_out, present, weights)

    def _with_further_sales(self, weights: Array, debt: float) -> Array:
        """The last resort: of what is most above its target, whatever its band."""
        if debt <= _DUST:
            return weights
        present = self.blotter.present
        spare = np.maximum(weights - np.maximum(self._trade_bounds[0], 0.0), 0.0)
        spare *= (weights <= present) & (spare > self._fees(spare))
        sales, classes = np.zeros(weights.size), self.blotter.classes
        for at in np.lexsort((classes.ahead(spare, -1), classes.totals(self.target - weights))):
            if (missing := debt - sales.sum()) > _DUST:
                least = self._least[at] - (present[at] - weights[at])
                sales[at] = min(max(missing, least), spare[at])
        return weights - sales

    def _fees(self, trades: Array) -> Array:
        return self.blotter.fees.on(trades * self.blotter.equity) / self.blotter.equity

    def _cash_allowed(self, gap: float) -> float:
        """How far the cash may be from its target on that side. It is no licence to borrow."""
        band = max(_CASH_INSIDE * self.bands.cash_width, self._typical_least)
        return band if gap >= 0 else min(band, max(1 - float(self.target.sum()), 0.0))

    @cached_property
    def _typical_least(self) -> float:
        """What the least purchase takes, with its fee."""
        if not self._has_least:
            return 0.0
        return typical((self._least + self._fees(self._least))[self.target != 0])

    def _room(self, direction: float, after_fees: float, overshoot: bool) -> Array:
        """How far each position can go that way within its band and bounds, and keep its side."""
        widths, is_held = self.bands.widths, self.target != 0
        edge = direction * self.target
        if overshoot:
            reach = np.maximum(_INSIDE * widths - self._lot, 0.0) * is_held
            farthest = direction * self.bands.centers + reach - self._of_twins(direction)
            edge = np.where(widths > 0, np.maximum(edge, farthest), edge)
        edge = edge * after_fees
        if overshoot:  # whatever is behind its target at all may take one least order
            present = direction * self.blotter.present
            is_behind = direction * self.target * after_fees > present + CERTIFIED
            edge = np.where(is_behind, np.maximum(edge, present + self._least * (1 + 1e-9)), edge)
        edge = direction * edge * (direction * edge * self.target > 0)
        bounds = self.constraints.bounds
        edge = np.clip(edge, bounds.floor * after_fees, bounds.cap * after_fees)
        room = direction * (np.clip(edge, *self._trade_bounds) - self.blotter.present)
        is_worthwhile = (room > CERTIFIED) & (room >= np.maximum(self._least, self._lot / 2))
        return np.where(is_worthwhile & (self._wanted | (widths > 0)), room, 0.0)

    def _of_twins(self, direction: float) -> Array:
        """How much of a class's band its other funds take up: all, unless this is next in line."""
        blotter, classes = self.blotter, self.blotter.classes
        ends = np.maximum(direction * self.target, direction * blotter.present)
        is_allowed = (blotter.highest if direction > 0 else blotter.lowest) != blotter.held
        is_next = classes.ahead(is_allowed & (self.target != 0), direction) == 0
        return np.where(is_next, classes.totals(ends) - ends, np.inf)

    def _violations(self, targets: TradeTargets) -> Violations:
        """Fees alone lift the weight of a position that stays, which is no reason to trade it."""
        strict, limits = self.constraints.violations(targets.weights, targets.after_fees)
        return Violations(strict, limits if limits > 1 - targets.after_fees else 0.0)

    def _relieving(self, targets: TradeTargets) -> Mask:
        """The better half of the positions that ease the broken limits by going to their target."""
        which = np.flatnonzero(self._wanted & ~targets.due)
        book, ends = targets.weights / targets.after_fees, self.target[which]
        relief = np.zeros(which.size)
        for constraint in (*self.constraints.strict, *self.constraints.limits):
            weights = targets.weights if constraint.before_fees else book
            if (now := constraint.of(weights[None])[0]) > CERTIFIED:
                relief += now - constraint.after_moves(weights, which, ends, 0.0)
        count = (np.count_nonzero(relief > CERTIFIED) + 1) // 2
        more = np.zeros_like(targets.due)
        more[which[np.argsort(-relief, kind="stable")[:count]]] = True
        return more


def typical(sizes: Array) -> float:
    """The upper median, or zero of none."""
    return float(np.sort(sizes)[sizes.size // 2]) if sizes.size else 0.0


def levelled(total: float, behind: Array, least: Array, most: Array) -> Array:
    """Moves between `least` and `most` that add up to the total, and leave all equally behind."""
    if total >= most.sum():
        return most
    least = least if total > least.sum() else 0 * least
    levels = np.concatenate([least - behind, most - behind])
    order = np.argsort(levels, kind="stable")
    rising = np.cumsum(np.where(order < behind.size, 1, -1))[:-1]
    totals = least.sum() + np.append(0.0, np.cumsum(rising * np.diff(levels[order])))
    return np.asarray(np.clip(behind + np.interp(total, totals, levels[order]), least, most))


def _fewest(room: Array, need: float, priority: Array, classes: AssetClasses) -> Mask:
    """Those whose class has most room, until they have what is needed; then by priority."""
    order = np.lexsort((-priority.round(12), -classes.totals(room).round(12)))
    chosen = np.zeros(room.size, dtype=bool)
    chosen[order] = np.cumsum(room[order]) - room[order] < need - _DUST
    return chosen & (room > 0)
