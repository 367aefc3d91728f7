"""The open lots of one account. They change in place, as a history may have a million rows."""

import datetime as dt
import math
from collections import defaultdict, deque
from dataclasses import dataclass

# Brokers round quantities, so a sale of all may miss the sum of the purchases by this much.
DUST = 1e-6


@dataclass(slots=True)
class OpenLot:
    quantity: float  # negative if it was sold short
    cost: float  # of one share, with its fee; NaN if unknown
    currency: str  # of the cost
    acquired: dt.date | None

    @property
    def age(self) -> dt.date:
        """A lot without a date is most likely an old one."""
        return self.acquired or dt.date.min


class Inventory:
    """Each symbol's lots, oldest first. They are all long or all short."""

    def __init__(self) -> None:
        self.lots: dict[str, deque[OpenLot]] = defaultdict(deque)
        self.positions: dict[str, float] = {}

    def held(self, symbol: str) -> float:
        return self.positions.get(symbol, 0.0)

    def add(self, symbol: str, lot: OpenLot) -> None:
        lots = self.lots[symbol]
        lots.append(lot)
        if len(lots) > 1 and lot.age < lots[-2].age:
            self.lots[symbol] = deque(sorted(lots, key=lambda each: each.age))
        self._change(symbol, lot.quantity)

    def named(self, symbol: str, acquired: dt.date, cost: float) -> list[OpenLot]:
        """The lots of that date; with a cost, the nearest to it first."""
        lots = [lot for lot in self.lots[symbol] if lot.acquired == acquired]
        return lots if math.isnan(cost) else sorted(lots, key=lambda lot: abs(lot.cost - cost))

    def take(self, symbol: str, size: float, first: list[OpenLot] | None = None) -> list[OpenLot]:
        """Remove up to so many shares: from the lots in `first`, and then from the oldest."""
        lots, chosen, taken = self.lots[symbol], deque(first or ()), []
        while size > DUST and lots:
            lot = chosen.popleft() if chosen else lots[0]
            if abs(lot.quantity) <= size + DUST:
                del lots[0 if lot is lots[0] else [*map(id, lots)].index(id(lot))]
            else:
                whole, part = lot, math.copysign(size, lot.quantity)
                whole.quantity = round(whole.quantity - part, 10)
                lot = OpenLot(part, whole.cost, whole.currency, whole.acquired)
            taken.append(lot)
            size = round(size - abs(lot.quantity), 10)
            self._change(symbol, -lot.quantity)
        return taken

    def convert(self, old: str, size: float, new: str, ratio: float) -> None:
        """So many old shares become `ratio` new ones each, and keep their cost and their dates."""
        for lot in self.take(old, size):
            self.add(
                new, OpenLot(lot.quantity * ratio, lot.cost / ratio, lot.currency, lot.acquired)
            )

    def _change(self, symbol: str, quantity: float) -> None:
        held = self.positions.get(symbol, 0.0) + quantity
        if self.lots[symbol] or abs(held) > DUST:
            self.positions[symbol] = held
        else:
            self.positions.pop(symbol, None)
