"""What a row of a history does to an account, in the same terms for every broker."""

import datetime as dt
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from portfolio_qp.errors import InputError

TRADES = frozenset({"buy", "sell", "short", "cover"})
CORPORATE_ACTIONS = frozenset({"split", "merger"})


class Posting(NamedTuple):
    """A change of one position and of the cash. What enters the account is positive.

    `action` is one of `TRADES` or `CORPORATE_ACTIONS`, or expiry, spin-off, transfer (of shares),
    deposit, dividend, interest, fee, tax, return-of-capital, exchange (of currencies) or cancel.
    """

    date: dt.date
    time: str  # empty if it is not known
    account: str
    action: str
    symbol: str
    quantity: float
    amount: float  # the change of the cash, after the fee
    fee: float
    currency: str  # empty for the deposit currency
    price: float = math.nan  # of a quantity of one, before the fee
    cost: float = math.nan  # of one share of the lot that is sold or transferred
    acquired: dt.date | None = None  # the date of that lot
    isin: str = ""
    reference: str = ""  # the broker's number for the row
    description: str = ""
    source: str = ""  # the file, and the word for its rows
    line: int = 0
    listing: str = ""  # the currency of the security's own price, where the row states it

    @property
    def place(self) -> str:
        return f"{self.source} {self.line}"


@dataclass
class Export:
    """One file's postings. `errors` has the first in each account, so that the others go on."""

    name: str
    layout: str
    postings: list[Posting] = field(default_factory=list)
    errors: dict[str, InputError] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    currency: str | None = None  # the account's own, where the file states it
    funded: set[str] = field(default_factory=set)  # the accounts with cash before their first rows
