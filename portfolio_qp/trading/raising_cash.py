"""The sales, in whole lots, by which one account pays a withdrawal or a debt."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.bands import levelled
from portfolio_qp.trading.blotter import Blotter, GainCurves

_DUST = 1e-7  # of money
_TIE_BREAK = 1e-8
# The search keeps at most so many combinations of sales.
_MOST_COMBINATIONS = 2000


def sales_of_the_excess(blotter: Blotter, debt: float, excess: Array) -> Array:
    """The quantities to sell, taken from what is most in `excess` (money by instrument).

    They are all that may be sold if that does not pay the debt.
    """
    most = sellable(blotter)
    sales = np.zeros(most.size)
    while (short := debt - proceeds(blotter, sales).sum()) > _DUST and (sales < most).any():
        values = sales * blotter.unit
        values = levelled(values.sum() + short, excess, values, most * blotter.unit)
        sales = np.minimum(_in_lots(blotter, values), most)
        if debt - proceeds(blotter, sales).sum() >= short:  # the fees take all of a small order
            sales = np.minimum(2 * sales + blotter.lot * (not sales.any()), most)
    return sales


def sales_of_least_gain(curves: GainCurves, debt: float) -> Array | None:
    """The quantities to sell that pay the debt with the least gains, or None if none pay it.

    At best every sale but one ends with a tax lot. So the combinations of such sales that no other
    beats in both cash and gains are listed, and each is completed by one further sale.
    """
    blotter = curves.blotter
    instruments = np.flatnonzero(sellable(blotter)).tolist()
    combinations = _Combinations(np.zeros((1, blotter.held.size)), np.zeros(1), np.zeros(1))
    for at in instruments:
        combinations = combinations.with_sales_of(curves, at, debt)
    completed = [combinations.completed_by(curves, at, debt) for at in instruments]
    best = min(completed, key=lambda each: each[0], default=(np.inf, None))
    if best[0] == np.inf or best[1] is None:
        return None
    return _improved(curves, best[1], debt)


def sellable(blotter: Blotter) -> Array:
    """Of each long position, all that may be sold. A sale that is below its fee raises nothing."""
    most = np.maximum(blotter.held - np.maximum(blotter.lowest, 0.0), 0.0)
    return np.asarray(most * (proceeds(blotter, most) > 0))


def proceeds(blotter: Blotter, sales: Array, at: int | slice = slice(None)) -> Array:
    values = sales * blotter.unit[at]
    return np.asarray(values - blotter.fees.on(values, at))


@dataclass(frozen=True, eq=False)
class _Combinations:
    sales: Array  # combinations × instruments
    cash: Array
    gains: Array

    def with_sales_of(self, curves: GainCurves, at: int, debt: float) -> "_Combinations":
        """Each with each sale of one more instrument, as far as no other combination beats it."""
        sizes = _ends_of_lots(curves, at)
        cash = np.add.outer(self.cash, proceeds(curves.blotter, sizes, at)).ravel()
        gains = np.add.outer(self.gains, curves.realised(-sizes, at)).ravel()
        order = np.lexsort((-np.minimum(cash, debt), gains))
        best_so_far = np.maximum.accumulate(np.minimum(cash[order], debt))
        kept = order[np.diff(best_so_far, prepend=-1.0) > 0]
        if kept.size > _MOST_COMBINATIONS:
            kept = kept[np.linspace(0, kept.size - 1, _MOST_COMBINATIONS).astype(np.intp)]
        earlier, size = np.divmod(kept, sizes.size)
        sales = self.sales[earlier]
        sales[:, at] = sizes[size]
        return _Combinations(sales, cash[kept], gains[kept])

    def completed_by(self, curves: GainCurves, at: int, debt: float) -> tuple[float, Array]:
        """The least gains, and their sales, where this instrument's sale pays what is missing.

        Of sales with equal gains, those that raise least beyond the debt count as a little less.
        """
        own = self.sales[:, at]
        missing = debt - self.cash + proceeds(curves.blotter, own, at)
        sizes = _to_raise(curves.blotter, at, missing)
        gains = self.gains - curves.realised(-own, at) + curves.realised(-sizes, at)
        beyond = proceeds(curves.blotter, sizes, at) - missing
        gains = np.where(beyond < -_DUST, np.inf, gains + _TIE_BREAK * beyond / debt)
        best = int(np.argmin(gains))
        sales = self.sales[best].copy()
        sales[at] = sizes[best]
        return float(gains[best]), sales


def _improved(curves: GainCurves, sales: Array, debt: float) -> Array:
    """A few lots more or less of one sale may let another end on a better whole lot."""
    blotter, most = curves.blotter, sellable(curves.blotter)
    steps = np.arange(-20, 21)
    while True:
        least, best = curves.realised(-sales).sum() - _DUST, None
        for varied in np.flatnonzero(sales).tolist():
            trials = np.tile(sales, (steps.size, 1))
            values = (sales[varied] + steps * blotter.lot[varied]) * blotter.unit[varied]
            trials[:, varied] = np.minimum(_in_lots(blotter, values, varied), most[varied])
            cash, gains = (
                proceeds(blotter, trials).sum(axis=1),
                curves.realised(-trials).sum(axis=1),
            )
            for at in np.flatnonzero(most).tolist():
                gain, completed = _Combinations(trials, cash, gains).completed_by(curves, at, debt)
                if gain < least:
                    least, best = gain, completed
        if best is None:
            return sales
        sales = best


def _ends_of_lots(curves: GainCurves, at: int) -> Array:
    """The allowed sales that end just before or just after a tax lot does, and none."""
    blotter = curves.blotter
    ends = np.cumsum(curves.sizes[at]) / blotter.lot[at]
    whole = np.concatenate([np.floor(ends + 1e-9), np.ceil(ends - 1e-9)]) * blotter.lot[at]
    sizes = _in_lots(blotter, whole * blotter.unit[at], at)
    most = sellable(blotter)[at]
    return np.unique([0.0, most, *np.minimum(sizes, most)])


def _to_raise(blotter: Blotter, at: int, cash: Array) -> Array:
    """The least allowed sale that raises each amount after its fee, or else all that is held."""
    values = blotter.fees.to_raise(cash, at, float(sellable(blotter)[at] * blotter.unit[at]))
    sizes = _in_lots(blotter, np.where(cash > _DUST, values, 0.0), at)
    return np.asarray(np.minimum(sizes, sellable(blotter)[at]))


def _in_lots(blotter: Blotter, values: Array, at: int | slice = slice(None)) -> Array:
    """The least allowed quantities that are worth this much."""
    values = np.where(values > CERTIFIED, np.maximum(values, blotter.least_order[at]), 0.0)
    lots = np.ceil(values / (blotter.unit[at] * blotter.lot[at]) - 1e-9)
    return np.asarray(lots * blotter.lot[at])
