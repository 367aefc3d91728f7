"""Tax lots, and the order in which a sale closes them."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

DUST = 1e-9  # of a share


class TaxLot(NamedTuple):
    """Shares that were bought together, or sold short together if `quantity` is negative."""

    symbol: str
    quantity: float
    cost: float  # of one share; NaN if unknown
    acquired: dt.date | None  # None if unknown
    account: str
    held_since: dt.date | None = None  # where the holding period starts before the purchase


class ValuedLot(NamedTuple):
    """A lot, or a part of it, with what closing it today would mean."""

    lot: TaxLot
    quantity: float
    term: str  # short, long or exempt
    gain: float  # on one share
    rate: float  # of tax
    would_wash: bool = False  # whether a recent purchase washes its loss, when it is sold in turn

    @property
    def realised(self) -> float:
        return abs(self.quantity) * self.gain


def _age(valued: ValuedLot) -> dt.date:
    """A lot without a date is most likely an old one."""
    return valued.lot.acquired or dt.date.min


_SELECTION: dict[str, Callable[[ValuedLot], tuple[float | dt.date, ...]]] = {
    "least-tax": lambda lot: (lot.rate * lot.gain, lot.gain, _age(lot), -abs(lot.quantity)),
    "fifo": lambda lot: (_age(lot), lot.gain),
    "hifo": lambda lot: (lot.gain, _age(lot)),
}


@dataclass(frozen=True, eq=False)
class LotQueues:
    """Each symbol's lots, in the order in which they would be closed."""

    by_symbol: dict[str, list[ValuedLot]]

    @classmethod
    def of(cls, lots: Iterable[ValuedLot], selection: str) -> "LotQueues":
        queues: dict[str, list[ValuedLot]] = {}
        for valued in sorted(lots, key=_SELECTION[selection]):
            queues.setdefault(valued.lot.symbol, []).append(valued)
        return cls(queues)

    def closed_by(self, symbol: str, order: float, fee: float = 0.0) -> list[ValuedLot]:
        """The parts of lots that an order closes. Its fee lowers their gains, share for share."""
        parts, left = [], abs(order)
        for valued in self.by_symbol.get(symbol, ()):
            if left > DUST and valued.quantity * order < 0:
                size = round(min(left, abs(valued.quantity)), 9)
                gain = valued.gain if valued.term == "exempt" else valued.gain - fee / abs(order)
                parts.append(valued._replace(quantity=math.copysign(size, -order), gain=gain))
                left -= size
        return parts


def lots_after(
    lots: Sequence[TaxLot], closed: Iterable[ValuedLot], orders: Iterable[TaxLot]
) -> tuple[TaxLot, ...]:
    """Without the parts that are closed. What each order does not close opens a new lot."""
    from_lot: dict[int, float] = defaultdict(float)  # by identity, as two lots may be alike
    from_symbol: dict[str, float] = defaultdict(float)
    for part in closed:
        from_lot[id(part.lot)] += part.quantity
        from_symbol[part.lot.symbol] += part.quantity
    kept = [lot._replace(quantity=lot.quantity - from_lot[id(lot)]) for lot in lots]
    opened = [lot._replace(quantity=lot.quantity + from_symbol[lot.symbol]) for lot in orders]
    return tuple(lot for lot in (*kept, *opened) if abs(lot.quantity) > DUST)
