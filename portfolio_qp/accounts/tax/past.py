"""What an account has bought and sold before today, as far as its history goes."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from portfolio_qp.accounts.tax.lots import TaxLot


class ClosedLot(NamedTuple):
    """A lot, or the part of it, that was sold or covered. Its quantity is that of the day."""

    lot: TaxLot
    date: dt.date
    gain: float  # on all of it, after both fees, in the deposit currency; NaN if unknown


class PastTrades(NamedTuple):
    """Oldest first. `purchases` are the lots as trades opened them, whether still held or not."""

    purchases: tuple[TaxLot, ...] = ()
    sales: tuple[ClosedLot, ...] = ()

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
            tuple(sorted(purchases, key=lambda lot: lot.acquired or dt.date.min)),
            tuple(sorted(sales, key=lambda sale: sale.date)),
        )
