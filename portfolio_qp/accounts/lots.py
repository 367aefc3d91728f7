"""Tax lots: which to sell, and the gains and tax that come of it. An estimate, not tax advice."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from portfolio_qp.errors import listing
from portfolio_qp.strategy.tax import TaxSettings

WASH_DAYS = 30
_DUST = 1e-9  # of a share


class Lot(NamedTuple):
    """`quantity` is negative for a short sale. `cost` is NaN and `acquired` None if unknown."""

    symbol: str
    quantity: float
    cost: float
    acquired: dt.date | None
    account: str
    term: str  # short, long or exempt
    gain: float  # on closing one share today
    rate: float

    @property
    def realised(self) -> float:
        return abs(self.quantity) * self.gain


@dataclass(frozen=True, eq=False)
class Lots:
    """Each symbol's lots, in the order in which they would be closed."""

    queues: dict[str, list[Lot]]

    @classmethod
    def of(cls, lots: Iterable[Lot], rule: str) -> "Lots":
        queues: dict[str, list[Lot]] = {}
        for lot in sorted(lots, key=_ORDERS[rule]):
            queues.setdefault(lot.symbol, []).append(lot)
        return cls(queues)

    def every(self) -> list[Lot]:
        return [lot for queue in self.queues.values() for lot in queue]

    def closed(self, symbol: str, order: float) -> list[Lot]:
        """The parts of lots that an order for this quantity closes."""
        parts, left = [], abs(order)
        for lot in self.queues.get(symbol, ()):
            if left > _DUST and lot.quantity * order < 0:
                size = round(min(left, abs(lot.quantity)), 9)
                parts.append(lot._replace(quantity=math.copysign(size, lot.quantity)))
                left -= size
        return parts

    def led_by(self, parts: list[Lot]) -> "Lots":
        """With these parts first in line. They are the first of their own accounts' lots."""
        queues: dict[str, list[Lot]] = {symbol: [] for symbol in self.queues}
        taken: dict[tuple[str, str], float] = defaultdict(float)
        for part in parts:
            queues[part.symbol].append(part)
            taken[part.symbol, part.account] += part.quantity
        for lot in self.every():
            size = min(taken[lot.symbol, lot.account], lot.quantity)
            taken[lot.symbol, lot.account] -= size
            if lot.quantity - size > _DUST:
                queues[lot.symbol].append(lot._replace(quantity=lot.quantity - size))
        return Lots(queues)

    def notes(self, closed: list[Lot], today: dt.date) -> Iterator[str]:
        taxed = [lot for lot in closed if lot.term != "exempt"]
        if costless := _symbols(lot for lot in taxed if math.isnan(lot.cost)):
            yield (
                f"The cost of what is closed of {costless} is not known, so the whole of a sale "
                "counts as gain, and a cover as none. Give it in a column cost of the holdings, in "
                "the deposit currency."
            )
        if undated := _symbols(lot for lot in taxed if not lot.acquired and lot.quantity > 0):
            yield (
                f"The date on which {undated} was bought is not known, so its gain counts as "
                "short-term. Give it in a column acquired of the holdings."
            )
        if later := _symbols(lot for lot in taxed if lot.acquired and lot.acquired > today):
            yield (
                f"A lot of {later} is dated after {today}, and counts as short-term. Check its "
                "date, orders.date_order and --as-of."
            )
        for symbol in dict.fromkeys(lot.symbol for lot in taxed if lot.gain < 0):
            days = [lot.acquired for lot in self.queues[symbol] if lot.acquired]
            if recent := [day for day in days if abs((today - day).days) <= WASH_DAYS]:
                yield (
                    f"{symbol} is closed at a loss within {WASH_DAYS} days of its purchase on "
                    f"{max(recent)}. That may be a wash sale, whose loss is not allowed. To avoid "
                    f"it, lock {symbol} until {max(recent) + dt.timedelta(WASH_DAYS + 1)}."
                )


def valued_lots(
    table: pd.DataFrame,
    account: str,
    quantities: Mapping[str, float],
    prices: Mapping[str, float],
    tax: TaxSettings,
    today: dt.date,
) -> list[Lot]:
    """The lots of these positions. What the table does not cover is a lot of unknown cost."""
    rows = [
        (symbol, size, math.nan if isinstance(code, str) else cost, day, owner)
        for symbol, size, cost, day, owner, code in _rows(table)
        if symbol in quantities
    ]
    rest = dict(quantities)
    for symbol, size, *_ in rows:
        rest[symbol] -= size
    rows += [(n, size, math.nan, None, account) for n, size in rest.items() if abs(size) > _DUST]
    return [_valued(*row, prices[row[0]], tax, today) for row in rows]


def _rows(table: pd.DataFrame) -> Iterable[tuple[str, float, float, dt.date | None, str, object]]:
    if table.empty:
        return ()
    days = table["acquired"].to_numpy().astype("datetime64[D]").tolist()
    symbols, sizes, costs, owners, codes = (
        table[column].tolist() for column in ("symbol", "quantity", "cost", "account", "currency")
    )
    return zip(symbols, sizes, costs, days, owners, codes, strict=True)


def _valued(
    symbol: str,
    quantity: float,
    cost: float,
    acquired: dt.date | None,
    account: str,
    price: float,
    tax: TaxSettings,
    today: dt.date,
) -> Lot:
    """The gain on a short sale is short-term, however long it was open."""
    if account in tax.exempt:
        return Lot(symbol, quantity, cost, acquired, account, "exempt", 0.0, 0.0)
    gain = (
        price * (quantity > 0) if math.isnan(cost) else math.copysign(1, quantity) * (price - cost)
    )
    is_long = quantity > 0 and acquired is not None and (today - acquired).days > tax.long_after
    term, rate = ("long", tax.long_term) if is_long else ("short", tax.short_term)
    return Lot(symbol, quantity, cost, acquired, account, term, gain, rate)


def _symbols(lots: Iterable[Lot]) -> str:
    symbols = list(dict.fromkeys(lot.symbol for lot in lots))
    return listing(symbols) if symbols else ""


def _age(lot: Lot) -> dt.date:
    """A lot without a date is most likely an old one."""
    return lot.acquired or dt.date.min


_ORDERS = {
    "least-tax": lambda lot: (lot.rate * lot.gain, lot.gain, _age(lot), -abs(lot.quantity)),
    "fifo": lambda lot: (_age(lot), lot.gain),
    "hifo": lambda lot: (lot.gain, _age(lot)),
}
