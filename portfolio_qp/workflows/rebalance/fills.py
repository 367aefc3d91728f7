"""Orders as the transactions that they will be, if they are filled as planned."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.accounts.tax.lots import DUST
from portfolio_qp.market import Holdings
from portfolio_qp.market.transactions.plain import plain_table
from portfolio_qp.market.transactions.postings import Posting
from portfolio_qp.trading.statement import AccountOrders


@dataclass(frozen=True, eq=False)
class FillWriter:
    today: dt.date
    foreign_cash: Collection[str]  # the symbols that are balances
    history_names: Mapping[str, str]  # of the accounts that their history names otherwise
    twin_lots: Collection[tuple[str, str, dt.date | None]]  # by account, symbol and date

    def table(
        self, accounts: Mapping[str, AccountOrders], merged: Mapping[str, Holdings]
    ) -> pd.DataFrame:
        """`merged` are the accounts that were rebalanced as one, which has no name."""
        postings = [
            each._replace(account=self.history_names.get(each.account, each.account))
            for name, own in accounts.items()
            for each in self._postings(name, own, merged)
        ]
        return plain_table(postings)

    def _postings(
        self, name: str, own: AccountOrders, merged: Mapping[str, Holdings]
    ) -> Iterator[Posting]:
        """Of merged accounts, that with the most cash after its sales makes the purchases."""
        cash = {each: held.cash for each, held in merged.items()}
        prices = dict(zip(own.names, own.unit.tolist(), strict=True))
        for sold in own.closed or ():
            if sold.lot.account in cash:
                cash[sold.lot.account] += sold.quantity * prices[sold.lot.symbol]
        payer = name or max(cash, key=cash.__getitem__, default="")
        blank = Posting(self.today, "", payer, "deposit", "", 0.0, 0.0, 0.0, "")
        if own.flow > 0:
            yield blank._replace(amount=own.flow)
        for at in sorted(np.flatnonzero(own.orders).tolist(), key=lambda at: own.orders[at] > 0):
            symbol, order, price = own.names[at], float(own.orders[at]), float(own.unit[at])
            fee = float(own.fees[at] - own.impact[at])
            if symbol in self.foreign_cash:
                yield blank._replace(action="exchange", amount=order, currency=symbol)
                yield blank._replace(action="exchange", amount=-order * price - fee, fee=fee)
                continue
            for part in self._parts(blank._replace(symbol=symbol), at, own, merged):
                share = fee * part.quantity / order
                yield part._replace(fee=share, amount=-part.quantity * price - share, price=price)
        if own.flow < 0:
            yield blank._replace(amount=own.flow)

    def _parts(
        self, blank: Posting, at: int, own: AccountOrders, merged: Mapping[str, Holdings]
    ) -> Iterator[Posting]:
        """What an order closes, by lot or else by account, and then what it opens."""
        symbol, left = blank.symbol, float(own.orders[at])
        closing = blank._replace(action="sell" if left < 0 else "cover")
        if own.closed is not None:
            for part in (part for part in own.closed if part.lot.symbol == symbol):
                lot = part.lot
                is_twin = (lot.account, symbol, lot.acquired) in self.twin_lots
                yield closing._replace(
                    account=lot.account or blank.account,
                    quantity=-part.quantity,
                    acquired=lot.acquired,
                    cost=lot.original_cost if is_twin else math.nan,
                )
                left += part.quantity
        else:
            holders = {blank.account: float(own.held[at])}
            if len(merged) > 1:
                holders = {name: held.amounts.get(symbol, 0.0) for name, held in merged.items()}
            for account in sorted(holders, key=lambda name: -abs(holders[name])):
                if holders[account] * left < -DUST:
                    size = math.copysign(min(abs(holders[account]), abs(left)), left)
                    yield closing._replace(account=account, quantity=size)
                    left = round(left - size, 9)
        if abs(left) > 1e-7:
            yield blank._replace(action="buy" if left > 0 else "short", quantity=round(left, 9))


def twin_lots(accounts: Collection[Holdings]) -> set[tuple[str, str, dt.date | None]]:
    """The lots that share their account, symbol and date with another, so that a cost must tell."""
    counts = Counter(
        (account, symbol, day)
        for held in accounts
        if len(held.lots) > 1
        for account, symbol, day in zip(
            held.lots["account"].tolist(),
            held.lots["symbol"].tolist(),
            held.lots["acquired"].to_numpy().astype("datetime64[D]").tolist(),
            strict=True,
        )
    )
    return {lot for lot, count in counts.items() if count > 1 and lot[2]}
