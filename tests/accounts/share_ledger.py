"""One taxpayer's books, with a record for each single share. It shares no code with the package."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

MONTH = pd.Timedelta(days=30)


@dataclass
class Share:
    account: str
    symbol: str
    bought: pd.Timestamp
    cost: float
    since: pd.Timestamp  # the start of the holding period
    is_replacement: bool = False
    sold: pd.Timestamp | None = None
    gain: float = 0.0
    is_open_loss: bool = False

    @property
    def term(self):
        return "long" if self.sold > self.since + pd.DateOffset(years=1) else "short"


class ShareLedger:
    """`rule` is fifo, lifo or average. An account buys a symbol at most once a day."""

    def __init__(self, rule="fifo", identical=(), exempt=()):
        self.rule, self.identical, self.exempt = rule, identical, exempt
        self.shares = []

    def held(self, account, symbol):
        own = (s for s in self.shares if (s.account, s.symbol) == (account, symbol))
        return [share for share in own if share.sold is None]

    def trade(self, date, orders):
        """One day's orders, each as account, symbol, quantity and the price with its fee."""
        for account, symbol, quantity, price in sorted(orders, key=lambda order: -order[2]):
            self.shares += [Share(account, symbol, date, price, date) for _ in range(quantity)]
            held = self.held(account, symbol)
            if self.rule == "average" and held:
                average = sum(share.cost for share in held) / len(held)
                for share in held:
                    share.cost = average
            held.sort(key=lambda share: -share.cost)
            held.sort(key=lambda share: share.bought, reverse=self.rule == "lifo")
            for share in held[: max(-quantity, 0)]:
                share.sold = date
                share.gain = 0.0 if account in self.exempt else price - share.cost
                share.is_open_loss = share.gain < 0
        self._wash(date)

    def _wash(self, date):
        losses = [s for s in self.shares if s.is_open_loss and date - s.sold <= MONTH]
        recent = [s for s in self.shares if date - s.bought <= 2 * MONTH]
        own_losses = {id(share): -share.gain for share in losses}
        recent.sort(key=lambda share: (share.bought, share.symbol))
        for loss in sorted(losses, key=lambda s: (s.sold, s.bought, s.symbol, s.gain)):
            if other := next((share for share in recent if self._replaces(share, loss)), None):
                amount = own_losses[id(loss)]
                loss.gain += amount
                loss.is_open_loss, other.is_replacement = False, True
                if other.sold is None:
                    other.cost += amount
                    other.since -= loss.sold - loss.since
                elif other.account not in self.exempt:
                    other.gain -= amount

    def _replaces(self, share, loss):
        if share.is_replacement or abs(share.bought - loss.sold) > MONTH:
            return False
        if share.symbol != loss.symbol and {share.symbol, loss.symbol} - set(self.identical):
            return False
        is_own_lot = (share.symbol, share.bought) == (loss.symbol, loss.bought)
        return share.account != loss.account or (share.sold is None and not is_own_lot)

    def gains(self):
        """By year and term."""
        gains = defaultdict(float)
        for share in self.shares:
            if share.sold is not None:
                gains[share.sold.year, share.term] += share.gain
        return gains

    def taxes(self, years, rates):
        """By year. `rates` are by term."""
        gains, carried, taxes = self.gains(), {"short": 0.0, "long": 0.0}, {}
        for year in years:
            net = {term: gains[year, term] - carried[term] for term in carried}
            for loser, winner in (("short", "long"), ("long", "short")):
                offset = max(min(-net[loser], net[winner]), 0.0)
                net[loser] += offset
                net[winner] -= offset
            taxes[year] = sum(rates[term] * max(gain, 0.0) for term, gain in net.items())
            carried = {term: max(-gain, 0.0) for term, gain in net.items()}
        return taxes
