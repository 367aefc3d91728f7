"""How good a portfolio in whole lots is, for the search that rounds a target."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.post_trade import PostTradeConstraints

# Violations are shares of equity, and below this they are rounding.
NEGLIGIBLE = 1e-12
# The rows of a table of violations, the gravest first. It has a column for each portfolio.
STRICT, LIMITS, UNINVESTED = range(3)


class Score(NamedTuple):
    equity: float  # after the portfolio's fees
    violations: Array  # a table of one column


@dataclass(frozen=True, eq=False)
class Scoring:
    """Portfolios are quantities of the blotter's instruments."""

    blotter: Blotter
    constraints: PostTradeConstraints
    least_invested: float = -np.inf  # a share of equity; the rest counts as uninvested cash
    limits_first: bool = False  # whether limits outweigh cash, so that a sale can pay for one
    _last: dict[bytes, Score] = field(default_factory=dict, init=False)

    def of(self, book: Array) -> Score:
        """A search asks for the same portfolio's many times in a row."""
        if (key := book.tobytes()) not in self._last:
            self._last.clear()
            equity = max(float(self.blotter.equity_after(book)), NEGLIGIBLE * self.blotter.equity)
            self._last[key] = Score(equity, self.violations(book[None], equity))
        return self._last[key]

    def strict_violation(self, book: Array) -> float:
        return float(self.of(book).violations[STRICT, 0])

    def reach(self, book: Array) -> float:
        """Roughly how much of the equity must be traded to mend its violations."""
        equity, violations = self.of(book)
        if not violations[:UNINVESTED].any():
            return 0.0
        values = (book * self.blotter.unit)[None]
        return sum(
            float(each.reach(values / (self.blotter.equity if each.before_fees else equity))[0])
            for each in (*self.constraints.strict, *self.constraints.limits)
        )

    def violations(self, books: Array, equity: float) -> Array:
        """Cash and margin count each book's own fees. Else burning fees could pass for progress."""
        blotter = self.blotter
        values, after_fees = books * blotter.unit, blotter.equity_after(books)
        own_equity = np.maximum(after_fees, NEGLIGIBLE * blotter.equity)[:, None]
        weights = values / equity
        table = np.zeros((3, len(books)))
        table[STRICT] = np.maximum(-after_fees, 0.0)
        for each in self.constraints.strict:
            table[STRICT] += each.of(values / (blotter.equity if each.before_fees else own_equity))
        for each in self.constraints.limits:
            table[LIMITS] += each.of(values / blotter.equity if each.before_fees else weights)
        table[UNINVESTED] = self.least_invested - weights.sum(axis=1)
        return self._ranked(table)

    def after_moves(self, book: Array, equity: float, which: Indices, ends: Array) -> Array:
        """The same for moves of single positions, with their fees to the first order."""
        blotter = self.blotter
        values, moved = book * blotter.unit, ends * blotter.unit[which]
        fees = np.zeros(which.size)
        if blotter.fees.are_charged:
            fees = blotter.fees.on(moved - (blotter.held * blotter.unit)[which], which)
            fees = (fees - blotter.fees_to_reach(book)[which]) / equity
        table = np.zeros((3, which.size))
        for row, constraints in (
            (STRICT, self.constraints.strict),
            (LIMITS, self.constraints.limits),
        ):
            for each in constraints:
                scale = blotter.equity if each.before_fees else equity
                paid = fees if row == STRICT and not each.before_fees else 0.0
                table[row] += each.after_moves(values / scale, which, moved / scale, paid)
        table[UNINVESTED] = self.least_invested - (values.sum() + moved - values[which]) / equity
        return self._ranked(table)

    def _ranked(self, table: Array) -> Array:
        table = np.where(table > NEGLIGIBLE, table, 0.0)
        if self.limits_first:
            table[STRICT] += 2 * table[LIMITS]
        return table
