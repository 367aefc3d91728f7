"""What a taxpayer is told about wash sales: those that the orders make, and those to avoid."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import dropwhile

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import TaxLot, ValuedLot
from portfolio_qp.accounts.tax.wash_sales import WASH_DAYS, Wash, first_safe_day, is_near
from portfolio_qp.errors import listing

_HALF_A_CENT = 0.005
_MOST_LISTED = 30


def about_washes(washes: Sequence[Wash], after: TaxRules) -> Iterator[str]:
    """`after` is the taxpayer once the orders are filled."""
    today, groups = after.today, defaultdict(list)
    for wash in washes:
        if wash.sale.date == today:
            groups[True, wash.sale.lot.symbol].append(wash)
        elif wash.replacement.acquired == today:
            groups[False, wash.replacement.symbol].append(wash)
    for (is_sold_now, symbol), own in groups.items():
        if (loss := sum(wash.loss for wash in own)) < _HALF_A_CENT:
            continue
        if is_sold_now:
            day = after.last_purchase(own[0].sale.lot)
            first = own[0].replacement
            purchase = "its purchase" if first.symbol == symbol else f"a purchase of {first.symbol}"
            event = (
                f"{symbol} is closed at a loss within {WASH_DAYS} days of {purchase} on {first.age}"
            )
        else:
            sale = own[0].sale
            day = after.last_losses[symbol, sale.lot.quantity > 0]
            event = (
                f"The order in {symbol} comes within {WASH_DAYS} days of a loss on "
                f"{sale.lot.symbol} on {sale.date}"
            )
        yield (
            f"{event}. That is a wash sale: {loss:,.2f} of the loss is not allowed"
            f"{_fate(own, after.settings.exempt)}. To avoid it, lock {symbol} until "
            f"{first_safe_day(day)}."
        )


def about_harvests(closed: Sequence[ValuedLot], tax: TaxRules) -> Iterator[str]:
    """What must not be traded for the losses that the orders take to stay allowed."""
    losses = [part for part in closed if part.realised < -_HALF_A_CENT]
    bans = []
    for side, verb in ((1, "buy"), (-1, "sell short")):
        losing = [part.lot.symbol for part in losses if side * part.quantity > 0]
        if symbols := sorted(frozenset[str]().union(*map(tax.identical_to, losing))):
            bans.append(f"{verb} no {listing(symbols, _MOST_LISTED)}")
    if bans:
        yield (
            f"To keep the losses that these orders take, {' and '.join(bans)} "
            f"before {first_safe_day(tax.today)}, in any account or by reinvesting a dividend. "
            "Give later runs these sales with --transactions."
        )


def about_losses_left(after: TaxRules, prices: Prices, locked: Collection[str]) -> Iterator[str]:
    """The losses of at least `tax.min_loss` that stay, and that a sale today would wash."""
    entries = {}
    symbols = {lot.symbol for lot in after.held}
    at_risk = {symbol for symbol in symbols if after.recent_purchase_days(symbol) - {after.today}}
    lots = (lot for lot in after.held if lot.symbol in at_risk)
    for symbol, queue in after.queues(lots, prices).by_symbol.items():
        marked = [valued for valued in queue if valued.would_wash]
        behind = dropwhile(lambda valued: not valued.would_wash, queue)
        loss = -sum(min(valued.realised, 0.0) for valued in behind)
        if loss >= max(after.settings.min_loss, _HALF_A_CENT) and symbol not in locked:
            day = _last_purchase([valued.lot for valued in marked], after)
            if day != after.today:  # what is bought now was not to be sold
                entries[symbol] = f"{loss:,.2f} on {symbol} (safe from {first_safe_day(day)})"
    if entries:
        yield (
            f"A purchase of the last {WASH_DAYS} days would wash as many shares of these losses as "
            f"it bought, so they are left: {listing(entries.values(), _MOST_LISTED)}."
        )
    if sold := [symbol for symbol in entries if _is_purchase_sold_today(symbol, after)]:
        yield (
            f"These orders sell the recent purchase of {listing(sold, _MOST_LISTED)}, which still "
            "washes losses when the holdings no longer show it. Give later runs these sales with "
            "--transactions."
        )


def _is_purchase_sold_today(symbol: str, after: TaxRules) -> bool:
    sold = [sale.lot for sale in after.past.since(after.today).sales]
    alike = after.identical_to(symbol)
    return any(lot.symbol in alike and is_near(lot.acquired, after.today) for lot in sold)


def _last_purchase(lots: Sequence[TaxLot], tax: TaxRules) -> dt.date:
    return max(map(tax.last_purchase, lots))


def _fate(washes: Sequence[Wash], exempt: Collection[str]) -> str:
    forfeited = sum(wash.loss for wash in washes if wash.replacement.account in exempt)
    if not forfeited:
        return ", and joins the cost of what replaces it"
    if all(wash.replacement.account in exempt for wash in washes):
        return ", and is lost for good, as an exempt account replaces it"
    return f", and {forfeited:,.2f} of that is lost for good, as an exempt account replaces it"
