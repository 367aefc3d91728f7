"""The expected return of a book, net of fees and costs."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.rows import Row
from portfolio_qp.models.situation import Situation
from portfolio_qp.strategy.costs import CostSettings


@dataclass(frozen=True, eq=False)
class Costs:
    """A `[costs]` table, matched to names."""

    settings: CostSettings
    trade: Values
    borrow: Values

    @classmethod
    def of(cls, settings: CostSettings, names: Names) -> "Costs":
        trade = names.match(settings.trade, "costs.trade")
        return cls(settings, trade, names.match(settings.borrow, "costs.borrow"))


def gain_row(costs: Costs, now: Situation) -> Row:
    """risk_free + (mean − risk_free)·w − borrow·w⁻ − trade·|x − held| / holding_period."""
    book, risk_free = now.book, now.estimator.risk_free
    borrow = book.spread(book.weights, costs.borrow.at(book.sample.places, 0.0))
    terms = [(borrow / 2, np.zeros(book.size))]
    if now.held is not None:
        trade = costs.trade.at(book.places[book.instruments], 0.0) / costs.settings.holding_period
        terms.append((book.spread(book.instruments, trade), now.held))
    excess = np.append(book.drift, now.mean - risk_free)
    row = Row("target_return", "min", -np.inf, excess + borrow / 2, offset=risk_free)
    if not (terms := [term for term in terms if term[0].any()]):
        return row
    absolute, center = (np.array(column) for column in zip(*terms, strict=True))
    return replace(row, absolute=absolute, center=center)
