"""Orders in the layout of Interactive Brokers' BasketTrader."""

import re
from dataclasses import replace

from portfolio_qp.errors import InputError, listing
from portfolio_qp.reports.contracts import Contract, contract_for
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


def basket(result: Rebalance) -> bytes:
    """Market orders for the day. Of several accounts each has its own, and this one is empty."""
    account = result._naming.account or ""
    owner = [account] if _ACCOUNT.fullmatch(account) else []
    rows: list[list[object]] = [[*_HEADER, *["Account"] * len(owner)]]
    for _, _, found in [] if len(result.accounts) else _contracts(result):
        if isinstance(found, Contract):
            action = "BUY" if found.quantity > 0 else "SELL"
            rows.append([action, abs(found.quantity), *found[1:], "DAY", "MKT", *owner])
    return csv_rows(rows)


def with_basket_warnings(result: Rebalance) -> Rebalance:
    """With a warning for each symbol whose orders the basket leaves out."""
    omitted = {name: (size, why) for name, size, why in _contracts(result) if isinstance(why, str)}
    notes = [f"The basket leaves out {name}: {why}." for name, (_, why) in omitted.items()]
    if notes and result._naming.are_legs and not result._naming.are_contracts:
        raise InputError(f"{notes[0]} That would leave the other leg of its pair alone.")
    if sales := [name for name, (size, _) in omitted.items() if size < 0]:
        notes.append(f"Sell {listing(sales)} before sending the basket, which counts on that.")
    return replace(result, warnings=tuple(dict.fromkeys([*result.warnings, *notes])))


def _contracts(result: Rebalance) -> list[tuple[str, float, Contract | str]]:
    return [
        (name, quantity, contract_for(str(name), quantity, price, result._naming))
        for name, quantity, price in result.orders[["quantity", "price"]].itertuples(name=None)
    ]
