"""A row's figures as its layout writes them, turned into signed changes of shares and cash.

Each rule gives the posting's action, its quantity, its amount after the fee, and its price.
A figure that a row lacks is NaN.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

# A price is rounded more coarsely than the amount that it comes to.
_PRICE_ROUNDING = 0.005
_CENT = 0.011
# Shares of more than this value that cost nothing were granted, as by an employer.
_GRANT = 1.0


class RowError(Exception):
    """Why a row cannot be read, with the remedy."""


class RowFigures(NamedTuple):
    action: str
    quantity: float
    price: float
    fee: float
    amount: float


Signed = tuple[str, float, float, float]


def signed(row: RowFigures, are_positive: bool) -> Signed:
    """`are_positive` says that only the action gives the sign, and an amount is before its fee."""
    is_negative = (row.quantity < 0 or row.amount < 0) and row.action not in _EITHER_SIGN
    if are_positive and (is_negative or row.price < 0):
        raise RowError(
            "a figure is negative, but the action gives the sign. Remove the minus; for money "
            "that comes back, write fee-refund, tax-refund or deposit"
        )
    return _RULES[row.action](row, are_positive)


def _trade(row: RowFigures, are_positive: bool) -> Signed:
    action, quantity, price, fee, amount = row
    if not abs(quantity) > 0:
        raise RowError("the quantity is missing. Add it")
    if action == "trade":
        action = "buy" if quantity > 0 else "sell"
    side = 1 if action in ("buy", "cover") else -1
    size = abs(quantity)
    if math.isnan(amount):
        if math.isnan(price):
            raise RowError("has neither a price nor an amount. Add one")
        return action, side * size, -side * size * abs(price) - fee, abs(price)
    if are_positive:
        amount = _net_of(amount, size * price, side, fee)
    elif price < 0 < quantity and side < 0:
        raise RowError(
            "the price is negative and the quantity is not, as if their headings were swapped. "
            "Correct the headings"
        )
    elif action == "buy" and amount == 0 and quantity * price > _GRANT:
        return "transfer", size, -fee, price
    elif side * quantity < 0 < side * (amount + fee) - _CENT / 2:  # both signs are reversed
        return _cancel(row, are_positive)
    elif side * (amount + fee) > _CENT / 2:
        amount = -amount
    return action, side * size, amount, abs(amount + fee) / size


def _net_of(amount: float, value: float, side: int, fee: float) -> float:
    """A trade's amount is with its fee, unless quantity × price shows that it is without."""
    gross_miss, net_miss = abs(amount - value), abs(amount - side * fee - value)
    if min(gross_miss, net_miss) > _CENT + _PRICE_ROUNDING * value:
        raise RowError(
            f"the amount is {amount:,.2f}, but quantity × price is {value:,.2f}. Correct one, or "
            "leave one blank"
        )
    return -side * amount - (fee if gross_miss < net_miss else 0.0)


def _cancel(row: RowFigures, are_positive: bool) -> Signed:
    if not abs(row.quantity) > 0 or math.isnan(row.amount):
        raise RowError("a cancelled trade needs its quantity and its amount. Add them")
    quantity = math.copysign(row.quantity, -row.amount) if row.amount else row.quantity
    return "cancel", quantity, row.amount, abs(row.amount / quantity)


def _cash(action: str, sign: int) -> Callable[[RowFigures, bool], Signed]:
    """The rule of an action that moves cash alone, usually in the direction of `sign`."""

    def rule(row: RowFigures, are_positive: bool) -> Signed:
        amount = row.amount
        if math.isnan(amount):
            amount = (1 if are_positive else sign) * abs(row.quantity * row.price)
        if math.isnan(amount):
            raise RowError("the amount is missing. Add it")
        if are_positive:
            amount = sign * amount - row.fee
        elif row.action == "withdrawal":
            amount = -abs(amount)
        return action, 0.0, amount, math.nan

    return rule


def _transfer(row: RowFigures, are_positive: bool) -> Signed:
    """Of shares if it has a quantity, and its amount is then their value. Otherwise of cash."""
    has_shares = abs(row.quantity) > 0
    size = row.quantity if has_shares else row.amount
    if math.isnan(size):
        raise RowError("has neither a quantity nor an amount. Add one")
    size = {"transfer-in": abs(size), "transfer-out": -abs(size)}.get(row.action, size)
    fee = row.fee if are_positive or has_shares else 0.0
    if not has_shares:
        return "deposit", 0.0, size - fee, math.nan
    price = abs(row.amount / size) if abs(row.amount) > 0 else abs(row.price)
    return "transfer", size, -fee, price if price or are_positive else math.nan


def _shares(row: RowFigures, are_positive: bool) -> Signed:
    """Shares that come or go without payment. An amount beside them is only their value."""
    if not abs(row.quantity) > 0:
        if not abs(row.amount) > 0:
            raise RowError("the quantity is missing. Add it; for a split, the shares added")
        return _merger(row, are_positive)  # cash in place of a fraction
    if row.action == "split-close":
        return "split", -abs(row.quantity), -row.fee, math.nan
    return row.action, row.quantity, -row.fee, abs(row.price) or math.nan


def _expiry(row: RowFigures, are_positive: bool) -> Signed:
    """An option on an index is settled in cash."""
    if not abs(row.quantity) > 0:
        raise RowError("the quantity is missing. Add it")
    amount = 0.0 if math.isnan(row.amount) else row.amount
    is_net = bool(amount) and not are_positive
    return "expiry", row.quantity, amount if is_net else amount - row.fee, math.nan


def _merger(row: RowFigures, are_positive: bool) -> Signed:
    """An amount is cash if it goes against the shares, and otherwise is only their value."""
    quantity = 0.0 if math.isnan(row.quantity) else row.quantity
    if not quantity and math.isnan(row.amount):
        raise RowError("has neither a quantity nor an amount. Add one")
    amount = row.amount if row.amount * quantity <= 0 else 0.0
    return "merger", quantity, amount - (row.fee if are_positive else 0.0), math.nan


_RULES: dict[str, Callable[[RowFigures, bool], Signed]] = {
    **dict.fromkeys(["buy", "sell", "short", "cover", "trade"], _trade),
    **dict.fromkeys(["transfer", "transfer-in", "transfer-out", "conversion"], _transfer),
    **dict.fromkeys(["split", "split-close", "spin-off"], _shares),
    "expiry": _expiry,
    "merger": _merger,
    "cancel": _cancel,
    "deposit": _cash("deposit", 1),
    "withdrawal": _cash("deposit", -1),
    "dividend": _cash("dividend", 1),
    "interest": _cash("interest", 1),
    "return-of-capital": _cash("return-of-capital", 1),
    "fee": _cash("fee", -1),
    "fee-refund": _cash("fee", 1),
    "tax": _cash("tax", -1),
    "tax-refund": _cash("tax", 1),
    "exchange": _cash("exchange", 1),
}
# With these a minus means the same whether or not a writer thinks of figures as signed.
_EITHER_SIGN = frozenset(
    {"deposit", "dividend", "interest", "return-of-capital", "exchange"}
    | {"split", "merger", "transfer", "trade", "cancel", "expiry"}
)
