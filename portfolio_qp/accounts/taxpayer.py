"""One day's fills in all of a taxpayer's accounts, with the wash sales among them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.events import Fill
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import TaxLot, ValuedLot, averaged
from portfolio_qp.accounts.tax.past import ClosedLot, PastTrades
from portfolio_qp.accounts.tax.replay import replayed
from portfolio_qp.accounts.tax.wash_sales import Wash, find_washes, lots_with, sales_with


class Booking(NamedTuple):
    accounts: dict[str, Account]  # after the fills, which have joined their past trades
    closed: dict[str, list[ValuedLot]]  # by account, with what wash sales do to their gains
    washes: list[Wash]


def book_fills(
    accounts: Mapping[str, Account], fills: Mapping[str, Fill], tax: TaxRules
) -> Booking:
    """`fills` has one for each account."""
    after = {name: own.apply(fills[name]) for name, own in accounts.items()}
    if all(own.lots is None for own in after.values()):
        return Booking(after, {name: [] for name in after}, [])
    after = {name: replace(own, past=_past_with(own, fills[name])) for name, own in after.items()}
    after, washes = _with_wash_sales(after, tax)
    closed = {}
    for name, own in after.items():
        sales, parts = own.past.sales if own.past else (), fills[name].closed
        closed[name] = [
            part._replace(disallowed=sale.disallowed, inherited=sale.inherited)
            for part, sale in zip(parts, sales[len(sales) - len(parts) :], strict=True)
        ]
    return Booking(after, closed, washes)


def with_tax_costs(accounts: Mapping[str, Account], tax: TaxRules) -> dict[str, Account]:
    """The accounts as they were read, with their lots and past gains as they count for tax."""
    whole = Account.joined(accounts.values())
    if whole.lots is None:
        return dict(accounts)
    if whole.past:
        sales, lots = replayed(whole.past, whole.lots, tax.settings)
        accounts = {
            name: _with_own(own, sales, lots, is_alone=len(accounts) == 1)
            for name, own in accounts.items()
        }
    return _with_wash_sales(accounts, tax)[0]


def rules_for(accounts: Mapping[str, Account], tax: TaxRules) -> TaxRules:
    """The rules for the taxpayer who has these accounts."""
    whole = Account.joined(accounts.values())
    return tax.for_taxpayer(whole.lots, whole.past)


def _with_wash_sales(
    accounts: Mapping[str, Account], tax: TaxRules
) -> tuple[dict[str, Account], list[Wash]]:
    """Once the recent ones are booked, and any costs are averaged."""
    pasts = {name: own.past or PastTrades() for name, own in accounts.items()}
    recent = {name: past.since(tax.earliest_replacement) for name, past in pasts.items()}
    whole = PastTrades.joined(recent.values())
    held = [lot for own in accounts.values() for lot in own.lots or ()]
    washes = find_washes(whole.sales, held, tax.settings, whole.unlisted(held), tax.today)
    after, exempt = {}, tax.settings.exempt
    for name, own in accounts.items():
        if washes:
            past, changed = pasts[name], sales_with(washes, recent[name].sales, exempt)
            sales = (*past.sales[: len(past.sales) - len(changed)], *changed)
            lots = tuple(lots_with(washes, own.lots or (), exempt))
            own = replace(own, lots=lots, past=past._replace(sales=sales))
        if tax.settings.lots == "average":
            own = replace(own, lots=tuple(averaged(own.lots or ())))
        after[name] = own
    return after, washes


def _with_own(
    account: Account, sales: list[ClosedLot], lots: list[TaxLot], *, is_alone: bool
) -> Account:
    """Merged accounts are one, whose lots keep the names of several."""
    own_sales = tuple(sale for sale in sales if is_alone or sale.lot.account == account.name)
    own_lots = tuple(lot for lot in lots if is_alone or lot.account == account.name)
    past = (account.past or PastTrades())._replace(sales=own_sales)
    return replace(account, lots=own_lots, past=past)


def _past_with(account: Account, fill: Fill) -> PastTrades:
    past = account.past or PastTrades()
    sales = tuple(
        ClosedLot(part.lot._replace(quantity=part.quantity), fill.date, part.realised)
        for part in fill.closed
    )
    return PastTrades(past.purchases + fill.opened(account.owner), past.sales + sales)
