"""One day's fills in all of a taxpayer's accounts, with the wash sales among them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.events import Fill
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import ValuedLot, averaged
from portfolio_qp.accounts.tax.past import ClosedLot, PastTrades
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
    pasts = {name: _past_with(own, fills[name]) for name, own in after.items()}
    recent = {name: past.since(tax.earliest_replacement) for name, past in pasts.items()}
    whole = PastTrades.joined(recent.values())
    held = [lot for own in after.values() for lot in own.lots or ()]
    washes = find_washes(whole.sales, [*held, *whole.unlisted(held)], tax.settings)

    closed, exempt = {}, tax.settings.exempt
    for name, own in after.items():
        lots = lots_with(washes, own.lots or (), exempt)
        if tax.settings.lots == "average":
            lots = averaged(lots)
        past, parts = pasts[name], fills[name].closed
        changed = sales_with(washes, recent[name].sales, exempt)
        sales = (*past.sales[: len(past.sales) - len(changed)], *changed)
        after[name] = replace(own, lots=tuple(lots), past=past._replace(sales=sales))
        closed[name] = [
            part._replace(disallowed=sale.disallowed, inherited=sale.inherited)
            for part, sale in zip(parts, sales[len(sales) - len(parts) :], strict=True)
        ]
    return Booking(after, closed, washes)


def with_tax_costs(accounts: Mapping[str, Account], tax: TaxRules) -> dict[str, Account]:
    """The accounts as they were read, with each lot at the cost that counts for tax."""
    if tax.settings.lots != "average":
        return dict(accounts)
    return {
        name: replace(own, lots=own.lots and tuple(averaged(own.lots)))
        for name, own in accounts.items()
    }


def rules_for(accounts: Mapping[str, Account], tax: TaxRules) -> TaxRules:
    """The rules for the taxpayer who has these accounts."""
    whole = Account.joined(accounts.values())
    return tax.for_taxpayer(whole.lots, whole.past)


def _past_with(account: Account, fill: Fill) -> PastTrades:
    past = account.past or PastTrades()
    sales = tuple(
        ClosedLot(part.lot._replace(quantity=part.quantity), fill.date, part.realised)
        for part in fill.closed
    )
    return PastTrades(past.purchases + fill.opened(account.name), past.sales + sales)
