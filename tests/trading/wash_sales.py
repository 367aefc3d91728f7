"""The tests' own wash sales, as the manual states them. It shares no code with the package."""

from dataclasses import dataclass, replace

import pandas as pd

from tests.trading.case import TaxLot

DUST = 1e-7


@dataclass
class Sale:
    """A part of a lot that was closed."""

    date: pd.Timestamp
    lot: TaxLot  # with the quantity that was closed
    gain: float  # what counts for tax
    loss_per_share: float
    unwashed: float  # shares
    unused: float  # the shares that can still replace those of another account


def sale_of(date, lot, size, gain):
    part = replace(lot, quantity=size if lot.quantity > 0 else -size)
    return Sale(date, part, gain, -gain / size, size * (gain < 0), size * (not lot.is_used))


def with_wash_sales(case):
    """Each open loss in turn takes its replacements, the earliest first."""
    lots, sales = list(case.lots), [replace(sale) for sale in case.sales]
    exempt = case.get("tax.exempt", [])
    for sale in sorted(sales, key=lambda sale: (sale.date, sale.lot.acquired)):
        while sale.unwashed > DUST:
            held = [lot for lot in lots if not lot.is_used and not _is_same(lot, sale.lot)]
            gone = [s for s in sales if s.unused > DUST and s.lot.account != sale.lot.account]
            options = [(lot, None) for lot in held] + [(other.lot, other) for other in gone]
            options = [option for option in options if _is_alike(case, option[0], sale)]
            if not options:
                break
            lot, other = min(options, key=lambda option: option[0].acquired)
            shares = min(sale.unwashed, other.unused if other else abs(lot.quantity))
            sale.unwashed -= shares
            sale.gain += shares * sale.loss_per_share
            passed_on = 0.0 if lot.account in exempt else sale.loss_per_share
            if other:
                other.unused -= shares
                other.gain -= shares * passed_on
            else:
                at = lots.index(lot)
                lots[at : at + 1] = _split(lot, shares, passed_on, sale)
    return replace(case, lots=lots, sales=sales)


def _is_same(lot, other):
    return (lot.account, lot.symbol, lot.acquired, lot.paid or lot.cost) == (
        (other.account, other.symbol, other.acquired, other.paid or other.cost)
    )


def _is_alike(case, lot, sale):
    symbols = {lot.symbol, sale.lot.symbol}
    lists = case.get("tax.identical", [])
    is_identical = len(symbols) == 1 or any(symbols <= set(each) for each in lists)
    is_near = abs((lot.acquired - sale.date).days) <= 30
    return is_identical and is_near and lot.quantity * sale.lot.quantity > 0


def _split(lot, shares, loss_per_share, sale):
    side = 1 if lot.quantity > 0 else -1
    replacement = replace(
        lot,
        quantity=side * shares,
        cost=None if lot.cost is None else lot.cost + side * loss_per_share,
        paid=lot.paid or lot.cost,
        held_since=lot.acquired - (sale.date - (sale.lot.held_since or sale.lot.acquired)),
        is_used=True,
    )
    rest = replace(lot, quantity=round(lot.quantity - side * shares, 9))
    return [replacement, rest] if abs(rest.quantity) > DUST else [replacement]
