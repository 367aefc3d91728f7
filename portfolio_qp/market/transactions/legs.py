"""Rows that are two postings, and rows that are one event together."""

import math
from collections import defaultdict

from portfolio_qp.market.transactions.postings import Posting


def exchange_legs(posting: Posting, sides: list[tuple[float, str]]) -> list[Posting]:
    """Both sides of an exchange. The row's own amount is then its fee."""
    legs = [posting._replace(amount=amount, currency=code, fee=0.0) for amount, code in sides]
    fee = posting._replace(action="fee", amount=-abs(posting.amount), fee=0.0)
    return [*legs, fee] if fee.amount else legs


def with_interest(trade: Posting, accrued: float) -> list[Posting]:
    """A bond's accrued interest is income, and no part of its cost."""
    interest = math.copysign(accrued, -trade.quantity)
    amount = trade.amount - interest
    return [
        trade._replace(amount=amount, price=abs((amount + trade.fee) / trade.quantity)),
        trade._replace(action="interest", quantity=0.0, amount=interest, fee=0.0, price=math.nan),
    ]


def with_tax(posting: Posting, tax: float) -> list[Posting]:
    """Tax that was withheld from an amount. That on a purchase is part of its cost."""
    if posting.quantity > 0:
        fee = posting.fee + tax
        return [posting._replace(fee=fee, price=abs(posting.amount + fee) / posting.quantity)]
    before = posting._replace(amount=posting.amount + tax)
    if posting.quantity:
        before = before._replace(price=abs((before.amount + before.fee) / before.quantity))
    withheld = posting._replace(action="tax", quantity=0.0, amount=-tax, fee=0.0, price=math.nan)
    return [before, withheld]


def in_shares(payment: Posting, shares: float) -> list[Posting]:
    """Money that comes and the purchase that it pays for, or money that goes and its sale."""
    amount = math.copysign(payment.amount, shares)
    action = "buy" if shares > 0 else "sell"
    return [
        payment._replace(amount=amount, fee=0.0),
        payment._replace(action=action, quantity=shares, amount=-amount, price=amount / shares),
    ]


def pair_conversions(postings: list[Posting], places: list[int]) -> None:
    """Those at `places` were read as transfers. Within one account and day they are a merger."""
    days = defaultdict(list)
    for at in places:
        if postings[at].quantity:
            days[postings[at].account, postings[at].date].append(at)
    for legs in days.values():
        if len({postings[at].quantity > 0 for at in legs}) == 2:
            for at in legs:
                postings[at] = postings[at]._replace(action="merger", price=math.nan)
