"""What the headings of a table of holdings mean."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings import headings as known
from portfolio_qp.market.holdings.lines import Options, Unit
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.numbers import currency_of, is_number, stated_currency
from portfolio_qp.market.tables.words import is_among, key

NAME_SYMBOLS = "symbol_column (--symbol-column)"
NAME_QUANTITIES = "quantity_column (--quantity-column)"

_IN_CURRENCY = re.compile(
    r"(.+?)[ _]+(?:(?:in|en|em|w|i|v)[ _])?[(\[]?([A-Z]{3}|[€£$]|pence|p(?=\)))[)\]]?", re.I
)
_SCALED = re.compile(r"(?<!\d)000s?\b|thousands?|millions?|\b(tsd|mio)\b", re.I)
_AMOUNTS = known.MARKET_VALUE.union(known.VALUE, known.WEIGHT, known.AMOUNT, *known.QUANTITY)


class MoneyColumn(NamedTuple):
    """A column of money, the currency in its heading, and the column that gives each row's."""

    at: int
    currency: str | None = None
    currency_at: int | None = None


@dataclass(frozen=True)
class HoldingsColumns:
    """The position of each kind of column. `labels` identify a holding, the best one first."""

    labels: list[int]
    unit: Unit
    amount: int
    value: MoneyColumn | None = None
    price: MoneyColumn | None = None
    unit_cost: MoneyColumn | None = None
    whole_cost: MoneyColumn | None = None
    cost: MoneyColumn | None = None  # of a share in a plain table, but of the lot in some exports
    local_value: int | None = None
    currency: int | None = None
    acquired: int | None = None
    side: int | None = None
    kinds: tuple[int, ...] = ()
    date: int | None = None
    detail: int | None = None
    category: int | None = None
    account: int | None = None
    household: int | None = None
    held_since: int | None = None
    multiplier: MoneyColumn | None = None
    listing_codes: tuple[int, ...] = ()

    @property
    def figures(self) -> list[int]:
        """The columns of the amount and of the value, which may be one."""
        return [self.amount, self.value.at if self.value else self.amount]


def is_header(row: list[str], options: Options) -> bool:
    """Whether a row of words heads a column of quantities, values or weights."""
    if not any(row[1:]) or any(map(is_number, row)):
        return False
    amounts = _AMOUNTS | {key(options.quantity_column)} if options.quantity_column else _AMOUNTS
    return any(
        is_among(cell, amounts) or is_among(split_currency(cell)[0], amounts) for cell in row
    )


def names_holdings(header: list[str], options: Options) -> bool:
    """Whether a header has a column of symbols or names, which that of a summary lacks."""
    labels = words.SYMBOL_WORDS | words.IDENTIFIER_WORDS | words.NAME_WORDS
    stated = options.symbol_column and key(options.symbol_column) in map(key, header)
    return bool(stated) or any(is_among(cell, labels) for cell in header)


def columns_of(header: list[str], place: str, options: Options) -> HoldingsColumns:
    """Match the headings by name."""
    found = _Header(header, place)
    values = sorted(found.values(), key=lambda at: found.codes[at] is None)
    unit, amount = found.amount(values, options.quantity_column)
    if _SCALED.search(header[amount]):
        raise InputError(f"{place}: '{header[amount]}' is scaled. Give the figures in full.")
    labels = found.all(words.SYMBOL_WORDS, words.IDENTIFIER_WORDS, words.NAME_WORDS)
    labels = found.stated(options.symbol_column, "symbol_column") + labels
    labels = [at for at in dict.fromkeys(labels) if at != amount]
    account = found.first(*known.ACCOUNT)
    household = found.first(known.HOUSEHOLD)
    if not labels and 0 in (amount, account, household, found.first(known.ACQUIRED, known.DATE)):
        raise InputError(
            f"{place}: none of {listing(filter(None, header))} is known to hold the symbols. "
            f"Name that column symbol, or set {NAME_SYMBOLS}."
        )
    currency = found.first(words.CURRENCY_WORDS)
    local = next(iter(found.all(known.LOCAL_VALUE) + values[1:]), None)
    # The heading may stand over the currency, while the amount beside it has none.
    over = currency if local is None else local
    if over is not None and header[over + 1 : over + 2] == [""] and any(header[over + 2 :]):
        local = over + 1
    prices = found.best(*known.PRICE)
    return HoldingsColumns(
        labels=labels or [0],
        unit=unit,
        amount=amount,
        value=found.priced(values),
        price=found.priced(prices if len(prices) == 1 else []),
        unit_cost=found.priced(found.all(known.UNIT_COST)),
        whole_cost=found.priced(found.all(known.WHOLE_COST)),
        cost=found.priced(found.all(known.COST)),
        local_value=local,
        currency=currency,
        acquired=found.first(known.ACQUIRED),
        side=found.first(known.SIDE),
        kinds=tuple(found.all(known.KIND)),
        date=found.first(known.DATE),
        detail=found.first(known.DETAIL),
        category=found.first(known.CATEGORY),
        account=account,
        household=household,
        held_since=found.first(known.HELD_SINCE),
        multiplier=found.priced(found.all(known.MULTIPLIER)),
        listing_codes=tuple(found.all(known.LISTING_CODES)),
    )


class _Header:
    """Looks up columns by their words."""

    def __init__(self, cells: list[str], place: str) -> None:
        self.cells, self.place = cells, place
        self.headings, self.codes = zip(*map(split_currency, cells), strict=True)

    def all(self, *vocabularies: frozenset[str]) -> list[int]:
        cells = list(enumerate(self.headings))
        return [at for each in vocabularies for at, cell in cells if is_among(cell, each)]

    def best(self, *vocabularies: frozenset[str]) -> list[int]:
        return next(filter(None, map(self.all, vocabularies)), [])

    def first(self, *vocabularies: frozenset[str]) -> int | None:
        return next(iter(self.all(*vocabularies)), None)

    def stated(self, heading: str | None, option: str) -> list[int]:
        found = [at for at, cell in enumerate(self.cells) if heading and key(cell) == key(heading)]
        if heading and not found:
            raise InputError(
                f"{self.place}: no column is headed '{heading}'. Set {option} to one of "
                f"{listing(filter(None, self.cells), 30)}."
            )
        return found

    def values(self) -> list[int]:
        sums = [at for at in self.all(known.SUM_OF_MONEY) if self.codes[at]]
        found = self.all(known.MARKET_VALUE, known.VALUE) + sums
        # Beside a quantity, "amount" counts money.
        found = found or (self.all(known.AMOUNT) if self.best(*known.QUANTITY) else [])
        return [at for at in found if "%" not in self.cells[at]]

    def amount(self, values: list[int], heading: str | None) -> tuple[Unit, int]:
        # "Amount" may count shares or money; beside a value it counts shares.
        counts = self.best(*known.QUANTITY, known.AMOUNT if values else frozenset())
        by_unit: dict[Unit, list[int]] = {
            "quantity": self.stated(heading, "quantity_column") or counts,
            "value": values[:1] if values and self.codes[values[0]] else values,
            "weight": self.all(known.WEIGHT),
        }
        unit = next((unit for unit, found in by_unit.items() if found), None)
        if unit is None or len(by_unit[unit]) > 1:
            raise InputError(
                f"{self.place}: it is not plain which of {listing(filter(None, self.cells))} says "
                f"how much is held. Name one column quantity, value or weight, or set "
                f"{NAME_QUANTITIES}."
            )
        return unit, by_unit[unit][0]

    def priced(self, found: list[int]) -> MoneyColumn | None:
        """Where several columns give currencies, each follows its own figure."""
        if not found:
            return None
        at, general = found[0], self.all(words.CURRENCY_WORDS)
        after = self.cells[at + 1] if at + 1 < len(self.cells) else ""
        own = at + 1 in general or key(after) == key(self.cells[at]) + "currency"
        return MoneyColumn(at, self.codes[at], at + 1 if own else next(iter(general), None))


def split_currency(heading: str) -> tuple[str, str | None]:
    """The words and the currency of a heading such as "Value in EUR"."""
    heading = heading.partition(" as of ")[0]
    match = _IN_CURRENCY.fullmatch(heading)
    if match and match[2].lower() in ("p", "pence"):
        return match[1], "GBp"
    if match and (not match[2].isalpha() or currency_of(match[2].upper())):
        return match[1], stated_currency(match[2])
    return heading, None
