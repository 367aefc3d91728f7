"""Booking the postings of several accounts, day by day."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain, groupby
from operator import attrgetter

from portfolio_qp.accounts.ledger.corporate_actions import book_corporate_actions
from portfolio_qp.accounts.ledger.inventory import DUST, OpenLot
from portfolio_qp.accounts.ledger.ledger import Ledger
from portfolio_qp.files.collector import without_collection
from portfolio_qp.market.transactions.postings import CORPORATE_ACTIONS, TRADES, Posting

# Shares that leave one account and reach another within this time are the same lots.
_LONGEST_TRANSFER = dt.timedelta(days=10)
_WITH_LOTS = TRADES | {"expiry"}


@without_collection()
def book(histories: Mapping[str, list[Posting]]) -> dict[str, Ledger]:
    """Each account's postings are oldest first."""
    keeper = _Bookkeeper({name: Ledger(name) for name in histories})
    date = attrgetter("date")
    for _, day in groupby(sorted(chain(*histories.values()), key=date), date):
        keeper.book_day(list(day))
    return keeper.ledgers


class _Bookkeeper:
    def __init__(self, ledgers: dict[str, Ledger]) -> None:
        self.ledgers = ledgers
        self._in_transit: dict[str, list[tuple[Posting, list[OpenLot]]]] = defaultdict(list)

    def book_day(self, postings: list[Posting]) -> None:
        """A day's order is often unknown, so what lacks its shares waits for the end of the day."""
        legs: dict[str, list[Posting]] = defaultdict(list)
        for posting in postings:
            if posting.action in CORPORATE_ACTIONS:
                legs[posting.account].append(posting)
        waiting = []
        for posting in postings:
            ledger = self.ledgers[posting.account]
            ledger.postings.append(posting)
            ledger.cash[posting.currency] += posting.amount
            if posting.action in CORPORATE_ACTIONS:
                own = legs[posting.account]
                if own and any(ledger.inventory.held(leg.symbol) for leg in own):
                    book_corporate_actions(ledger, legs.pop(posting.account))
            elif posting.quantity and ledger.lacks_shares_for(posting):
                waiting.append(posting)
            else:
                self._book(ledger, posting)
        for posting in sorted(
            waiting, key=lambda each: (each.action != "transfer", -each.quantity)
        ):
            self._book(self.ledgers[posting.account], posting)
        for account, own in legs.items():
            book_corporate_actions(self.ledgers[account], own)

    def _book(self, ledger: Ledger, posting: Posting) -> None:
        if posting.action in _WITH_LOTS:
            ledger.trade(posting)
        elif posting.action == "return-of-capital":
            ledger.return_capital(posting)
        elif posting.action == "transfer" and posting.quantity < 0:
            self._in_transit[_letters(posting.symbol)].append((posting, ledger.send(posting)))
        elif posting.action == "transfer":
            ledger.receive(posting, self._arrived(posting))
        elif posting.action == "spin-off":
            ledger.receive(posting)

    def _arrived(self, posting: Posting) -> list[OpenLot] | None:
        """The lots of as many shares that have just left an account, unless a cost is stated."""
        sent = self._in_transit[_letters(posting.symbol)]
        sent[:] = [each for each in sent if posting.date - each[0].date <= _LONGEST_TRANSFER]
        for at, (_, lots) in enumerate(sent if math.isnan(posting.cost) else ()):
            if abs(sum(lot.quantity for lot in lots) - posting.quantity) < DUST:
                return sent.pop(at)[1]
        return None


def _letters(symbol: str) -> str:
    """Brokers part a class of shares from its ticker in different ways, or not at all."""
    return "".join(filter(str.isalnum, symbol))
