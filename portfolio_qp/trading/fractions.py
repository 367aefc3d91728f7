"""Quantities in exact fractions, as a backtest trades them unless it is to keep whole lots."""

from dataclasses import replace

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.trading.bands import ToleranceBands, TradeSelection, TradeTargets
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.pair_legs import PairLegs
from portfolio_qp.trading.post_trade import PostTradeConstraints

# An order below this share of the equity is the arithmetic's rounding.
_NOISE = 1e-12
_BISECTIONS = 40


def at_weights(blotter: Blotter, weights: Array, moving: Mask | bool = True) -> Array:
    """The moving positions at these shares of the equity that is left after their fees."""
    equity = blotter.equity
    for _ in range(50):  # the fees and the equity depend on each other
        book = _unless_noise(
            blotter, np.where(moving, weights * equity / blotter.unit, blotter.held)
        )
        equity, before = max(float(blotter.equity_after(book)), 0.0), equity
        if abs(equity - before) <= 1e-15 * blotter.equity:
            break
    return book


def unhindered(blotter: Blotter, weights: Array) -> Array | None:
    """Every position at its weight, or None if that needs an order which is barred or too small."""
    book = at_weights(blotter, weights)
    is_barred = (book < blotter.lowest) | (book > blotter.highest)
    is_too_small = (book != blotter.held) & blotter.is_too_small(book - blotter.held)
    return None if (is_barred | is_too_small).any() else book


def towards_weights(blotter: Blotter, weights: Array) -> Array:
    """As near to fixed weights as halts and least orders allow. There are no other constraints."""
    if (book := unhindered(blotter, weights)) is not None:
        return book
    weights = around_halts(blotter, weights)
    constraints = PostTradeConstraints.of_cash(blotter, weights)
    bands, none = ToleranceBands.none(weights), np.zeros(weights.size, dtype=bool)
    selection = TradeSelection(blotter, weights, bands, constraints, none, blotter.funded)
    return at_trade_targets(blotter, selection.trade_targets())


def cut_in_proportion(blotter: Blotter, kept: float) -> Array:
    """Each position that can be traded at this share of its weight, or in whole lots below it."""
    book = at_weights(blotter, kept * blotter.present, ~blotter.is_frozen)
    if not blotter.lot.any():
        return book
    cut = np.ceil(np.abs(book - blotter.held) / blotter.lot) * blotter.lot
    return np.asarray(np.sign(blotter.held) * np.maximum(np.abs(blotter.held) - cut, 0.0))


def around_halts(blotter: Blotter, weights: Array) -> Array:
    """Beside a holding that is not wanted but cannot be sold, they are scaled to what remains."""
    stuck = blotter.present * (blotter.is_frozen & (weights == 0))
    return np.asarray(weights * max(1 - stuck.sum(), 0.0) + stuck)


def at_trade_targets(blotter: Blotter, targets: TradeTargets) -> Array:
    return _unless_noise(blotter, targets.weights / blotter.scale)


def within_turnover(
    blotter: Blotter, constraints: PostTradeConstraints, targets: TradeTargets, most: float
) -> TradeTargets:
    """The targets with sales and purchases cut alike, where sales for the fees pass the cap."""
    orders = targets.weights - blotter.present
    over = float(np.abs(orders).sum()) - most
    achieved, bounds = targets.weights / targets.after_fees, constraints.bounds
    room = np.minimum(achieved - bounds.floor, bounds.cap - achieved)
    is_free = (achieved != 0) & (room > SAME_POINT)
    sales, purchases = np.minimum(orders, 0.0) * is_free, np.maximum(orders, 0.0) * is_free
    if not 0 < over < min(-sales.sum(), purchases.sum()):
        return targets
    weights = targets.weights + over / 2 * (sales / sales.sum() - purchases / purchases.sum())
    after_fees = blotter.share_after_fees(weights / blotter.scale)
    before = constraints.violations(targets.weights, targets.after_fees)
    is_too_small = (orders != 0) & blotter.is_too_small(weights / blotter.scale - blotter.held)
    if (is_too_small & is_free).any() or constraints.violations(weights, after_fees) >= before:
        return targets
    return targets._replace(weights=weights, after_fees=after_fees)


def of_pairs(pairs: PairLegs, constraints: PostTradeConstraints) -> Array:
    """Bundles stay within their bands, unless that breaks a constraint."""
    blotter = pairs.blotter
    pairs = replace(pairs, target=pairs.worth_opening())
    book = pairs.without_small_orders(pairs.target / blotter.scale)
    may_move = ~blotter.is_frozen & ((book != blotter.held) | (blotter.least_order == 0))
    banded = at_weights(blotter, pairs.target, may_move & ~pairs.staying(book))
    after_fees = blotter.share_after_fees(banded)
    strict, limits = constraints.violations(banded * blotter.scale, after_fees)
    if strict or (pairs.has_bands and limits > 1 - after_fees):
        return at_weights(blotter, pairs.target, may_move)
    return banded


def within_margin(blotter: Blotter, constraints: PostTradeConstraints, book: Array) -> Array:
    """Where positions that must stay leave too little margin, what grows is cut in proportion."""

    def is_violated(quantities: Array) -> bool:
        after_fees = blotter.share_after_fees(quantities)
        return bool(constraints.violations(quantities * blotter.scale, after_fees).strict)

    if not is_violated(book):
        return book
    smaller = np.sign(book) * np.minimum(np.abs(book), np.abs(blotter.held))
    without_growth = np.where(book * blotter.held > 0, smaller, 0.0)
    fits, violates = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (fits + violates) / 2
        if is_violated(without_growth + share * (book - without_growth)):
            violates = share
        else:
            fits = share
    return np.asarray(without_growth + fits * (book - without_growth))


def _unless_noise(blotter: Blotter, book: Array) -> Array:
    is_noise = (np.abs(book - blotter.held) * blotter.scale <= _NOISE) & (book != 0)
    return np.where(is_noise, blotter.held, book)
