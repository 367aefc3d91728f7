"""A model portfolio's target under `tax.weight`: inside its bands, at the least tax and cost."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from portfolio_qp.models.constraints.constraint import Constraint
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.costs import Fees
from portfolio_qp.models.objectives.near import hardened
from portfolio_qp.models.objectives.rules.least_tax import Ranges, least_tax
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.bands import ToleranceBands
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.target import TargetPortfolio

# A class ends at least this far inside its band, whose edge counts as outside.
_INSIDE = 1e-6


def within_bands(
    target: TargetPortfolio, rules: OrderRules, lots: Array, fees: Fees
) -> TargetPortfolio:
    """`lots` and `fees` run over the book, and a lot is a share of equity."""
    constraints, equity = list(_but_for_the_model(target)), target.restrictions.equity
    cheapest = least_tax(target.outcome, constraints, _ranges(target, rules, lots, 0.0), fees)
    trades = cheapest.x - target.stated.inputs.held_or_nothing
    paid = fees.on(trades * (np.abs(trades) > CERTIFIED) * equity).sum() / equity
    if paid and rules.has_bands:  # any one order may have to bear all the fees
        cheapest = least_tax(target.outcome, constraints, _ranges(target, rules, lots, paid), fees)
    return replace(
        target, outcome=cheapest, x=cheapest.x, depends_on_holdings=True, before_tax=target
    )


def _ranges(target: TargetPortfolio, rules: OrderRules, lots: Array, fees: float) -> Ranges:
    """The bands, less room for rounding and fees. They hold the restricted target too."""
    held, classes = target.stated.inputs.held_or_nothing, target.stated.inputs.classes
    bands = ToleranceBands.around(target.model_x, rules, classes)
    present, reached = classes.totals(held), classes.totals(target.x)
    least_order = rules.min_order / target.restrictions.equity + _INSIDE
    room = classes.largest(lots) / 2 + fees + _INSIDE
    low, high = _inside(bands.centers, bands.widths, room, present, least_order)
    overfilled = np.maximum(reached - np.maximum(high, present), 0.0)
    low, high = np.minimum(low, reached), np.maximum(high, reached)

    is_unwanted = bands.centers == 0
    high = np.where(is_unwanted, np.minimum(high, np.maximum(present, reached).clip(0)), high)
    low = np.where(is_unwanted, np.maximum(low, np.minimum(present, reached).clip(max=0)), low)

    invested, largest_lot = target.x.sum(), lots[(present != 0) | ~is_unwanted].max(initial=0.0)
    cash_room = max(largest_lot, least_order) + fees + _INSIDE
    least, most = _inside(
        target.model_x.sum(), bands.cash_width, cash_room, held.sum(), least_order
    )
    waiting = 0.0
    if target.restrictions.never_buy:  # cash waits for a ban to end, and overfills no class
        waiting = (overfilled / classes.totals(np.ones(held.size))).sum()
    least, most = min(least, invested - waiting), min(max(most, invested), max(1.0, invested))
    return Ranges(low, high, float(least), float(most))


def _inside(
    center: Array,
    width: Array | float,
    room: Array | float,
    present: Array,
    least_order: float,
) -> tuple[Array, Array]:
    """What is inside its band may stay as it is. What is outside moves by an order at least."""
    reach = np.maximum(width - room, 0.0)
    may_stay = np.abs(present - center) < width
    low = np.clip(present + least_order * (present < center), center - reach, center)
    high = np.clip(present - least_order * (present > center), center, center + reach)
    low = np.where(may_stay | (present > center), center - reach, low)
    high = np.where(may_stay | (present < center), center + reach, high)
    stays = np.where(may_stay, present, center)
    return np.minimum(low, stays), np.maximum(high, stays)


def _but_for_the_model(target: TargetPortfolio) -> Iterator[Constraint]:
    """The constraints that the target meets, without those that keep it to the model's weights."""
    outcome = target.outcome
    model = replace(outcome.model, constraints=tuple(outcome.program.constraints))
    for constraint in hardened(model, outcome.x):
        is_of_the_model = constraint.kind in (Kind.UNDERWEIGHT_SALES, Kind.OUTSIDE_MODEL)
        if not (is_of_the_model or constraint.kind.is_budget):
            yield constraint
    yield from target.stated.of_kind(Kind.OUTSIDE_MODEL)
