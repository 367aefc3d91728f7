"""`limits.realised_gain` as a row: each lot's gain is a hinge in its position's weight."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.lots import Lots
from portfolio_qp.errors import NoAnswerError, SolverError
from portfolio_qp.models.constraints.constraint import Row, excess
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.explain.conflicts import is_infeasible
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.program import program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers.optimum import any_optimum

_MOST_ROUNDS, _MOST_HINGES = 12, 16
_DUST = 1e-6  # of money


@dataclass(frozen=True, eq=False)
class GainCap:
    cap: float
    lots: Lots
    prices: dict[str, float]
    equity: float
    reach: float = 0.0  # lots that start this far beyond the cap are left out, for speed

    def answer(self, mandate: Mandate, model: Model, near: Array | None) -> Outcome:
        """Where the row only bounds the gains, it is made exact at each answer, until it stays."""
        assert model.inputs.held is not None
        row = self.row(model, model.inputs.held)
        must_trade = any(
            excess(limit, model.inputs.held) > SAME_POINT for limit in model.constraints
        )
        if must_trade and is_infeasible(program_of(model, (*model.constraints, row))):
            row = replace(self, reach=np.inf)._least(model)
        for _ in range(_MOST_ROUNDS):
            outcome = answer(mandate, replace(model, constraints=(*model.constraints, row)), near)
            near, earlier, row = outcome.x, row, self.row(model, outcome.x)
            is_same = np.array_equal(row.center, earlier.center) and row.offset == earlier.offset
            if is_same or excess(earlier, near) < -SAME_POINT * self.equity:
                break
        return outcome

    def closable(self, names: list[str], orders: Array) -> Array:
        """How much of each may be closed: what these orders close, and an even share of the room.

        It is infinite where that is all of it. Any rounding within these keeps the cap.
        """
        gains = [
            sum(max(lot.realised, 0.0) for lot in self.lots.closed(name, order))
            for name, order in zip(names, orders.tolist(), strict=True)
        ]
        room = max(self.cap - sum(gains), 0.0) / (np.count_nonzero(gains) or len(names))
        shares = [gain + room * bool(gain or not any(gains)) for gain in gains]
        return np.array([self._within(*each) for each in zip(names, shares, strict=True)])

    def _within(self, symbol: str, allowed: float) -> float:
        quantity = 0.0
        for lot in self.lots.queues.get(symbol, ()):
            if lot.realised > allowed + _DUST:
                return quantity + max(allowed, 0.0) / lot.gain
            quantity, allowed = quantity + abs(lot.quantity), allowed - max(lot.realised, 0.0)
        return np.inf

    def _least(self, model: Model) -> Row:
        """The row, exact where the other limits allow the least gains."""
        assert model.inputs.held is not None
        row = self.row(model, model.inputs.held)
        linear, absolute = -row.linear / self.equity, np.asarray(row.absolute) / self.equity
        saving = replace(row, side="min", linear=linear, absolute=absolute)
        program = program_of(replace(model, expected_return=saving))
        try:
            return self.row(model, program.decided(any_optimum(program.at(np.inf)).x))
        except (NoAnswerError, SolverError):  # the bound from the holdings still holds
            return row

    def row(self, model: Model, exact_at: Array) -> Row:
        """In money. It is exact where the lots are few, and their gains rise in the order of sale.

        Elsewhere it is a convex bound from above that is exact around the given x.
        """
        book, held = model.book, model.inputs.held
        assert held is not None
        place = {name: at for at, name in enumerate(book.names)}
        depth = max(map(len, self.lots.queues.values()), default=1)
        absolute, center = np.zeros((2, depth, book.size))
        linear, offset = np.zeros(book.size), 0.0
        for symbol in self.lots.queues:
            sizes, slopes = self._steps(symbol)
            if (at := place.get(symbol)) is None:  # outside the strategy, and sold
                offset += float(sizes @ slopes)
            elif sizes.size:
                side = np.sign(held[at])
                starts, rises, base = _hinges(sizes, slopes, side * (held[at] - exact_at[at]))
                kinks = held[at] - side * starts  # max(0, u) = ½|u| + ½u for u = side·(kink − x)
                absolute[: rises.size, at], center[: rises.size, at] = rises / 2, kinks
                linear[at] = -side * rises.sum() / 2
                offset += base + side * rises @ kinks / 2
        used = max(np.count_nonzero(absolute.any(axis=1)), 1)
        return Row("realised_gain", "max", self.cap, linear, absolute[:used], center[:used], offset)

    def _steps(self, symbol: str) -> tuple[Array, Array]:
        """Each lot's share of equity, and its gain for a share of one. Losses count as none."""
        queue, price = self.lots.queues[symbol], self.prices[symbol]
        side = np.sign(sum(lot.quantity for lot in queue))
        lots = [(abs(lot.quantity), max(lot.gain, 0.0)) for lot in queue if lot.quantity * side > 0]
        sizes, gains = np.reshape(lots, (-1, 2)).T
        within_reach = np.cumsum(sizes * gains) - sizes * gains <= self.cap + self.reach
        return sizes[within_reach] * price / self.equity, gains[within_reach] * self.equity / price


def _hinges(sizes: Array, slopes: Array, sold: float) -> tuple[Array, Array, float]:
    """The bound base + Σ rise·max(0, t − start) on the gain from selling t."""
    starts = np.cumsum(sizes) - sizes
    at = max(int(np.searchsorted(starts, sold + SAME_POINT, "right")) - 1, 0)
    before = np.minimum.accumulate(slopes[at::-1])[:0:-1]
    rising = np.append(before, np.maximum.accumulate(slopes[at:]))
    base = float((slopes - rising)[:at] @ sizes[:at])
    if np.unique(rising).size > _MOST_HINGES:  # chords, ever longer away from the lot in question
        steps = 3 ** np.arange(12)
        kept = np.unique(np.clip([0, at, at + 2, *(at - steps), *(at + steps)], 0, sizes.size - 1))
        starts = starts[kept]
        rising = np.add.reduceat(rising * sizes, kept) / np.add.reduceat(sizes, kept)
    rises = np.diff(rising, prepend=0.0)
    return starts[rises > 0], rises[rises > 0], base
