"""A history's trades once more, with the wash sales and the average costs that change its gains."""

import datetime as dt
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from portfolio_qp.accounts.tax.lots import DUST, Position, TaxLot, averaged
from portfolio_qp.accounts.tax.past import ClosedLot, PastTrades
from portfolio_qp.accounts.tax.wash_sales import WASH_DAYS, find_washes, lots_with, sales_with
from portfolio_qp.strategy.tax import TaxSettings

_SAME_COST = 0.01  # the share by which a cost in the holdings may differ from that of its purchase


def replayed(
    past: PastTrades, held: Sequence[TaxLot], settings: TaxSettings
) -> tuple[list[ClosedLot], list[TaxLot]]:
    """One taxpayer's sales, oldest first, and its lots, both at the costs that count for tax."""
    pools = past.explained(held) if settings.lots == "average" else set()
    trades: dict[frozenset[str], list[TaxLot | ClosedLot]] = defaultdict(list)
    for lot in past.purchases:
        trades[settings.identical_to(lot.symbol)].append(lot)
    for sale in past.sales:
        trades[settings.identical_to(sale.lot.symbol)].append(sale)
    replays = {symbols: _Replay(settings, pools).of(own) for symbols, own in trades.items()}
    sales = [sale for replay in replays.values() for sale in replay.sales]
    lots = []
    for lot in held:
        replay = replays.get(settings.identical_to(lot.symbol))
        lots += replay.as_held(lot) if replay else [lot]
    return sorted(sales, key=lambda sale: sale.date), lots


class _Replay:
    """Of symbols that count as one. `pools` are the positions that are averaged."""

    def __init__(self, settings: TaxSettings, pools: Collection[Position]) -> None:
        self.sales: list[ClosedLot] = []
        self._settings, self._pools = settings, pools
        self._open: dict[dt.date, list[TaxLot]] = {}  # by the date of purchase, oldest first
        self._days: list[dt.date] = []  # of all purchases
        self._last_loss = dt.date.min
        self._is_averaged = True

    def of(self, trades: Iterable[TaxLot | ClosedLot]) -> "_Replay":
        """The purchases are listed first, so that a day's sales find them."""
        by_day = defaultdict(list)
        for trade in trades:
            by_day[trade.date if isinstance(trade, ClosedLot) else trade.age].append(trade)
        for day in sorted(by_day):
            for trade in by_day[day]:
                if isinstance(trade, ClosedLot):
                    self._sell(trade)
                else:
                    self._buy(trade)
            if (day - self._last_loss).days <= WASH_DAYS:
                self._wash(day - dt.timedelta(2 * WASH_DAYS))
        self._average()
        return self

    def as_held(self, lot: TaxLot) -> list[TaxLot]:
        """A lot of the holdings. Its cost changes only if it is still that of the purchase."""
        pairs = list(self._take(lot))
        if all(part is None or not (part.paid or part.has_replaced) for _, part in pairs):
            return [lot]
        is_bare = all(part and _is_cost_of_purchase(lot.cost, part) for _, part in pairs)
        return [_like(lot, size, part, with_cost=is_bare) for size, part in pairs]

    def _buy(self, lot: TaxLot) -> None:
        if lot.age not in self._days[-1:]:
            self._days.append(lot.age)
        self._open.setdefault(lot.age, []).append(lot)
        self._is_averaged = False

    def _sell(self, sale: ClosedLot) -> None:
        if not sale.lot.quantity:  # a return of capital
            self.sales.append(sale)
            return
        self._average()
        for size, part in self._take(sale.lot):
            lot = _like(sale.lot, size, part, with_cost=True)
            added = 0.0 if lot.paid is None else (lot.cost - lot.paid) * lot.quantity
            gain = sale.gain * lot.quantity / sale.lot.quantity - added
            self.sales.append(ClosedLot(lot, sale.date, gain))
            if gain < 0:
                self._last_loss = sale.date

    def _take(self, lot: TaxLot) -> Iterator[tuple[float, TaxLot | None]]:
        """Remove its shares from that day's purchases. None stands for those that are not there."""
        left, lots = abs(lot.quantity), self._open.get(lot.age, [])
        own = [
            at
            for at, each in enumerate(lots)
            if each.position == lot.position and each.quantity * lot.quantity > 0
        ]
        own.sort(key=lambda at: -lots[at].cost * lot.quantity)  # the least gain first, as orders do
        for at in sorted(own, key=lambda at: abs(lots[at].original_cost - lot.cost)):
            part = lots[at]
            if (size := min(left, abs(part.quantity))) > DUST:
                left = round(left - size, 9)
                rest = part.quantity - math.copysign(size, part.quantity)
                lots[at] = part._replace(quantity=round(rest, 9))
                yield size, part
        lots[:] = [each for each in lots if each.quantity]
        if left > DUST:
            yield left, None

    def _wash(self, since: dt.date) -> None:
        days = self._days[bisect_left(self._days, since) :]
        first = bisect_left(self.sales, since, key=lambda sale: sale.date)
        recent, exempt = self.sales[first:], self._settings.exempt
        held = (lot for day in days for lot in self._open[day])
        if washes := find_washes(recent, held, self._settings):
            self.sales[first:] = sales_with(washes, recent, exempt)
            for day in {wash.replacement.age for wash in washes} & self._open.keys():
                self._open[day] = lots_with(washes, self._open[day], exempt)
            self._is_averaged = False

    def _average(self) -> None:
        if self._is_averaged or not self._pools:
            return
        lots = [lot for own in self._open.values() for lot in own]
        self._open = {day: [] for day in self._days}
        for lot, at_average in zip(lots, averaged(lots), strict=True):
            self._open[lot.age].append(at_average if lot.position in self._pools else lot)
        self._is_averaged = True


def _like(lot: TaxLot, size: float, part: TaxLot | None, *, with_cost: bool) -> TaxLot:
    """So many shares of the lot, with what has happened to that part of its purchase."""
    lot = lot._replace(quantity=math.copysign(size, lot.quantity))
    if part is None:
        return lot
    if with_cost and part.paid is not None:
        lot = lot.at_cost(lot.cost + part.cost - part.paid)
    since = part.held_since if with_cost else None
    return lot._replace(has_replaced=part.has_replaced, held_since=since or lot.held_since)


def _is_cost_of_purchase(cost: float, part: TaxLot) -> bool:
    """A broker's cost may have the wash sale in it already, or be the average."""
    gap = abs(cost - part.original_cost)
    return gap <= min(abs(cost - part.cost), _SAME_COST * abs(cost))
