"""Where crosses tie on margin too, the least norm would place an order in each of them."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.models.constraints.constraint import excess
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED


def with_fewest_orders(outcome: Outcome) -> Array:
    """Under min-margin: the optimum's x, without orders that only go round a circle of crosses.

    The exposures, and so the risk, stay as they are. Without circles, n currencies take at most
    n − 1 orders.
    """
    model, x, book = outcome.model, outcome.x, outcome.model.book
    if (
        not book.in_contracts
        or model.tie_break != "min-margin"
        or outcome.unique
        or model.cardinality
    ):
        return x
    while True:
        fewer = next((y for y in _shorter(model, x) if _is_as_good(model, y, outcome.x)), None)
        if fewer is None:
            return x
        x = fewer


def _shorter(model: Model, x: Array) -> Iterator[Array]:
    """Moves along the circles through each order, smallest first, until some order vanishes."""
    book, held = model.book, model.inputs.held
    if held is None or not np.any(model.expected_return.center):
        held = 0 * x  # without trading costs the target ignores the holdings, so that it stays put
    orders = (x - held)[book.decisions]
    # A position that is closed would need margin again whichever way it moved.
    free = np.flatnonzero((np.abs(orders) > CERTIFIED) & (np.abs(x[book.decisions]) > CERTIFIED))
    legs, orders = book.legs[:, free], orders[free]
    circles = np.eye(free.size) - np.linalg.pinv(legs) @ legs
    for at in np.argsort(np.abs(orders).round(9), kind="stable"):
        if circles[at, at] > CERTIFIED:
            direction = circles[at] * np.sign(orders[at])
            moved = x.copy()
            moved[free] -= direction / (direction / orders).max()
            yield np.where(np.abs(moved - held) > CERTIFIED, moved, held)


def _is_as_good(model: Model, x: Array, best: Array) -> bool:
    needed, least = model.book.margin_needed(np.array([x, best])).sum(axis=1)
    losses = [needed - least, model.expected_return.value(best) - model.expected_return.value(x)]
    losses += [excess(limit, x) - max(excess(limit, best), 0.0) for limit in model.constraints]
    return bool(max(losses) <= CERTIFIED)
