"""Postings as the plain table, which reads back as the same postings."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from portfolio_qp.market.transactions.postings import TRADES, Posting

COLUMNS = ["date", "account", "action", "symbol", "quantity", "price", "fee", "amount", "acquired"]
_OPTIONAL = ["cost", "currency", "description"]
# By the posting's action, the words for what enters the account and for what leaves it.
_DIRECTED = {
    "deposit": ("deposit", "withdrawal"),
    "fee": ("fee-refund", "fee"),
    "tax": ("tax-refund", "tax"),
}


def plain_table(postings: Iterable[Posting]) -> pd.DataFrame:
    """A trade has a price and no amount, so that correcting its price corrects its cash."""
    rows = [{**_figures(each), **_labels(each)} for each in postings]
    table = pd.DataFrame(rows, columns=[*COLUMNS, *_OPTIONAL])
    numbers = dict.fromkeys(["quantity", "price", "fee", "amount", "cost"], float)
    table = table.astype(numbers | dict.fromkeys(["date", "acquired"], "datetime64[s]"))
    return table.drop(columns=[name for name in _OPTIONAL if table[name].isna().all()])


def _labels(each: Posting) -> dict[str, Any]:
    return {
        "date": each.date,
        "account": each.account,
        "symbol": each.symbol or None,
        "acquired": each.acquired,
        "cost": each.cost,
        "currency": each.currency or None,
        "description": each.description or None,
    }


def _figures(each: Posting) -> dict[str, Any]:
    action, size, gross = each.action, abs(each.quantity), each.amount + each.fee
    if action in TRADES:
        fee = max(each.fee, 0.0)  # a rebate is part of the price
        price = float(f"{abs(each.amount + fee) / size:.14g}")  # less the noise of the division
        return {"action": action, "quantity": size, "price": price, "fee": fee}
    figures: dict[str, Any] = {"action": action, "fee": each.fee or math.nan}
    if action == "transfer":
        direction = "transfer-in" if each.quantity > 0 else "transfer-out"
        return figures | {"action": direction, "quantity": size}
    if action in _DIRECTED:
        return figures | {"action": _DIRECTED[action][1 if gross < 0 else 0], "amount": abs(gross)}
    quantity = size if action == "expiry" else each.quantity
    amount = gross if gross or not quantity else math.nan
    return figures | {"quantity": quantity or math.nan, "amount": amount}
