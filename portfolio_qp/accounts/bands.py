"""Which positions are due to be traded, and which others go with them to settle the cash."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.guard import Guard
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.strategy.orders import OrderSettings

# What settles the cash stops short of a band's edge, and so does the cash.
_INSIDE, _CASH_INSIDE = 0.99, 0.95
_MOST_ROUNDS = 40


def due(weights: Array, target: Array, band: Array | float) -> Mask:
    """All are shares of equity."""
    return np.abs(weights - target) >= band


def widths(settings: OrderSettings, target: Array) -> Array:
    """How far each position may be from its target: the narrower of the bands that are set."""
    if not settings.relative_band:
        return np.full(target.shape, settings.band)
    return np.asarray(np.minimum(settings.relative_band * np.abs(target), settings.band or np.inf))


class Aim(NamedTuple):
    weights: Array  # shares of the equity before fees
    left: float  # the share of that equity which the fees leave
    due: Mask
    helping: Mask  # within their bands, but traded for the cash or for a limit


@dataclass(frozen=True, eq=False)
class Steering:
    """From the holdings towards the target. All vectors are shares of the equity before fees."""

    settings: OrderSettings
    guard: Guard
    present: Array
    center: Array  # of the bands: the target, or with one-way orders the strategy's own optimum
    lowest: Array  # as locks and one-way orders allow
    highest: Array
    fees: Fees
    equity: float
    funded: bool
    lot: Array | float = 0.0
    least: Array | float = 0.0  # order

    @cached_property
    def widths(self) -> Array:
        return widths(self.settings, self.center)

    @cached_property
    def cash_width(self) -> float:
        """Under a relative band, cash counts as no smaller than the smallest position."""
        sizes = np.abs(self.center[self.center != 0])
        size = max(abs(1 - self._target.sum()), sizes.min() if sizes.size else 0.0)
        return float(widths(self.settings, np.array([size]))[0])

    def is_cash_settled(self, invested: float) -> bool:
        gap = self._target.sum() - invested
        return bool(abs(gap) <= self._cash_allowed(gap))

    def aim(self) -> Aim:
        """Due positions go to their targets, and as few others as possible settle the cash.

        Where that would break a limit, the others stop at their targets, and more of them join.
        """
        first = moving = self._due()
        aim = self._aim(moving, overshoot=True)
        if self.widths.any() and any(self._harm(aim)):
            aim = min(aim, self._aim(moving, overshoot=False), key=self._harm)
            drifted = self.guard.harm(self.present)[1] + CERTIFIED  # a band may leave that much
            while self._harm(aim) > (0.0, drifted) and (more := self._relieving(aim)).any():
                aim = self._aim(moving := moving | more, overshoot=False)
        return aim._replace(due=first, helping=(aim.weights != self.present) & ~first)

    @property
    def _target(self) -> Array:
        return self.guard.to_point.target

    @cached_property
    def _wanted(self) -> Mask:
        """The positions that the optimiser moves."""
        is_free: Mask = self.lowest < self.highest
        return due(self.present, self._target, CERTIFIED) & is_free

    def _due(self) -> Mask:
        """With a band, an order that would round to nothing is not due."""
        least = np.maximum(self.least, self.lot / 2) * (self._target != 0) * self.widths.any()
        beyond = due(self.present, self.center, self.widths)
        beyond |= self.guard.counts & (self._target == 0)
        outside = (self.guard.to_point.variables < 0) & (self.present != 0)
        return np.asarray(self._wanted & beyond & due(self.present, self._target, least) | outside)

    def _aim(self, moving: Mask, *, overshoot: bool) -> Aim:
        helping, left = np.zeros_like(moving), 1.0
        for _ in range(_MOST_ROUNDS):  # the fees and the equity depend on each other
            wanted = np.clip(self._target * left, self.lowest, self.highest)
            weights = np.where(moving, wanted, self.present)
            if self.funded:
                weights, helping = self._settled(weights, left, moving, helping, overshoot)
            fees = self.fees.on((weights - self.present) * self.equity).sum() / self.equity
            left, before = max(1 - fees, CERTIFIED), left
            if abs(left - before) < 1e-14:
                break
        return Aim(weights, left, moving, helping)

    def _settled(
        self, weights: Array, left: float, moving: Mask, helping: Mask, overshoot: bool
    ) -> tuple[Array, Mask]:
        """The weights once the cash is within its band, and the positions that bring it there."""
        gap = self._target.sum() * left - weights.sum()  # positive if cash is left over
        way, allowed = np.sign(gap), self._cash_allowed(gap) * left
        if abs(gap) <= allowed + 1e-15 and not helping.any():
            return weights, helping
        room = self._room(way, left, overshoot) * ~moving
        helping = helping | _fewest(room * ~helping, abs(gap) - allowed - room[helping].sum())
        behind = way * (self.center * left - self.present)
        least = np.minimum(np.maximum(self.least, self.lot), room) * helping
        moves = levelled(abs(gap), behind, least, room * helping)
        weights = weights + way * moves
        if gap < 0 and (short := -gap - moves.sum() - allowed) > 0:  # as fees make it
            floor = np.maximum(self.lowest, self.guard.box.floor * left)
            floor = np.maximum(floor, np.where(weights > self.present, self.present, 0.0))
            spare = np.maximum(weights - floor, 0.0) * moving
            weights = weights - spare * min(short / (spare.sum() or 1.0), 1.0)
        return weights, helping

    def _cash_allowed(self, gap: float) -> float:
        """The band is no licence to borrow."""
        band = _CASH_INSIDE * self.cash_width
        return band if gap >= 0 else min(band, max(1 - float(self._target.sum()), 0.0))

    def _room(self, way: float, left: float, overshoot: bool) -> Array:
        """How far each position can go that way within its band and bounds, and keep its side."""
        reach = np.maximum(_INSIDE * self.widths - self.lot, 0.0) * (self._target != 0)
        edge = way * self._target
        if overshoot:
            edge = np.where(self.widths > 0, np.maximum(edge, way * self.center + reach), edge)
        edge = way * edge * (way * edge * self._target > 0)
        edge = np.clip(edge, self.guard.box.floor, self.guard.box.cap) * left
        room = way * (np.clip(edge, self.lowest, self.highest) - self.present)
        worthwhile = (room > CERTIFIED) & (room >= np.maximum(self.least, self.lot / 2))
        return np.where(worthwhile & (self._wanted | (self.widths > 0)), room, 0.0)

    def _harm(self, aim: Aim) -> tuple[float, float]:
        hard, soft = self.guard.harm(aim.weights, aim.left)
        return round(hard, 10), round(soft, 10)

    def _relieving(self, aim: Aim) -> Mask:
        """The better half of the positions that ease the broken limits by going to their target."""
        which, more = np.flatnonzero(self._wanted & ~aim.due), np.zeros_like(aim.due)
        book, ends = aim.weights / aim.left, self._target[which]
        relief = np.zeros(which.size)
        for gauge in (*self.guard.hard, *self.guard.soft):
            if (now := gauge.of(book[None])[0]) > CERTIFIED:
                relief += now - gauge.moved(book, which, ends, 0.0)
        count = (np.count_nonzero(relief > CERTIFIED) + 1) // 2
        more[which[np.argsort(-relief, kind="stable")[:count]]] = True
        return more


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


def _fewest(room: Array, need: float) -> Mask:
    """Those with most room, until they have what is needed."""
    order, chosen = np.argsort(-room, kind="stable"), np.zeros(room.size, dtype=bool)
    chosen[order] = np.cumsum(room[order]) - room[order] < need - 1e-15
    return chosen & (room > 0)
