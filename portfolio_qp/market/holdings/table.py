"""One table of holdings, and the figures in its rows."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from portfolio_qp.currency import is_currency, major_unit
from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.columns import HoldingsColumns, MoneyColumn
from portfolio_qp.market.holdings.lines import Listing, Money, Options
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers, figure, is_missing, stated_currency
from portfolio_qp.market.tables.words import key

# The funds that cash is swept into: Vanguard's one, and those that Fidelity marks with two stars.
SETTLEMENT_FUND = re.compile(r"VMFXX|[A-Z0-9]+\*\*")
CODE = re.compile(r"(?<![A-Z])[A-Z]{3}(?![A-Z])")
_UNKNOWN = Money()


@dataclass
class HoldingsTable:
    """A header and the rows below it that have figures: holdings, their lots, cash and totals.

    `blocks` gives each row the row of its own copy of the header, and `titles` what stands above.
    `shorts` are the rows under a line such as "Short positions".
    """

    grid: Grid
    header: list[str]
    columns: HoldingsColumns
    options: Options
    rows: list[int] = field(default_factory=list)
    blocks: dict[int, int] = field(default_factory=dict)
    titles: dict[int, str] = field(default_factory=dict)
    shorts: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    _labels: dict[int, list[str]] = field(default_factory=dict)
    _optional: dict[MoneyColumn, dict[int, Money]] = field(default_factory=dict)

    def cell(self, row: int, column: int | None) -> str:
        """A cell; empty if the table has no such column."""
        return "" if column is None else self.grid.cell(row, column)

    def labels(self, row: int) -> list[str]:
        """What a row calls its holding: symbol, identifier and name."""
        if row not in self._labels:
            cells = (self.grid.cell(row, at) for at in self.columns.labels)
            words = [cell for cell in cells if cell.isalpha() or not is_missing(cell)]
            # In capitals NA is a bank, but "null" beside a name stands for no symbol.
            self._labels[row] = [c for c in words if c.isupper() or not is_missing(c)] or words
        return self._labels[row]

    def share_labels(self, row: int, others: list[int]) -> None:
        """Let rows without labels have those of another."""
        self._labels |= dict.fromkeys(others, self.labels(row))

    def mapped(self, row: int) -> str | None:
        """The name that the user gives a row's listing, or else its symbol or description."""
        if not self.options.symbols:
            return None
        return self._name_for([*self._listing_keys(row), *self.labels(row)])

    def listing(self, row: int) -> Listing:
        """The currency and the codes that identify a row's security."""
        is_mapped = bool(self.options.symbols and self._name_for(self._listing_keys(row)))
        return Listing(self.labels(row)[0], self.listing_currency(row), self._codes(row), is_mapped)

    def listing_currency(self, row: int) -> str | None:
        """The code in or just before the local value, or else in the column of currencies."""
        local, price = self.columns.local_value, self.columns.price
        cells = [] if local is None else [self.cell(row, at) for at in (local, local - 1)]
        own = self.cell(row, price.currency_at if price else self.columns.currency)
        codes = [*CODE.findall(" ".join(cells)), major_unit(stated_currency(own) or "")[0]]
        return next(filter(is_currency, codes), None)

    def _codes(self, row: int) -> tuple[tuple[str, str], ...]:
        cells = ((key(self.header[at]), self.cell(row, at)) for at in self.columns.listing_codes)
        return tuple((kind, code.upper()) for kind, code in cells if not is_missing(code))

    def _listing_keys(self, row: int) -> list[str]:
        """How `symbols` may name one listing: as "T (CAD)", as "T (NYSE)" or by a code alone."""
        symbol, codes = next(iter(self.labels(row)), ""), dict(self._codes(row))
        marks = filter(None, [*codes.values(), self.listing_currency(row)])
        codes.pop("listingexchange", None)
        return [*(f"{symbol} ({mark})" for mark in marks), *codes.values()]

    def _name_for(self, labels: list[str]) -> str | None:
        return next(filter(None, (self.options.symbols.get(each.upper()) for each in labels)), None)

    def household(self, row: int) -> str:
        """The row's household; empty if the table names none."""
        return self.cell(row, self.columns.household)

    def account(self, row: int) -> str:
        """The row's account: from its column, the title above its block, or its household.

        A name such as "ira" that several households use is led by the household's, as "north ira".
        """
        if self.columns.account is None:
            return self.titles.get(self.blocks.get(row, -1), "") or self.household(row)
        name = self.cell(row, self.columns.account)
        if not name or name in self._shared_account_names:
            return f"{self.household(row)} {name}".strip()
        return name

    @cached_property
    def _shared_account_names(self) -> set[str]:
        if self.columns.household is None:
            return set()
        at = self.columns.account
        pairs = {(key(self.household(row)), self.cell(row, at)) for row in self.rows}
        counts = Counter(name for household, name in pairs if household)
        return {name for name, count in counts.items() if count > 1}

    @cached_property
    def _figures(self) -> dict[int, list[float]]:
        """A row with a cell that is no number has NaN here, and `require_sound` refuses it."""
        rows = [row for row in self.rows if row not in self._unreadable]
        columns = list(dict.fromkeys(self.columns.figures))
        read = self._numbers(rows).read(columns)[0][:, [0, -1]].tolist() if rows else []
        unread = {row: [math.nan, math.nan] for row in self.rows}
        return unread | dict(zip(rows, read, strict=True))

    def amount(self, row: int) -> float:
        """The quantity, value or weight."""
        return self._figures[row][0]

    def required_amount(self, row: int, symbol: str) -> float:
        """The amount, which must be there; a weight as a fraction."""
        amount, unit = self.amount(row), self.columns.unit
        if math.isnan(amount):
            raise self.error(row, f"{symbol} has no {unit}. Add it, or remove the row")
        percent = self.sign(row, self.columns.amount) == "%"
        if percent and unit != "weight":
            raise self.error(row, f"the {unit} of {symbol} is in %. Name the column weight")
        heading = self.header[self.columns.amount]
        return amount / 100 if percent or "percent" in key(heading) else amount

    def size(self, row: int) -> float:
        """The value where the table has one, else the amount: what a total adds up."""
        return self._figures[row][1]

    def value(self, row: int) -> Money:
        """The market value."""
        value = self.columns.value
        return Money(self.size(row), self.currency(row, value)) if value else Money()

    def optional(self, row: int, column: MoneyColumn | None) -> Money:
        """A price or a cost. What cannot be read stays unknown, and a warning says so."""
        if column is None:
            return _UNKNOWN
        if column not in self._optional:
            self._optional[column] = {
                each: Money(amount, self.currency(each, column))
                for each, amount in self._leniently(column.at).items()
                if not math.isnan(amount)
            }
        return self._optional[column].get(row, _UNKNOWN)

    def lone_number(self, row: int, column: int) -> float:
        """A cell whose number style may differ from the table's."""
        return float(
            Numbers(self.grid, [row], ignored=tuple(self.columns.labels)).read([column])[0][0, 0]
        )

    def currency(self, row: int, column: MoneyColumn) -> str | None:
        """The currency of a figure, from its heading, its row or its sign."""
        code = column.currency or stated_currency(self.cell(row, column.currency_at))
        is_sum = column in (self.columns.value, self.columns.whole_cost)
        if code and is_sum and not column.currency and self._has_sums_in_major_unit(row, code):
            return major_unit(code)[0]
        code = code or stated_currency(self.sign(row, column.at).strip("%"))
        return code or ("USD" if self._in_dollars else None)

    def _has_sums_in_major_unit(self, row: int, code: str) -> bool:
        """Whether a row marked GBX has only its price in pence, and its value in pounds."""
        units = major_unit(code)[1]
        if units == 1 or not self.columns.value:
            return False
        in_minor_unit = self.optional(row, self.columns.price).amount * self.amount(row)
        return math.isclose(abs(in_minor_unit), abs(self.size(row)) * units, rel_tol=0.05)

    def sign(self, row: int, column: int) -> str:
        """The currency or percent sign on a figure."""
        cell = self.cell(row, column)
        found = None if cell[:1].isdigit() and cell[-1].isdigit() else figure(cell)
        return found.unit if found else ""

    def require_sound(self, row: int, whole: bool) -> None:
        """A row with a cell too many or too few has its figures under the wrong headings."""
        cells = self.grid.rows[row]
        if any(cells[len(self.header) :]) or (whole and len(cells) != self._width):
            raise self.error(
                row,
                f"has {len(cells)} cells, but the header has {len(self.header)}. "
                "Correct the row, and quote numbers that hold commas",
            )
        if row in self._unreadable:
            self._numbers([row]).read([self._unreadable[row]])

    def warn(self, row: int, message: str) -> None:
        """Note something about a row."""
        self.warnings.append(f"{self.grid.place(row)}: {message}.")

    def error(self, row: int, message: str) -> InputError:
        """An error about a row."""
        return InputError(f"{self.grid.place(row)}: {message}.")

    @cached_property
    def _width(self) -> int:
        counted = [row for row in self.rows if not math.isnan(self.amount(row))]
        widths = Counter([len(self.header), *(len(self.grid.rows[row]) for row in counted * 2)])
        width = widths.most_common(1)[0][0]
        return width if not any(self.header[width:]) else len(self.header)

    @cached_property
    def _in_dollars(self) -> bool:
        """Only American accounts have such a fund, and not all of them write a dollar sign."""
        symbols = (self.cell(row, self.columns.labels[0]) for row in self.rows)
        return self.columns.value is not None and any(map(SETTLEMENT_FUND.fullmatch, symbols))

    @cached_property
    def _unreadable(self) -> dict[int, int]:
        columns = set(self.columns.figures)
        return {row: at for at in columns for row in self.rows if not figure(self.cell(row, at))}

    def _numbers(self, rows: list[int]) -> Numbers:
        return Numbers(self.grid, rows, self.options.decimal, tuple(self.columns.labels))

    def _leniently(self, column: int) -> dict[int, float]:
        rows = [row for row in self.rows if figure(self.cell(row, column))]
        for row in sorted(set(self.rows) - set(rows))[:1]:
            cell = self.cell(row, column)[:40]
            self.warn(row, f"'{cell}' under {self.header[column]} is no number, so it is unknown")
        try:
            read = self._numbers(rows).read([column])[0][:, 0].tolist() if rows else []
        except InputError as error:
            self.warnings.append(f"The column {self.header[column]} was not used. {error}")
            return {}
        return dict(zip(rows, read, strict=True))
