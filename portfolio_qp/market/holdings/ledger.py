"""The lines of an account as its file states them, before they are added up."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Unit = Literal["quantity", "value", "weight"]


class Money(NamedTuple):
    """An amount, NaN if not given, and its currency's code or sign if the file states one."""

    amount: float = math.nan
    currency: str | None = None


class Position(NamedTuple):
    """A holding in the ledger's unit, and its market value."""

    place: str
    symbol: str
    amount: float
    value: Money
    listed_in: str | None = None  # the currency that it trades in, where the file says


class Balance(NamedTuple):
    """Cash, and what the file says that it is worth, perhaps in another currency."""

    cash: Money
    value: Money = Money()


@dataclass
class Ledger:
    """Positions and cash. `currency` is the account's own, where the file names it."""

    name: str
    unit: Unit
    currency: str | None = None
    positions: list[Position] = field(default_factory=list)
    balances: list[Balance] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
