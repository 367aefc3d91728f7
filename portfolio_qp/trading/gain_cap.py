"""A cap on the gains of one run as a row: each lot's gain is a hinge in its position's weight."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.lots import LotQueues
from portfolio_qp.errors import NoAnswerError, SolverError
from portfolio_qp.models.constraints.constraint import Row, excess
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.program import program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers.optimum import any_optimum

_MOST_HINGES = 16

_Hinges = tuple[Array, Array, float]  # where each starts, by how much it rises, and the base


@dataclass(frozen=True, eq=False)
class GainCap:
    """The row is in money, and before the fees that lower a gain.

    It is exact where the lots are few, and their gains rise in the order of sale. Elsewhere it is
    a convex bound from above, which is exact around one portfolio.
    """

    key: str  # of the limit
    cap: float
    lots: LotQueues
    prices: Prices
    equity: float
    # The orders that pay the account's debt within the cap, or None. They are found on demand.
    least_gain_orders: Callable[[], Mapping[str, float] | None]

    def rows(self, model: Model) -> Iterator[Row]:
        """Exact around the holdings, then around each portfolio that realises little."""
        held = model.inputs.held
        assert held is not None
        yield self._row(model, held, self.cap)
        if orders := self.least_gain_orders():
            values = [orders.get(n, 0.0) * self.prices.unit.get(n, 0.0) for n in model.book.names]
            x = held + np.array(values) / self.equity
            row = self._row(model, x, np.inf)
            yield replace(row, bound=max(self.cap, row.value(x)))  # their fees keep them within
        for estimate in (self._row(model, held, np.inf), self._from_below(model)):
            yield replace(self._at_least_gains(model, estimate), bound=self.cap)

    def refined(self, row: Row, model: Model, x: Array) -> Row | None:
        """The row exact around an answer, or None if that would not change the answer."""
        exact = self._row(model, x, row.bound)
        is_same = np.array_equal(exact.center, row.center) and exact.offset == row.offset
        return None if is_same or excess(row, x) < -SAME_POINT * self.equity else exact

    def _at_least_gains(self, model: Model, row: Row) -> Row:
        """Exact where the other constraints allow the least of this estimate of the gains."""
        saving = replace(
            row,
            side="min",
            linear=-row.linear / self.equity,
            absolute=np.asarray(row.absolute) / self.equity,
        )
        program = program_of(replace(model, expected_return=saving))
        try:
            return self._row(model, program.decided(any_optimum(program.at(np.inf)).x), np.inf)
        except (NoAnswerError, SolverError):  # the bound from the holdings still holds
            assert model.inputs.held is not None
            return self._row(model, model.inputs.held, np.inf)

    def _row(self, model: Model, exact_at: Array, bound: float) -> Row:
        held = model.inputs.held
        assert held is not None

        def from_above(symbol: str, at: int) -> _Hinges:
            sizes, slopes = self._steps(symbol, bound)
            sold = np.sign(held[at]) * (held[at] - exact_at[at])
            if sold > abs(held[at]) + SAME_POINT:
                sizes, slopes = _and_reversed(sizes, slopes)
            return _hinges(sizes, slopes, sold)

        return self._row_of(model, from_above, bound)

    def _from_below(self, model: Model) -> Row:
        """The convex envelope, which sees the small gains that lie behind a large one."""
        held, problem = model.inputs.held, program_of(model).family.base
        assert held is not None

        def envelope(symbol: str, at: int) -> _Hinges:
            sizes, slopes = self._steps(symbol, np.inf)
            if problem.lb[at] < 0 if held[at] > 0 else problem.ub[at] > 0:
                sizes, slopes = _and_reversed(sizes, slopes)
            return _hinges(sizes, pooled(sizes, slopes), 0.0)

        return self._row_of(model, envelope, np.inf)

    def _row_of(self, model: Model, hinges_of: Callable[[str, int], _Hinges], bound: float) -> Row:
        book, held = model.book, model.inputs.held
        assert held is not None
        place = {name: at for at, name in enumerate(book.names)}
        depth = max(map(len, self.lots.by_symbol.values()), default=1)
        absolute, center = np.zeros((2, depth, book.size))
        linear, offset = np.zeros(book.size), 0.0
        for symbol in self.lots.by_symbol:
            if symbol in model.inputs.current_locks:
                continue
            if (at := place.get(symbol)) is None:  # outside the strategy, and sold
                sizes, slopes = self._steps(symbol, np.inf)
                offset += float(sizes @ slopes)
                continue
            side = np.sign(held[at])
            starts, rises, base = hinges_of(symbol, at)
            kinks = held[at] - side * starts  # max(0, u) = ½|u| + ½u for u = side·(kink − x)
            absolute[: rises.size, at] = rises / 2
            center[: rises.size, at] = kinks
            linear[at] = -side * rises.sum() / 2
            offset += base + side * rises @ kinks / 2
        used = max(np.count_nonzero(absolute.any(axis=1)), 1)
        hinges = absolute[:used], center[:used]
        return Row(self.key, "max", bound, linear, *hinges, offset, kind=Kind.REALISED_GAIN)

    def _steps(self, symbol: str, bound: float) -> tuple[Array, Array]:
        """Each lot's share of equity, and its gain for a share of one. Losses count as none.

        Lots that start beyond the bound are left out, for speed.
        """
        sizes, gains = lots_in_line(self.lots, symbol)
        gains = np.maximum(gains, 0.0)
        within_reach = np.cumsum(sizes * gains) - sizes * gains <= bound
        weight = self.prices.unit[symbol] / self.equity
        return sizes[within_reach] * weight, gains[within_reach] / weight


def lots_in_line(lots: LotQueues, symbol: str) -> tuple[Array, Array]:
    """The quantities and the gains per share of the lots that closing a position takes, in turn."""
    queue = lots.by_symbol.get(symbol, [])
    side = sum(lot.quantity for lot in queue)
    figures = [(abs(lot.quantity), lot.gain) for lot in queue if lot.quantity * side > 0]
    sizes, gains = np.reshape(figures, (-1, 2)).T
    return sizes, gains


def _and_reversed(sizes: Array, slopes: Array) -> tuple[Array, Array]:
    """With a last step, which opens a position on the other side and so realises nothing."""
    return np.append(sizes, 1.0), np.append(slopes, 0.0)


def pooled(sizes: Array, slopes: Array) -> Array:
    """The nearest slopes that never fall."""
    from scipy.optimize import isotonic_regression  # a slow import, which few runs need

    return np.asarray(isotonic_regression(slopes, weights=sizes).x)


def _hinges(sizes: Array, slopes: Array, sold: float) -> _Hinges:
    """The bound base + Σ rise·max(0, t − start) on the gain from selling t, exact at `sold`."""
    if not sizes.size:
        return sizes, slopes, 0.0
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
