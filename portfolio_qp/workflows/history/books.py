"""Each account's ledger up to a date, with what is doubtful about it."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.ledger.booking import book
from portfolio_qp.accounts.ledger.ledger import Ledger, Move, Rate
from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.collector import without_collection
from portfolio_qp.market import Holdings
from portfolio_qp.market.holdings.adding import added_up
from portfolio_qp.market.holdings.lines import (
    CashLine,
    Listing,
    LotLine,
    Money,
    ParsedHoldings,
    PositionLine,
)
from portfolio_qp.market.transactions.postings import CORPORATE_ACTIONS, Posting
from portfolio_qp.market.transactions.reading import Histories, own_currency

_OLDEST_RATE = pd.Timedelta(days=7)
# These hold cash, and pay dividends without ever being bought.
_MONEY_FUND = re.compile(r"[A-Z]{3}XX|F?CASH|CORE|.*MONEY MARKET.*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Books:
    ledgers: dict[str, Ledger]
    errors: dict[str, InputError]  # of the accounts that have no ledger
    histories: Histories
    currency: str | None  # the deposit currency, if the user has named it
    until: dt.date | None  # the last date that counts

    @classmethod
    def of(cls, histories: Histories, currency: str | None, until: dt.date | None) -> "Books":
        postings = {
            name: own if until is None else [each for each in own if each.date <= until]
            for name, own in histories.postings.items()
        }
        ledgers = book(postings)
        for name, ledger in ledgers.items():
            ledger.warnings[:0] = histories.warnings[name]
            ledger.warnings += _unheld_payers(ledger)
        return cls(ledgers, histories.errors, histories, currency, until)

    def _later(self, name: str) -> list[Posting]:
        return self.histories.postings[name][len(self.ledgers[name].postings) :]

    def account_warnings(self, name: str) -> list[str]:
        """With one for the transactions that are left out by their date."""
        warnings = list(self.ledgers[name].warnings)
        if later := self._later(name):
            warnings.append(
                f"{later[0].place}: is after {self.until}, so it does not count, nor does any "
                "later transaction."
            )
        return warnings

    def later_splits(self, name: str) -> list[Move]:
        """Those after the last date that counts. Prices may be adjusted for them all the same."""
        later = self._later(name)
        if not any(each.action in CORPORATE_ACTIONS for each in later):
            return []
        moves = book({name: self.histories.postings[name]})[name].moves
        return [move for move in moves if move.ratio != 1 and move.date >= later[0].date]

    @property
    def warnings(self) -> list[str]:
        """Those of the files, which are no one account's."""
        return self.histories.file_warnings

    def require_all(self) -> None:
        for error in self.errors.values():
            raise error

    def sources(self, names: Iterable[str]) -> dict[str, str]:
        return {file: mark for name in names for file, mark in self.histories.sources[name].items()}

    def currency_of(self, names: Iterable[str]) -> str | None:
        """The deposit currency of these accounts together."""
        if self.currency:
            return self.currency
        stated, postings = self.histories.currencies, self.histories.postings
        codes = {stated.get(name) or own_currency(postings[name]) or "" for name in names} - {""}
        if len(codes) > 1:
            raise InputError(
                f"The accounts are in {listing(sorted(codes))}. Name the deposit currency in "
                '[data], as currency = "USD" (--currency for holdings).'
            )
        return next(iter(codes), None)

    @without_collection()
    def holdings(self, names: list[str]) -> Holdings:
        """These accounts added together, with each beside the sum."""
        currency, sources = self.currency_of(names), self.sources(names)
        parts = {name: _lines(self.ledgers[name], currency) for name in names}
        own = {name: added_up(part, currency, self.sources([name])) for name, part in parts.items()}
        own = {name: replace(held, warnings=()) for name, held in own.items()}
        if len(names) == 1:
            return replace(own[names[0]], accounts=own)
        whole = ParsedHoldings(listing(sources), "quantity")
        for part in parts.values():
            whole.absorb(part)
        return replace(added_up(whole, currency, sources), accounts=own, warnings=())

    def gaps(self, name: str) -> list[str]:
        """Why an account's positions or its cash cannot be as its history leaves them."""
        ledger = self.ledgers[name]
        gaps = list(ledger.gaps.values())
        notional = [n for n in ledger.inventory.positions if n.endswith(("(Futures)", "(CFD)"))]
        if notional:
            gaps.append(
                f"{name}: {listing(notional)} is open and settled daily, which a history does not "
                "show. The cash is wrong by its whole value until it is closed."
            )
        return gaps

    def lacks_deposits(self, name: str) -> bool:
        """Whether it only lists trades, whose cash then comes from nowhere."""
        ledger = self.ledgers[name]
        if any(each.action == "deposit" for each in ledger.postings):
            return False
        return min(ledger.cash.values(), default=0.0) < -CENT

    def cash_warnings(self, name: str) -> Iterator[str]:
        ledger, currency = self.ledgers[name], self.currency_of([name])
        cash = sum(amount for code, amount in ledger.cash.items() if code in ("", currency))
        if self.lacks_deposits(name):
            yield (
                f"{name}: the history has no deposit, so its cash is only what was received less "
                "what was paid. Add the deposits."
            )
        elif cash < -CENT:
            yield f"{name}: the history leaves a debt of {-cash:,.2f}. Check for missing deposits."


def rate_lookup(currency: str | None, rates: Mapping[str, pd.Series]) -> Rate:
    """From each currency's worth by date. A rate holds over a long holiday."""
    found: dict[tuple[str, dt.date], float] = {}

    def rate(code: str, date: dt.date | None) -> float:
        if not code or code == currency:
            return 1.0
        if date is None or code not in rates:
            return math.nan
        if (code, date) not in found:
            day = pd.Timestamp(date)
            recent = rates[code].loc[day - _OLDEST_RATE : day]
            found[code, date] = float(recent.iloc[-1]) if len(recent) else math.nan
        return found[code, date]

    return rate


def _unheld_payers(ledger: Ledger) -> Iterator[str]:
    """A dividend is often the only trace of shares that were bought before an export starts."""
    since = {move.symbol: move.date for move in reversed(ledger.moves)}
    early: dict[str, Posting] = {}
    transferred = set()
    for each in ledger.postings:
        if each.action == "dividend" and each.date <= since.get(each.symbol, dt.date.max):
            early.setdefault(each.symbol, each)
        elif each.action == "transfer":
            transferred.add(each.symbol)
    names = [n for n in early if n and n not in transferred and not _MONEY_FUND.fullmatch(n)]
    if names:
        yield (
            f"{early[names[0]].place}: the history has dividends of {listing(names)} before any "
            "shares, so it may lack positions. Add the earlier transactions, or a row transfer-in "
            "for each."
        )


def _lines(ledger: Ledger, currency: str | None) -> ParsedHoldings:
    parsed = ParsedHoldings(ledger.name, "quantity", currency)
    abroad = {symbol: code for symbol, code in ledger.listings.items() if code != currency}
    for symbol, quantity in sorted(ledger.inventory.positions.items()):
        lots = tuple(
            LotLine(round(lot.quantity, 10), Money(lot.cost, lot.currency or None), lot.acquired)
            for lot in ledger.inventory.lots[symbol]
        )
        line = PositionLine(ledger.name, symbol, round(quantity, 9), Money(), lots=lots)
        parsed.positions.append(
            line._replace(account=ledger.name, listing=Listing(currency=abroad.get(symbol)))
        )
    for code, amount in ({"": 0.0} | ledger.cash).items():
        balance = Money(round(amount, 8) + 0.0, code or None)
        parsed.balances.append(CashLine(balance, account=ledger.name))
    return parsed
