"""The tax on closing one position lot by lot, as the optimiser sees it."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import ValuedLot
from portfolio_qp.accounts.tax.wash_sales import is_near
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import SAME_POINT

# Selling in a taxable account counts as this much more tax, so that an exempt one goes first.
_EXEMPT_FIRST = 2e-6
# What `tax.min_loss` withholds is granted over a short move, at this saving for a move of one.
_STEEPEST = 10.0
# Stopping where a loss would wash counts as this much more tax, for each step from the nearer end.
_WASHING = 1.0


@dataclass(frozen=True, eq=False)
class TaxSteps:
    """Amounts are shares of equity, and count what is closed from the first lot on."""

    sizes: Array
    taxes: Array  # for a share of one
    most: float = np.inf  # from here on a loss is washed, whatever else is sold
    washing: tuple[float, float] = (0.0, 0.0)  # a sale that ends between these leaves a replacement

    @classmethod
    def of(
        cls, lots: list[ValuedLot], tax: TaxRules, price: float, equity: float, least_loss: float
    ) -> "TaxSteps":
        """For lots in their order of sale. `least_loss` is money."""
        quantities, gains, rates = np.array([(abs(x.quantity), x.gain, x.rate) for x in lots]).T
        sizes = quantities * price / equity
        ends, (first_washed, freed, barred) = np.append(0.0, np.cumsum(sizes)), _washes(lots, tax)
        gains[barred:] = np.maximum(gains[barred:], 0.0)
        taxes = gains * rates / price
        if tax.settings.exempt:
            taxes += _EXEMPT_FIRST * np.array([lot.term != "exempt" for lot in lots])
        most = ends[barred] if barred < len(lots) else np.inf
        steps = cls(sizes, taxes, most, (ends[first_washed], ends[freed]))
        if least_loss:
            steps = steps._from_least_loss(np.maximum(-gains, 0.0) / price, least_loss / equity)
        return steps._deterring_a_wash() if freed > first_washed else steps

    def would_wash(self, closed: float) -> bool:
        start, end = self.washing
        return start + SAME_POINT < closed < end - SAME_POINT

    def _from_least_loss(self, losses: Array, least: float) -> "TaxSteps":
        """Losses save nothing until they add up to `least`. They are for a share of one too."""
        sizes, taxes = self.sizes, self.taxes
        realised, withheld = np.cumsum(sizes * losses), np.minimum(taxes, 0.0)
        at = int(np.searchsorted(realised, least * (1 - SAME_POINT)))
        if at == sizes.size:
            return replace(self, taxes=taxes - withheld)
        beyond = max(realised[at] - least, 0.0) / losses[at]
        short = sizes[at] - beyond  # of that lot, until the least loss is reached
        saving = withheld[:at] @ sizes[:at] + withheld[at] * short
        step = min(-saving / _STEEPEST, short) or short
        return replace(
            self,
            sizes=np.concatenate([sizes[:at], [short - step, step, beyond], sizes[at + 1 :]]),
            taxes=np.concatenate([(taxes - withheld)[:at], [0.0, saving / step], taxes[at:]]),
        )

    def _deterring_a_wash(self) -> "TaxSteps":
        """With the same tax at both ends of `washing`, and a peak between them."""
        start, end = self.washing
        knots = np.append(0.0, np.cumsum(self.sizes))
        paid = np.append(0.0, np.cumsum(self.sizes * self.taxes))
        is_outside = (knots < start - SAME_POINT) | (knots > end + SAME_POINT)
        kept = np.unique(np.append(knots[is_outside], self.washing))
        values = np.interp(kept, knots, paid)
        at = int(np.searchsorted(kept, end))
        peak = values[at - 1 : at + 1].mean() + _WASHING * (end - start) / 2
        sizes = np.diff(np.insert(kept, at, (start + end) / 2))
        return replace(self, sizes=sizes, taxes=np.diff(np.insert(values, at, peak)) / sizes)


def _washes(lots: list[ValuedLot], tax: TaxRules) -> tuple[int, int, int]:
    """How many lots are sold before a loss would wash, until it no longer would, and at most.

    An account's own recent lots wash nothing once they are sold too. Other purchases always do.
    """
    marked = [at for at, lot in enumerate(lots) if lot.would_wash]
    barred = next((at for at in marked if tax.is_replaced(lots[at].lot)), len(lots))
    if not marked or marked[0] == barred:
        return 0, 0, barred
    freed = 1 + max(at for at, lot in enumerate(lots) if is_near(lot.lot.acquired, tax.today))
    return (marked[0], freed, barred) if freed <= barred else (0, 0, marked[0])
