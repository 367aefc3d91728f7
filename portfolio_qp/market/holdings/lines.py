"""The lines of accounts as their file states them, before they are added up."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from portfolio_qp.errors import InputError
from portfolio_qp.strategy.data import DateOrder, DecimalMark

Unit = Literal["quantity", "value", "weight"]


@dataclass(frozen=True)
class Options:
    """How to read holdings. `currency` is the deposit currency; the rest are keys of [orders]."""

    symbols: Mapping[str, str] = field(default_factory=dict)
    currency: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    symbol_column: str | None = None
    quantity_column: str | None = None

    def __post_init__(self) -> None:
        in_capitals = {given.strip().upper(): name for given, name in self.symbols.items()}
        object.__setattr__(self, "symbols", in_capitals)


class Money(NamedTuple):
    """An amount, NaN if not given, and its currency's code or sign if the file states one."""

    amount: float = math.nan
    currency: str | None = None


class LotLine(NamedTuple):
    """Shares that were bought together, and the cost of one."""

    quantity: float
    cost: Money = Money()
    acquired: dt.date | None = None
    held_since: dt.date | None = None  # the start of the holding period, where the file has one


class Listing(NamedTuple):
    """What a row says of the security behind its symbol, as a symbol alone may name several."""

    symbol: str = ""  # as the file writes it
    currency: str | None = None  # the ISO code of the currency that it trades in
    codes: tuple[tuple[str, str], ...] = ()  # such as ("isin", "US1912161007")
    is_mapped: bool = False  # whether the user has named this very listing


class PositionLine(NamedTuple):
    """A holding as a quantity, value or weight. Its lots, if any, add up to it."""

    place: str
    symbol: str
    amount: float
    value: Money
    listing: Listing = Listing()
    account: str = ""
    price: Money = Money()  # of a quantity of one, so with any multiplier applied
    lots: tuple[LotLine, ...] = ()
    is_bare_quote: bool = False  # whether that is the quoted price, and has no currency
    household: str = ""


class CashLine(NamedTuple):
    """Cash, and what the file says that it is worth, perhaps in another currency."""

    cash: Money
    value: Money = Money()
    account: str = ""
    household: str = ""


@dataclass
class ParsedHoldings:
    """Positions and cash. `currency` is the account's own, where the file names it.

    `errors` holds the first error in the rows of each account, so that the others can go on.
    `only_lots` marks a file that details positions which another export lists too.
    """

    name: str
    unit: Unit
    currency: str | None = None
    positions: list[PositionLine] = field(default_factory=list)
    balances: list[CashLine] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: dict[str, InputError] = field(default_factory=dict)
    only_lots: bool = False

    def absorb(self, other: "ParsedHoldings") -> None:
        """Add the lines of another table or file."""
        self.positions += other.positions
        self.balances += other.balances
        self.warnings += other.warnings
        self.errors = other.errors | self.errors

    def assign(self, account: str) -> None:
        """Give this account every line that has none."""
        self.positions = [p if p.account else p._replace(account=account) for p in self.positions]
        self.balances = [b if b.account else b._replace(account=account) for b in self.balances]
        self.errors = {name or account: error for name, error in self.errors.items()}

    @property
    def lines(self) -> list[PositionLine | CashLine]:
        """The positions, then the cash."""
        return [*self.positions, *self.balances]

    def accounts(self) -> list[str]:
        """The names of the accounts, those with positions first."""
        return list(dict.fromkeys([*(line.account for line in self.lines), *self.errors]))

    def by_account(self) -> dict[str, "ParsedHoldings"]:
        """The lines of each account, without the file's warnings."""
        positions, balances = defaultdict(list), defaultdict(list)
        for position in self.positions:
            positions[position.account].append(position)
        for balance in self.balances:
            balances[balance.account].append(balance)
        return {
            name: ParsedHoldings(name, self.unit, self.currency, positions[name], balances[name])
            for name in self.accounts()
        }
