"""`limits.turnover` as a row, and the trading that it excuses. All are shares of equity.

Only real flows are excused: cash that came or went, an asset that lost its prices or left a dated
list, and a pair that signals close. Price drift is no flow.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.models.constraints.constraint import Constraint, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.trading.restrictions import Restrictions


class TurnoverCap(NamedTuple):
    row: Row  # Σ|x − held| + `outside` − excused ≤ the cap
    outside: float  # the sales of holdings that the date's book lacks
    leeway: float  # how much more the flows can excuse, where limits need it

    @property
    def flows(self) -> float:
        """The most trading that real flows can call for."""
        return self.excused(self.row) + self.leeway

    def excused(self, row: Row) -> float:
        """By this row, which may have yielded since."""
        return self.outside - row.offset


class _CashExcuse(NamedTuple):
    """The trading that brings the cash to the budget, as far as it comes from flows."""

    model: Model
    has_budget: bool  # a positive one. It is held fixed, since the excuse jumps at zero
    invested: float
    flow: float
    replacing: float  # the purchases that replace what was removed

    def under(self, model: Model) -> float:
        gap = gap_to_budget(model, self.invested)[0]
        if self.has_budget:  # cash away from it counts as a flow, and what was removed is replaced
            return abs(gap)
        kept = 1 - self.flow
        drifted = kept * gap_to_budget(model, self.invested / kept)[0] if kept > 0 else 0.0
        return max(self.replacing, min(abs(gap), abs(gap - drifted) + self.replacing))

    def change(self, limit: Constraint, step: float) -> float:
        """How much more is excused when the budget, or an end of `net`, moves by that step."""
        if not (limit.kind.is_budget or limit.kind is Kind.NET):
            return 0.0
        moved = [each.moved(step) if each is limit else each for each in self.model.constraints]
        return self.under(replace(self.model, constraints=tuple(moved))) - self.under(self.model)


def turnover_cap(model: Model, restrictions: Restrictions) -> TurnoverCap:
    book, held, names = model.book, model.inputs.held, model.inputs.sample.universe
    assert held is not None
    absent = restrictions.outside(book, locked=False)
    absent = {name: weight - restrictions.unsold.get(name, 0.0) for name, weight in absent.items()}
    removed = {n: w for n, w in absent.items() if n in names.assets or n in names.pairs}
    outside = sum(map(abs, absent.values()))

    invested = float(held[book.weights].sum()) + sum(restrictions.unsold.values())
    if not book.pairs:
        invested += sum(absent.values()) - sum(removed.values())
    gap, budget = gap_to_budget(model, invested)
    flow = restrictions.flow
    replacing = sum(map(abs, removed.values())) + restrictions.closed_without_prices
    if book.sides is not None:
        excused, replacing = outside + _closed_by_signals(model), 0.0
    else:
        excused = sum(map(abs, removed.values()))
    cash_excuse = _CashExcuse(model, budget > 0, invested, flow, replacing)
    for_cash = cash_excuse.under(model)
    if budget > 0:
        away = gap if book.pairs else gap - sum(removed.values())
        flow = max(flow, away / budget, key=lambda share: _scaling(1.0, share))

    gross = sum(map(abs, restrictions.weights.values()))
    ones = book.spread(book.instruments, 1.0)
    row = Row(
        "turnover",
        "max",
        restrictions.turnover_cap,
        linear=0 * ones,
        absolute=ones,
        center=held,
        offset=outside - excused - for_cash,
        follows=cash_excuse.change,
        kind=Kind.TURNOVER,
    )
    return TurnoverCap(row, outside, max(_scaling(gross, flow) + replacing - for_cash, 0.0))


def _scaling(gross: float, flow: float) -> float:
    """The turnover that keeps every weight as it was before the flow."""
    return gross * abs(flow) / (1 - flow) if flow < 1 else 0.0


def gap_to_budget(model: Model, invested: float) -> tuple[float, float]:
    """How much the weights must rise to meet the budget or `net`, and the budget or else zero."""
    lowest, highest = -np.inf, np.inf
    for row in model.of_kind(Kind.BUDGET, Kind.MODEL_CASH, Kind.NET):
        assert isinstance(row, Row)
        if row.side != "max":
            lowest = max(lowest, row.bound)
        if row.side != "min":
            highest = min(highest, row.bound)
    is_budget = lowest == highest or model.of_kind(Kind.BUDGET, Kind.MODEL_CASH)
    return min(max(invested, lowest), highest) - invested, lowest if is_budget else 0.0


def _closed_by_signals(model: Model) -> float:
    """The turnover that closes the pairs that may not stay. No cap holds up a stop."""
    book, held = model.book, model.inputs.held
    assert held is not None
    positions = held[book.decisions]
    may_stay = book.is_allowed(positions)
    traded = positions * ~may_stay
    if book.in_legs:
        is_shared = book.legs[:, may_stay].any(axis=1)
        traded = np.where(is_shared, book.legs @ traded, held[book.weights])
    return float(np.abs(traded) @ ~model.inputs.locked[book.instruments])
