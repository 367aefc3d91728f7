"""Orders in the layout of Interactive Brokers' BasketTrader."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from portfolio_qp.errors import InputError, listing
from portfolio_qp.reports.contracts import Contract, contract_for, stated_lot
from portfolio_qp.reports.spreadsheets import csv_rows
from portfolio_qp.results import Rebalance

_HEADER = (
    "Action",
    "Quantity",
    "Symbol",
    "SecType",
    "Exchange",
    "Currency",
    "TimeInForce",
    "OrderType",
)
_ACCOUNT = re.compile(r"D?U[0-9]{5,}")


class _Order(NamedTuple):
    name: str
    quantity: float
    contract: Contract | str  # or why it has none


def basket(result: Rebalance) -> bytes:
    """Market orders for the day.

    A broker trades a basket in one account. So it is empty for several accounts, whether they are
    merged or each has a basket of its own.
    """
    account = result.for_report.naming.account or ""
    owner = [account] if _ACCOUNT.fullmatch(account) else []
    rows: list[list[object]] = [[*_HEADER, "Account"] if owner else [*_HEADER]]
    if result.accounts.empty and len(result.for_report.naming.merged) <= 1:
        for _, _, contract in _orders(result):
            if isinstance(contract, Contract):
                action = "BUY" if contract.quantity > 0 else "SELL"
                rows.append([action, abs(contract.quantity), *contract[1:], "DAY", "MKT", *owner])
    return csv_rows(rows)


def with_basket_warnings(result: Rebalance) -> Rebalance:
    """With warnings of what the basket leaves out, and of what the broker may reject."""
    return replace(result, warnings=tuple(dict.fromkeys([*result.warnings, *_warnings(result)])))


def _warnings(result: Rebalance) -> Iterator[str]:
    naming = result.for_report.naming
    if len(naming.merged) > 1 and len(result.orders):
        yield (
            f"The basket is left empty: a broker would trade it in one account, but these orders "
            f"count on the shares and cash of {listing(naming.merged)} together. Set accounts = "
            '"household" or "separate" in [orders] for a basket each; or, if they are one account, '
            "give them one name in a column account."
        )
        return
    orders = _orders(result)
    omitted = [order for order in orders if isinstance(order.contract, str)]
    for name, _, why in omitted:
        warning = f"The basket leaves out {name}: {why}."
        if naming.are_legs and not naming.are_contracts:
            raise InputError(f"{warning} That would leave the other leg of its pair alone.")
        yield warning
    if sales := dict.fromkeys(order.name for order in omitted if order.quantity < 0):
        yield f"Sell {listing(sales)} before sending the basket, which counts on that."
    shares = {
        o.name: c for o in orders if isinstance(c := o.contract, Contract) and c.kind == "STK"
    }
    if unsure := [
        n for n, c in shares.items() if c.currency == "HKD" and not stated_lot(n, naming)
    ]:
        yield (
            f"The board lot of {listing(unsure)} is not known, and the broker rejects an order in "
            "the basket that is above one lot and no multiple of it. Give each in orders.lot."
        )
    if london := [name for name, contract in shares.items() if contract.exchange == "SMART/LSE"]:
        yield (
            f"The basket sends {listing(london)} to SMART/LSE, as shares. For an ETF, change that "
            "to SMART/LSEETF before sending it."
        )


def _orders(result: Rebalance) -> list[_Order]:
    return [
        _Order(name, quantity, contract_for(str(name), quantity, price, result.for_report.naming))
        for name, quantity, price in result.orders[["quantity", "price"]].itertuples(name=None)
    ]
