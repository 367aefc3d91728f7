"""Orders in the layout of Interactive Brokers' BasketTrader."""

import re

from portfolio_qp.currency import major_unit, quoting_rank
from portfolio_qp.errors import InputError
from portfolio_qp.reports.spreadsheets import csv_rows
from portfolio_qp.results import Rebalance

_HEADER = [
    "Action",
    "Quantity",
    "Symbol",
    "SecType",
    "Exchange",
    "Currency",
    "TimeInForce",
    "OrderType",
]
_SYMBOL = re.compile(r"[A-Za-z0-9][A-Za-z0-9 ._&/-]*")


def basket(result: Rebalance) -> bytes:
    """Market orders for the day."""
    rows: list[list[object]] = [list(_HEADER)]
    for symbol, quantity, price in result.orders[["quantity", "price"]].itertuples(name=None):
        if result._dealing.funded:
            contract = [symbol, "STK", "SMART", _currency(result, symbol)]
        else:
            base, quote = symbol.split("/")
            if quoting_rank(base) > quoting_rank(quote):  # brokers list each pair one way only
                base, quote, quantity = quote, base, float(round(-quantity * price))
            contract = [base, "CASH", "IDEALPRO", quote]
        if not _SYMBOL.fullmatch(contract[0]):
            raise InputError(f"'{symbol}' cannot be a symbol in a basket file. Rename the asset.")
        rows.append(["BUY" if quantity > 0 else "SELL", abs(quantity), *contract, "DAY", "MKT"])
    return csv_rows(rows)


def _currency(result: Rebalance, symbol: str) -> str:
    code = result._currencies[symbol]
    if code is None:
        raise InputError('A basket file names each currency. Set currency = "USD" in [data].')
    return major_unit(code)[0]
