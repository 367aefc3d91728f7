"""A loss is not allowed if shares that replace those sold are bought within 30 days.

It joins the cost of the replacement, which also inherits the holding period (26 USC 1091(d) and
1223(3)). A replacement in an exempt account forfeits it (Rev. Rul. 2008-5).
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from portfolio_qp.accounts.tax.lots import DUST, TaxLot, ValuedLot
from portfolio_qp.accounts.tax.past import ClosedLot
from portfolio_qp.strategy.tax import TaxSettings

WASH_DAYS = 30


class Wash(NamedTuple):
    """So many shares of a sale at a loss, and the purchase that replaces them."""

    sale: ClosedLot
    replacement: TaxLot
    shares: float

    @property
    def loss(self) -> float:
        """Positive, in money."""
        return -self.sale.gain * self.shares / abs(self.sale.lot.quantity)


def is_near(day: dt.date | None, sale: dt.date) -> bool:
    """Whether it is one of the 61 days around a sale (26 CFR 1.1091-1)."""
    return day is not None and abs((sale - day).days) <= WASH_DAYS


def first_safe_day(day: dt.date) -> dt.date:
    return day + dt.timedelta(WASH_DAYS + 1)


def sold_at_a_loss(closed: Sequence[ValuedLot]) -> list[str]:
    return list(dict.fromkeys(part.lot.symbol for part in closed if part.gain < 0))


@dataclass(slots=True)
class _Candidate:
    lot: TaxLot
    free: float  # the shares that have replaced none yet
    is_sold: bool
    first_sale: dt.date = dt.date.min  # the first date of the sales that it may replace

    def replaces(self, sale: ClosedLot) -> bool:
        """A lot does not wash its own sale (Rev. Rul. 56-602).

        Shares that are sold again count only if another account bought them.
        """
        if self.free <= DUST or not is_near(self.lot.acquired, sale.date):
            return False
        if sale.date < self.first_sale:
            return False
        if self.is_sold:
            return self.lot.account != sale.lot.account
        return self.lot.purchase != sale.lot.purchase


def find_washes(
    sales: Sequence[ClosedLot],
    held: Iterable[TaxLot],
    settings: TaxSettings,
    unlisted: Iterable[TaxLot] = (),
    today: dt.date = dt.date.max,
) -> list[Wash]:
    """Those that are not booked yet, among one taxpayer's recent sales and what it still holds.

    Share for share: losses go by the date of sale and then of purchase, and replacements from the
    earliest. `unlisted` are purchases that only the transactions show. They have met the earlier
    sales there, and so count only for those of today.
    """
    losses = [s for s in sales if s.is_open_loss and s.lot.account not in settings.exempt]
    if not losses:
        return []

    def kind(lot: TaxLot) -> tuple[frozenset[str], bool]:
        return settings.identical_to(lot.symbol), lot.quantity > 0

    earliest = min(sale.date for sale in losses) - dt.timedelta(WASH_DAYS)
    found = [_Candidate(lot, abs(lot.quantity), False) for lot in held if lot.age >= earliest]
    found += [_Candidate(s.lot, abs(s.lot.quantity) - s.replaced, True) for s in sales]
    found += [_Candidate(lot, abs(lot.quantity), False, today) for lot in unlisted]
    candidates = defaultdict(list)
    for candidate in sorted(found, key=lambda each: each.lot.age):
        if candidate.lot.age >= earliest and not candidate.lot.is_replacement:
            candidates[kind(candidate.lot)].append(candidate)

    washes = []
    for sale in sorted(losses, key=lambda each: (each.date, each.lot.age)):
        left = abs(sale.lot.quantity) - sale.washed
        for candidate in candidates[kind(sale.lot)]:
            if left > DUST and candidate.replaces(sale):
                shares = min(left, candidate.free)
                washes.append(Wash(sale, candidate.lot, shares))
                candidate.free -= shares
                left -= shares
    return washes


def lots_with(
    washes: Sequence[Wash], lots: Iterable[TaxLot], exempt: Sequence[str]
) -> list[TaxLot]:
    """The shares that are replacements become lots of their own, in the place of their lot."""
    by_lot = _by_replacement(washes)
    after = []
    for lot in lots:
        side, rest = (1 if lot.quantity > 0 else -1), abs(lot.quantity)
        for wash in by_lot.get(id(lot), ()):
            part = lot._replace(quantity=side * wash.shares, has_replaced=True)
            after.append(part if lot.account in exempt else _inheriting(part, wash))
            rest = round(rest - wash.shares, 9)
        if rest > DUST:
            after.append(lot._replace(quantity=side * rest) if id(lot) in by_lot else lot)
    return after


def sales_with(
    washes: Sequence[Wash], sales: Iterable[ClosedLot], exempt: Sequence[str]
) -> list[ClosedLot]:
    """A loss leaves its sale. Where the replacement is sold already, it joins that sale."""
    by_lot, by_sale = _by_replacement(washes), defaultdict(list)
    for wash in washes:
        by_sale[id(wash.sale)].append(wash)
    after = []
    for sale in sales:
        own, others = by_sale.get(id(sale), []), by_lot.get(id(sale.lot), [])
        if not own and not others:
            after.append(sale)
            continue
        inherited = 0.0 if sale.lot.account in exempt else sum(wash.loss for wash in others)
        changed = sale._replace(
            washed=sale.washed + sum(wash.shares for wash in own),
            replaced=sale.replaced + sum(wash.shares for wash in others),
            inherited=sale.inherited + inherited,
        )
        after.append(changed)
    return after


def _by_replacement(washes: Sequence[Wash]) -> dict[int, list[Wash]]:
    """By the lot's identity, as two lots may be alike."""
    by_lot = defaultdict(list)
    for wash in washes:
        by_lot[id(wash.replacement)].append(wash)
    return by_lot


def _inheriting(part: TaxLot, wash: Wash) -> TaxLot:
    """The loss lowers the proceeds of a short sale, as it raises the cost of a purchase."""
    sold = wash.sale.lot
    part = part.at_cost(part.cost + wash.loss / part.quantity)
    if (since := sold.held_since or sold.acquired) is None or since > wash.sale.date:
        return part
    return part._replace(held_since=part.age - (wash.sale.date - since))
