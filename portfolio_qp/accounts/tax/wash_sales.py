"""A loss is not allowed if shares that replace those sold are bought within 30 days."""

import datetime as dt
from collections.abc import Iterator, Sequence

from portfolio_qp.accounts.tax.lots import TaxLot, ValuedLot, lots_after

WASH_DAYS = 30


def is_near(day: dt.date | None, sale: dt.date) -> bool:
    """Whether it is one of the 61 days around a sale (26 CFR 1.1091-1)."""
    return day is not None and abs((sale - day).days) <= WASH_DAYS


def sold_at_a_loss(closed: Sequence[ValuedLot]) -> list[str]:
    return list(dict.fromkeys(part.lot.symbol for part in closed if part.gain < 0))


def wash_sale_warnings(
    lots: Sequence[TaxLot], closed: Sequence[ValuedLot], today: dt.date
) -> Iterator[str]:
    """`lots` are all of the taxpayer's, before the sales.

    A lot does not wash its own sale (Rev. Rul. 56-602), nor do shares that are sold with it. A
    purchase in another account counts even if those shares are sold now.
    """
    if not (symbols := sold_at_a_loss(closed)):
        return
    for symbol in symbols:
        parts = [part for part in closed if part.lot.symbol == symbol]
        losing = [part.lot for part in parts if part.gain < 0]
        days = [
            lot.acquired
            for lot in lots
            if lot.symbol == symbol and lot.acquired
            if abs((today - lot.acquired).days) <= WASH_DAYS
            if _replaces(lot, losing, _remains(lot, parts))
        ]
        if days:
            yield (
                f"{symbol} is closed at a loss within {WASH_DAYS} days of its purchase on "
                f"{max(days)}. That may be a wash sale, whose loss is not allowed. To avoid "
                f"it, lock {symbol} until {max(days) + dt.timedelta(WASH_DAYS + 1)}."
            )


def _remains(lot: TaxLot, closed: Sequence[ValuedLot]) -> bool:
    return bool(lots_after([lot], closed, ()))


def _replaces(lot: TaxLot, losing: list[TaxLot], remains: bool) -> bool:
    return any(sold is not lot and (remains or sold.account != lot.account) for sold in losing)
