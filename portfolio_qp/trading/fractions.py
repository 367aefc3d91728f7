"""Quantities in exact fractions, as a backtest trades them unless it is to keep whole lots.

Under `lot = 0` a rebalance gives the same, rounded to their step.
"""

from dataclasses import replace

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.trading.bands import ToleranceBands, TradeSelection, TradeTargets
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.pair_legs import PairLegs
from portfolio_qp.trading.post_trade import PostTradeConstraints, Violations
from portfolio_qp.trading.rounding import Rounding
from portfolio_qp.trading.scoring import Scoring
from portfolio_qp.trading.violations import Violation

# An order below this share of the equity is the arithmetic's rounding.
_NOISE = 1e-12
_BISECTIONS = 40
_MOST_PROJECTIONS = 8
_JUST_PAST = 0.02  # the largest violation that tangents are trusted with
# Tangents that differ by less than this share are one, since they come from finite differences.
_PARALLEL = 1e-4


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
    bands = ToleranceBands.none(weights, blotter.classes)
    none = np.zeros(weights.size, dtype=bool)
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


def in_steps(scoring: Scoring, exact: Array) -> Array:
    """The book in whole steps that keeps the constraints best, within two of the exact one."""
    blotter = scoring.blotter
    rounded = blotter.held + np.rint((exact - blotter.held) / blotter.lot) * blotter.lot
    lowest = np.maximum(blotter.lowest, np.round(rounded - blotter.lot, 9))
    highest = np.minimum(blotter.highest, np.round(rounded + blotter.lot, 9))
    stays = exact == blotter.held
    rounding = Rounding(
        scoring=replace(scoring, blotter=replace(blotter, lowest=lowest, highest=highest)),
        target=exact * blotter.scale / max(blotter.share_after_fees(exact), _NOISE),
        frozen=stays,
        no_new_order=stays,
        may_take_cash=~stays,
    )
    return rounding.nearest()


def within_limits(
    blotter: Blotter, constraints: PostTradeConstraints, targets: TradeTargets, keeps_cash: bool
) -> TradeTargets:
    """The targets with their orders resized, where fees or bands take them just past a limit.

    Positions that end on a bound are resized only where the others will not do.
    """

    def violations(each: TradeTargets) -> Violations:
        return constraints.violations(each.weights, each.after_fees)

    if not 0 < max(violations(targets)) <= _JUST_PAST:
        return targets
    achieved = targets.weights / targets.after_fees
    room = np.minimum(achieved - constraints.bounds.floor, constraints.bounds.cap - achieved)
    is_open = (targets.weights != blotter.present) & (achieved != 0)
    best = targets
    for may_change in (is_open & (room > SAME_POINT), is_open):
        resized = _projected(blotter, constraints, targets, np.flatnonzero(may_change), keeps_cash)
        best = min(best, resized, key=violations)
        if not any(violations(best)):
            break
    return best


def _projected(
    blotter: Blotter,
    constraints: PostTradeConstraints,
    targets: TradeTargets,
    which: Indices,
    keeps_cash: bool,
) -> TradeTargets:
    """Each round projects on the tangents of the broken limits, with the least Σ change²/|order|.

    The targets stay as they are if an order would vanish or turn round.
    """
    weights, after_fees = targets.weights.copy(), targets.after_fees
    orders, achieved = weights - blotter.present, weights / after_fees
    sizes = np.abs(orders[which])
    cash = np.full(which.size, float(keeps_cash))
    tangents: dict[Violation, Array] = {}
    for _ in range(_MOST_PROJECTIONS):
        broken = constraints.tangents(weights, after_fees, which)
        gap = keeps_cash * (achieved.sum() * after_fees - weights.sum())
        if not broken and abs(gap) <= _NOISE:
            break
        tangents |= {limit: tangent.slopes for limit, tangent in broken.items()}
        # A limit that has been mended keeps its value.
        changes = [gap, *(-broken[each].excess if each in broken else 0.0 for each in tangents)]
        scaled = np.array([cash, *tangents.values()]) * np.sqrt(sizes)
        weights[which] += np.sqrt(sizes) * np.linalg.lstsq(scaled, changes, rcond=_PARALLEL)[0]
        after_fees = blotter.share_after_fees(_unless_noise(blotter, weights / blotter.scale))
    resized = weights - blotter.present
    is_lost = (resized * orders <= 0) | blotter.is_too_small(resized / blotter.scale)
    is_lost |= weights * achieved <= 0
    is_lost |= (weights < blotter.lowest * blotter.scale) | (
        weights > blotter.highest * blotter.scale
    )
    if is_lost[which].any():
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
    """Where positions that must stay leave too little margin, what grows is cut in proportion.

    If that is not enough, as when the fees of a large cut take the margin, so is all that moves.
    """

    def is_violated(quantities: Array) -> bool:
        after_fees = blotter.share_after_fees(quantities)
        return bool(constraints.violations(quantities * blotter.scale, after_fees).strict)

    if not is_violated(book):
        return book
    smaller = np.sign(book) * np.minimum(np.abs(book), np.abs(blotter.held))
    safe = np.where(book * blotter.held > 0, smaller, 0.0)
    if is_violated(safe):
        closed = np.clip(np.where(book != blotter.held, 0.0, book), blotter.lowest, blotter.highest)
        if not is_violated(closed):
            book, safe = safe, closed
    fits, violates = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (fits + violates) / 2
        if is_violated(safe + share * (book - safe)):
            violates = share
        else:
            fits = share
    return np.asarray(safe + fits * (book - safe))


def _unless_noise(blotter: Blotter, book: Array) -> Array:
    is_noise = (np.abs(book - blotter.held) * blotter.scale <= _NOISE) & (book != 0)
    return np.where(is_noise, blotter.held, book)
