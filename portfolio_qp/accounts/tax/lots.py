"""Tax lots, and the order in which a sale closes them."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

DUST = 1e-9  # of a share

Position = tuple[str, str]  # an account and a symbol


class TaxLot(NamedTuple):
    """Shares that were bought together, or sold short together if `quantity` is negative."""

    symbol: str
    quantity: float
    cost: float  # of one share; NaN if unknown
    acquired: dt.date | None  # None if unknown
    account: str
    held_since: dt.date | None = None  # where the holding period starts before the purchase
    paid: float | None = None  # for one share, where a wash sale or averaging has changed the cost
    has_replaced: bool = False  # whether a wash sale has been booked on these shares

    @property
    def age(self) -> dt.date:
        """A lot without a date is most likely an old one."""
        return self.acquired or dt.date.min

    @property
    def original_cost(self) -> float:
        return self.cost if self.paid is None else self.paid

    @property
    def position(self) -> Position:
        return self.account, self.symbol

    @property
    def purchase(self) -> tuple[str, str, dt.date | None, float]:
        """The same for all parts of one lot."""
        return self.account, self.symbol, self.acquired, self.original_cost

    @property
    def is_replacement(self) -> bool:
        """A broker shows a wash sale by a holding period that starts before the purchase."""
        return self.has_replaced or (self.held_since or self.age) < self.age

    def at_cost(self, cost: float) -> "TaxLot":
        return self._replace(cost=cost, paid=self.original_cost)


class ValuedLot(NamedTuple):
    """A lot, or a part of it, with what closing it today would mean."""

    lot: TaxLot
    quantity: float
    term: str  # short, long or exempt
    gain: float  # on one share
    rate: float  # of tax
    would_wash: bool = False  # whether a recent purchase washes its loss, when it is sold in turn
    disallowed: float = 0.0  # the loss, in money, that a wash sale takes from it once it is closed
    inherited: float = 0.0  # the loss that it takes on as the replacement of another sale

    @property
    def realised(self) -> float:
        """The gain that counts for tax."""
        return abs(self.quantity) * self.gain + self.disallowed - self.inherited


def _newest_first(valued: ValuedLot) -> tuple[float, ...]:
    return valued.term != "exempt", -valued.lot.age.toordinal(), valued.gain


def _longest_held_first(valued: ValuedLot) -> tuple[float | dt.date, ...]:
    return valued.term != "exempt", valued.lot.held_since or valued.lot.age, valued.lot.age


_SELECTION: dict[str, Callable[[ValuedLot], tuple[float | dt.date, ...]]] = {
    "least-tax": lambda each: (each.rate * each.gain, each.gain, each.lot.age, -abs(each.quantity)),
    "fifo": lambda each: (each.lot.age, each.gain),
    "lifo": _newest_first,
    "hifo": lambda each: (each.gain, each.lot.age),
    "average": _longest_held_first,
}


@dataclass(frozen=True, eq=False)
class LotQueues:
    """Each symbol's lots, in the order in which they would be closed."""

    by_symbol: dict[str, list[ValuedLot]]

    @classmethod
    def of(cls, lots: Iterable[ValuedLot], selection: str) -> "LotQueues":
        queues: dict[str, list[ValuedLot]] = defaultdict(list)
        for valued in lots:
            queues[valued.lot.symbol].append(valued)
        return cls({name: sorted(own, key=_SELECTION[selection]) for name, own in queues.items()})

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


def lots_after(lots: Sequence[TaxLot], closed: Iterable[ValuedLot]) -> tuple[TaxLot, ...]:
    """Without the parts that are closed."""
    from_lot: dict[int, float] = defaultdict(float)  # by identity, as two lots may be alike
    for part in closed:
        from_lot[id(part.lot)] += part.quantity
    kept = (
        lot._replace(quantity=lot.quantity - from_lot[id(lot)]) if id(lot) in from_lot else lot
        for lot in lots
    )
    return tuple(lot for lot in kept if abs(lot.quantity) > DUST)


def averaged(lots: Sequence[TaxLot]) -> list[TaxLot]:
    """Each long lot at the average cost of its account's position. One unknown cost hides that."""
    shares: dict[Position, float] = defaultdict(float)
    costs: dict[Position, float] = defaultdict(float)
    for lot in lots:
        if lot.quantity > 0:
            shares[lot.position] += lot.quantity
            costs[lot.position] += lot.quantity * lot.cost
    average = {position: costs[position] / total for position, total in shares.items()}
    return [lot.at_cost(average[lot.position]) if lot.quantity > 0 else lot for lot in lots]
