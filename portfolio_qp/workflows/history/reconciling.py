"""Holdings beside a history. The holdings decide, and each difference is named."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.market import Holdings
from portfolio_qp.market.holdings.combining import same_account

# Lists of positions round their quantities to about this.
_ROUNDING = 1e-3
_CENT = 0.0101


def matched_accounts(held: Collection[str], booked: Collection[str]) -> dict[str, str]:
    """For each account of the holdings that has a history, its name there."""
    if len(held) == len(booked) == 1:
        return dict(zip(held, booked, strict=True))
    names = {name: name for name in held if name in booked}
    others = [name for name in booked if name not in names]
    for name in (name for name in held if name not in names):
        alike = [o for o in others if same_account(name.casefold(), o.casefold())]
        if len(alike) == 1 and alike[0] not in names.values():
            names[name] = alike[0]
    return names


def differences(name: str, held: Holdings, booked: Holdings) -> list[str]:
    """A warning with every position and balance in which the two disagree."""
    if held.unit != "quantity":
        return [f"{name}: the holdings are given by {held.unit}, so the history cannot be checked."]
    found = [
        f"{symbol} {own:,.10g} against {other:,.10g}"
        for symbol, (own, other) in _side_by_side(held.amounts, booked.amounts).items()
        if abs(own - other) > _ROUNDING
    ]
    balances = ({"": each.cash} | each.foreign_cash for each in (held, booked))
    found += [
        f"{f'cash in {code}' if code else 'cash'} {own:,.2f} against {other:,.2f}"
        for code, (own, other) in _side_by_side(*balances).items()
        if abs(own - other) > _CENT
    ]
    if not found:
        return []
    return [
        f"{name}: the holdings differ from what the transactions add up to: "
        f"{'; '.join(found)}. The holdings are used."
        " Add the missing transactions, or export both on one day."
    ]


def with_booked_lots(held: Holdings, booked: Holdings, account: str) -> Holdings:
    """A position that states no cost and no date takes the history's lots, if they add up to it."""
    stated = set(held.lots["symbol"][held.lots[["cost", "acquired"]].notna().any(axis=1)])
    symbols = {spelling(symbol): symbol for symbol in booked.amounts.index}
    names = {}
    for own, quantity in held.amounts.items():
        symbol = symbols.get(spelling(str(own)))
        if symbol and own not in stated and abs(booked.amounts[symbol] - quantity) < 1e-9:
            names[symbol] = own
    if not names or held.unit != "quantity":
        return held
    is_kept = ~held.lots["symbol"].isin(list(names.values())).to_numpy()
    is_taken = booked.lots["symbol"].isin(list(names)).to_numpy()
    taken = booked.lots[is_taken].assign(symbol=lambda t: t["symbol"].map(names), account=account)
    bare = [*np.array(held.stated.bare_costs, bool)[is_kept]]
    bare += [*np.array(booked.stated.bare_costs, bool)[is_taken]]
    return _with_lots(held, [held.lots[is_kept], taken], bare)


def with_lots_of(whole: Holdings, accounts: dict[str, Holdings]) -> Holdings:
    """The sum of these accounts, which have gained lots."""
    if all(own.lots is whole.accounts[name].lots for name, own in accounts.items()):
        return whole
    bare = [is_bare for own in accounts.values() for is_bare in own.stated.bare_costs]
    return replace(
        _with_lots(whole, [own.lots for own in accounts.values()], bare), accounts=accounts
    )


def _with_lots(held: Holdings, tables: list[pd.DataFrame], bare: list[bool]) -> Holdings:
    lots = pd.concat([table for table in tables if len(table)], ignore_index=True)
    return replace(held, lots=lots, stated=replace(held.stated, bare_costs=tuple(map(bool, bare))))


def _side_by_side(*sides: Mapping[str, float] | pd.Series) -> dict[str, list[float]]:
    """Each name's figure on each side, under its first spelling."""
    names: dict[str, str] = {}
    figures: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(sides))
    for at, side in enumerate(sides):
        for name, amount in side.items():
            figures[names.setdefault(spelling(str(name)), str(name))][at] += amount
    return figures


def spelling(name: str) -> str:
    """What symbols share that differ only in letter case or punctuation."""
    return re.sub(r"[ ./_-]", ".", name.upper())
