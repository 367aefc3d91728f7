"""One account's books, and what a trade, a transfer or a payment does to them."""

import datetime as dt
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from portfolio_qp.accounts.ledger.inventory import DUST, Inventory, OpenLot
from portfolio_qp.accounts.tax.lots import TaxLot
from portfolio_qp.accounts.tax.past import ClosedLot, PastTrades
from portfolio_qp.currency import major_unit
from portfolio_qp.market.transactions.postings import Posting

# What one of a currency was worth in the deposit currency on a date; NaN if that is not known.
Rate = Callable[[str, dt.date | None], float]


class Disposal(NamedTuple):
    """A lot that was closed. `proceeds` are after the fee, and negative for a cover."""

    date: dt.date
    symbol: str
    lot: OpenLot
    proceeds: float
    currency: str

    def gain(self, rate: Rate) -> float:
        """The cost and the proceeds each count at the rate of their own date."""
        lot = self.lot
        cost = lot.quantity * lot.cost * rate(lot.currency, lot.acquired)
        return self.proceeds * rate(self.currency, self.date) - cost


class Move(NamedTuple):
    """A change of a position. `ratio` is the new shares for one old, if it is a split."""

    date: dt.date
    symbol: str
    quantity: float
    ratio: float = 1.0


class Ledger:
    """`gaps` say where the history cannot be whole, so that its positions may be wrong."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.inventory = Inventory()
        self.cash: dict[str, float] = defaultdict(float)  # by currency
        self.postings: list[Posting] = []
        self.moves: list[Move] = []
        self.purchases: list[tuple[Posting, float]] = []  # each with the shares that it opened
        self.disposals: list[Disposal] = []
        self.gaps: dict[str, str] = {}  # the first for each symbol
        self.warnings: list[str] = []

    @property
    def listings(self) -> dict[str, str]:
        """The currency that each symbol was last bought in, whichever the account paid with."""
        codes = {each.symbol: each.listing or each.currency for each, _ in self.purchases}
        return {symbol: major_unit(code)[0] for symbol, code in codes.items() if code}

    def since(self, day: dt.date) -> list[Posting]:
        """The postings of that day and later."""
        return self.postings[bisect_left(self.postings, day, key=lambda each: each.date) :]

    def past(self, rate: Rate, name: str) -> PastTrades:
        """In the deposit currency and today's shares, and for an account of that name."""
        splits = defaultdict(list)
        for move in self.moves:
            if move.ratio != 1:
                splits[move.symbol].append(move)

        def in_todays_shares(lot: TaxLot, day: dt.date) -> TaxLot:
            ratio = math.prod(move.ratio for move in splits[lot.symbol] if move.date > day)
            return lot._replace(quantity=lot.quantity * ratio, cost=lot.cost / ratio)

        purchases, sales = [], []
        for posting, size in self.purchases:
            cost = -posting.amount / posting.quantity * rate(posting.currency, posting.date)
            opened = TaxLot(posting.symbol, size, cost, posting.date, name)
            purchases.append(in_todays_shares(opened, posting.date))
        for each in self.disposals:
            lot = each.lot
            cost = lot.cost * rate(lot.currency, lot.acquired)
            closed = TaxLot(each.symbol, lot.quantity, cost, lot.acquired, name)
            sales.append(ClosedLot(in_todays_shares(closed, each.date), each.date, each.gain(rate)))
        return PastTrades(tuple(purchases), tuple(sales))

    def lacks_shares_for(self, posting: Posting) -> bool:
        """Whether it closes more than is held."""
        if posting.action in ("buy", "short", "spin-off") or not posting.quantity:
            return False
        held = self.inventory.held(posting.symbol)
        if posting.action == "expiry":
            return abs(held) + DUST < abs(posting.quantity)
        return math.copysign(1, posting.quantity) * (held + posting.quantity) > DUST

    def trade(self, posting: Posting) -> None:
        """It closes lots of the other side, and what is left of it opens one."""
        symbol, quantity = posting.symbol, posting.quantity
        held = self.inventory.held(symbol)
        if posting.action == "expiry" and held:
            quantity = math.copysign(quantity, -held)
        price, left = -posting.amount / quantity, quantity
        if held * quantity < 0:
            for lot in self._take(posting, abs(quantity)):
                left += lot.quantity
                if symbol not in self.gaps or lot.quantity > 0 or not math.isnan(lot.cost):
                    self._close(posting, lot, price)
        self.moves.append(Move(posting.date, symbol, quantity))
        if abs(left) <= DUST:
            return
        if posting.action in ("buy", "short"):
            self.inventory.add(symbol, OpenLot(left, price, posting.currency, posting.date))
            self.purchases.append((posting, left))
        else:
            self._close(posting, OpenLot(-left, posting.cost, "", posting.acquired), price)
            self._overdraw(posting, left)

    def send(self, posting: Posting) -> list[OpenLot]:
        """The lots that a transfer takes out."""
        is_held = self.inventory.held(posting.symbol) > 0
        lots = self._take(posting, -posting.quantity) if is_held else []
        self.moves.append(Move(posting.date, posting.symbol, posting.quantity))
        if (left := posting.quantity + sum(lot.quantity for lot in lots)) < -DUST:
            self._overdraw(posting, left)
        return lots

    def receive(self, posting: Posting, lots: list[OpenLot] | None = None) -> None:
        """Shares that come without a purchase, as these lots or else as the posting states."""
        symbol, inventory = posting.symbol, self.inventory
        stated = OpenLot(posting.quantity, posting.cost, posting.currency, posting.acquired)
        for lot in lots or [stated]:
            if inventory.held(symbol) * lot.quantity < 0:
                lot.quantity += sum(
                    each.quantity for each in inventory.take(symbol, abs(lot.quantity))
                )
            if abs(lot.quantity) > DUST:
                inventory.add(symbol, lot)
        self.moves.append(Move(posting.date, symbol, posting.quantity))

    def return_capital(self, posting: Posting) -> None:
        """Cash that lowers the cost of the shares. What passes that cost is a gain."""
        held, rest = self.inventory.held(posting.symbol), posting.amount
        for lot in self.inventory.lots[posting.symbol] if held > 0 else ():
            if lot.currency == posting.currency:
                lowered = posting.amount / held
                lowered = lowered if math.isnan(lot.cost) else min(lowered, lot.cost)
                lot.cost -= lowered
                rest -= lowered * lot.quantity
        if abs(rest) > DUST:
            nothing = OpenLot(0.0, 0.0, posting.currency, posting.date)
            self.disposals.append(
                Disposal(posting.date, posting.symbol, nothing, rest, posting.currency)
            )

    def _take(self, posting: Posting, size: float) -> list[OpenLot]:
        if posting.acquired is None:
            return self.inventory.take(posting.symbol, size)
        named = self.inventory.named(posting.symbol, posting.acquired, posting.cost)
        there = sum(abs(lot.quantity) for lot in named)
        if there + DUST < min(size, abs(self.inventory.held(posting.symbol))):
            self.gaps.setdefault(
                posting.symbol,
                f"{posting.place}: takes {size:,.10g} {posting.symbol} from the lot of "
                f"{posting.acquired}, which has {there:,.10g}. Correct acquired, or leave it blank "
                "for the oldest lots.",
            )
        return self.inventory.take(posting.symbol, size, named)

    def _close(self, posting: Posting, lot: OpenLot, price: float) -> None:
        proceeds = lot.quantity * price
        self.disposals.append(
            Disposal(posting.date, posting.symbol, lot, proceeds, posting.currency)
        )

    def _overdraw(self, posting: Posting, quantity: float) -> None:
        """The position stays the sum of the rows, though shares that were never there have left."""
        symbol = posting.symbol
        self.inventory.add(symbol, OpenLot(quantity, math.nan, posting.currency, None))
        other = "a short sale, write short" if quantity < 0 else "a purchase, write buy"
        self.gaps.setdefault(
            symbol,
            f"{posting.place}: closes {abs(quantity):,.10g} more {symbol} than the history holds "
            f"on {posting.date}, so it is incomplete. Add the earlier transactions, or a row "
            f"transfer-in for what was held before them. If this is {other}.",
        )
