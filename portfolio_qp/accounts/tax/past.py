"""What an account has bought and sold before today, as far as its history goes."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from portfolio_qp.accounts.tax.lots import DUST, TaxLot

_ROUNDED = 1e-3  # of a share, by which a broker's holdings and transactions may differ


class ClosedLot(NamedTuple):
    """A lot, or the part of it, that was sold or covered. Its quantity is that of the day."""

    lot: TaxLot
    date: dt.date
    gain: float  # on all of it, after both fees, in the deposit currency; NaN if unknown
    washed: float = 0.0  # the shares whose loss is not allowed
    replaced: float = 0.0  # the shares that replace those of another account's loss
    inherited: float = 0.0  # that loss, in money

    @property
    def disallowed(self) -> float:
        return -self.gain * self.washed / abs(self.lot.quantity) if self.washed else 0.0

    @property
    def realised(self) -> float:
        """The gain that counts for tax."""
        return self.gain + self.disallowed - self.inherited

    @property
    def is_open_loss(self) -> bool:
        """Whether a purchase could still wash any of it."""
        return self.gain < 0 and abs(self.lot.quantity) - self.washed > DUST


class PastTrades(NamedTuple):
    """Oldest first. `purchases` are the lots as trades opened them, whether still held or not."""

    purchases: tuple[TaxLot, ...] = ()
    sales: tuple[ClosedLot, ...] = ()

    def since(self, day: dt.date) -> "PastTrades":
        """From that day on."""
        purchases = self.purchases[bisect_left(self.purchases, day, key=lambda lot: lot.age) :]
        sales = self.sales[bisect_left(self.sales, day, key=lambda sale: sale.date) :]
        return PastTrades(purchases, sales)

    def unlisted(self, held: Sequence[TaxLot]) -> list[TaxLot]:
        """The purchased shares that are not sold, and that no lot of their date shows.

        Holdings may lack dates, or give one lot for several purchases.
        """
        if not self.purchases:
            return []
        shown: dict[tuple[str, str, dt.date | None], float] = defaultdict(float)
        positions: dict[tuple[str, str], float] = defaultdict(float)
        for lot in (*held, *(sale.lot for sale in self.sales)):
            shown[lot.account, lot.symbol, lot.acquired] += abs(lot.quantity)
        days = {(lot.account, lot.symbol, lot.acquired) for lot in self.purchases}
        for lot in held:
            if (lot.account, lot.symbol, lot.acquired) not in days:
                positions[lot.account, lot.symbol] += abs(lot.quantity)
        missing = []
        for lot in self.purchases:
            day, size = (lot.account, lot.symbol, lot.acquired), abs(lot.quantity)
            rest = min(size - shown[day], positions[lot.account, lot.symbol])
            shown[day] = max(shown[day] - size, 0.0)
            if rest > _ROUNDED:
                positions[lot.account, lot.symbol] -= rest
                missing.append(lot._replace(quantity=lot.quantity * rest / size))
        return missing

    def renamed(self, names: Mapping[str, str]) -> "PastTrades":
        """The same under other symbols."""

        def renamed(lot: TaxLot) -> TaxLot:
            return lot._replace(symbol=names.get(lot.symbol, lot.symbol))

        sales = (sale._replace(lot=renamed(sale.lot)) for sale in self.sales)
        return PastTrades(tuple(map(renamed, self.purchases)), tuple(sales))

    @classmethod
    def joined(cls, parts: Iterable["PastTrades"]) -> "PastTrades":
        listed = list(parts)
        purchases = [lot for part in listed for lot in part.purchases]
        sales = [sale for part in listed for sale in part.sales]
        return cls(
            tuple(sorted(purchases, key=lambda lot: lot.age)),
            tuple(sorted(sales, key=lambda sale: sale.date)),
        )
