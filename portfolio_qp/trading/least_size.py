"""Rounding outward, for the positions that `min_holding` holds at their least size."""

from dataclasses import replace

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.rounding import Rounding


def at_least_size(rounding: Rounding, least: Array, book: Array) -> Array:
    """The book with no position below its `least` weight, which is negative for a short.

    Single moves will not sell a whole lot to add a sliver, so the size is made a trade bound. The
    given book stays if cash, margin or another limit would suffer more.
    """
    blotter = rounding.blotter
    signs = np.sign(least) * ~rounding.frozen
    sizes = least * signs / blotter.scale
    if not ((sizes > 0) & (np.abs(book) < sizes * (1 - CERTIFIED))).any():
        return book
    lots = np.ceil((sizes - signs * blotter.held) / blotter.lot - CERTIFIED)
    ends = np.clip(blotter.held + signs * lots * blotter.lot, blotter.lowest, blotter.highest)
    bounded = replace(
        blotter,
        lowest=np.where(signs > 0, ends, blotter.lowest),
        highest=np.where(signs < 0, ends, blotter.highest),
    )
    outward = replace(rounding, scoring=replace(rounding.scoring, blotter=bounded))
    larger = outward.settled(np.clip(book, bounded.lowest, bounded.highest))
    is_too_small = (larger != blotter.held) & blotter.is_too_small(larger - blotter.held)
    if rounding.scoring.strict_violation(larger) or is_too_small.any():
        return book

    def violation(quantities: Array) -> float:
        weights = quantities * blotter.unit / blotter.equity_after(quantities)
        return rounding.scoring.constraints.violations(weights).limits

    return larger if violation(larger) < violation(book) else book
