"""What an account has bought and sold before today, as far as its history goes."""

import datetime as dt
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from portfolio_qp.accounts.tax.lots import DUST, Position, TaxLot

_ROUNDED = 1e-3  # of a share, by which a broker's holdings and transactions may differ


class ClosedLot(NamedTuple):
    """A lot, or the part of it, that was sold or covered. Quantities are after any splits."""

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

        Holdings may lack dates, join several purchases, or be kept outside the strategy.
        """
        if not self.purchases:
            return []
        days = {(lot.position, lot.acquired) for lot in self.purchases}
        shown: dict[tuple[Position, dt.date | None], float] = defaultdict(float)
        room: dict[Position, float] = {}  # in the lots of other dates
        for lot in (*held, *(sale.lot for sale in self.sales)):
            shown[lot.position, lot.acquired] += abs(lot.quantity)
            room[lot.position] = 0.0
        for lot in held:
            if (lot.position, lot.acquired) not in days:
                room[lot.position] += abs(lot.quantity)
        missing = []
        for lot in self.purchases:
            day, size = (lot.position, lot.acquired), abs(lot.quantity)
            rest = min(size - shown[day], room.setdefault(lot.position, math.inf))
            shown[day] = max(shown[day] - size, 0.0)
            if rest > _ROUNDED:
                room[lot.position] -= rest
                missing.append(lot._replace(quantity=lot.quantity * rest / size))
        return missing

    def explained(self, held: Sequence[TaxLot]) -> set[Position]:
        """The positions that are just what was bought less what was sold."""
        rest: dict[Position, float] = defaultdict(float)
        for lot in self.purchases:
            rest[lot.position] += lot.quantity
        for lot in (*held, *(sale.lot for sale in self.sales)):
            rest[lot.position] -= lot.quantity
        return {position for position, quantity in rest.items() if abs(quantity) < _ROUNDED}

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
