"""Tax lots: the rows that repeat a position's shares, and each lot's cost and date."""

import datetime as dt
import math
import re
from collections import defaultdict
from functools import cached_property
from itertools import groupby
from statistics import median

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.columns import NAME_SYMBOLS, MoneyColumn
from portfolio_qp.market.holdings.lines import LotLine, Money
from portfolio_qp.market.holdings.multipliers import multiplier_of
from portfolio_qp.market.holdings.table import HoldingsTable
from portfolio_qp.market.tables.dates import is_date, parse_dates
from portfolio_qp.market.tables.numbers import is_missing
from portfolio_qp.market.tables.words import key, vocabulary

_UNDATED = vocabulary("various multiple unknown")
# What may stand beside a lot's date or number, in place of a symbol.
_LOT_WORDS = re.compile(
    r"^((tax )?lot|acquired|bought|purchased|opened)\b[ #:]*| \(?(long|short|w)([ -]term)?\)?$",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(Tax [Ll]ot|Lot) #?\d+|[Ll]ot")
_SLASHED_DATE = re.compile(r"(?<!\d)\d\d?/\d\d?/\d{4}(?!\d)")
# Brokers round fractions of a share to three or four places.
_SHARE_ROUNDING = 5e-4
# With so many shares, the cost of one and the cost of all cannot be taken for each other.
_TELLING_QUANTITY = 10


class LotReader:
    """Finds the tax lots in a table, and reads their costs and dates.

    `below` maps a position's row to the rows of its lots. `others` are the rows that are no such
    lots.
    """

    def __init__(self, table: HoldingsTable) -> None:
        self.table, self.columns = table, table.columns
        self.others: list[int] = []
        self.below: dict[int, list[int]] = defaultdict(list)
        columns = table.columns
        self._described = columns.acquired is not None or bool(
            columns.cost or columns.unit_cost or columns.whole_cost
        )
        self._sort()
        self._continue_symbols()
        self._warn_of_small_cost_basis()
        if self.columns.acquired is not None and self.columns.unit == "quantity":
            self._find_summaries()

    def of(self, row: int, quantity: float) -> tuple[LotLine, ...]:
        """The lots of a position, which add up to it; none if nothing is known of them."""
        if row not in self.below and not self._described:
            return ()
        lots = [self._lot(each, self.table.amount(each), row) for each in self.below.get(row, [])]
        if quantity < 0 and all(lot.quantity > 0 for lot in lots):
            lots = [lot._replace(quantity=-lot.quantity) for lot in lots]
        found = sum(lot.quantity for lot in lots)
        if lots and abs(found - quantity) <= _SHARE_ROUNDING * len(lots):
            rest = round(quantity - found + lots[-1].quantity, 10)
            return (*lots[:-1], lots[-1]._replace(quantity=rest))
        if lots:
            self._mismatch(row, found, quantity)
        lot = self._lot(row, quantity, row)
        known = lot.acquired or not math.isnan(lot.cost.amount)
        return (lot,) if known and self.columns.unit == "quantity" else ()

    def _sort(self) -> None:
        table = self.table
        marked = {row for row in table.rows if key(table.cell(row, self.columns.detail)) == "lot"}
        # A lot that names its holding belongs to the summary of that holding, wherever that is.
        summaries = {self._holding(row): row for row in table.rows if marked and row not in marked}
        for row in table.rows:
            nameless = self._is_nameless(row) and not math.isnan(table.amount(row))
            if row in marked and not nameless and self._holding(row) in summaries:
                self.below[summaries[self._holding(row)]].append(row)
            elif nameless and self.others and (row in marked or self._looks_like_lot(row)):
                self.below[self.others[-1]].append(row)
            else:
                self.others.append(row)

    def _continue_symbols(self) -> None:
        """A symbol may be written once: above its lots, or on the first of them."""
        table, others = self.table, set(self.others)
        for row, lots in list(self.below.items()):
            date, is_heading = self._date_cell(row), math.isnan(table.amount(row))
            is_lot = is_date(date, bare=True) and date not in map(self._date_cell, lots)
            labels = table.labels(row)
            if not (is_heading or is_lot) or not labels or self.columns.detail is not None:
                continue
            if abs(sum(map(table.amount, lots)) - table.amount(row)) <= _SHARE_ROUNDING:
                raise table.error(
                    row,
                    f"{labels[0]} has as many shares as the rows below it. Remove its date if it "
                    "is their sum; if it is a lot, give each row its symbol",
                )
            table.warn(lots[0], f"has no symbol, and was read as a lot of {labels[0]}")
            table.share_labels(row, lots)
            others |= set(self.below.pop(row))
            others -= {row} if is_heading else set()
        self.others = sorted(others)

    def _find_summaries(self) -> None:
        """An undated row may sum the dated rows of its symbol that stand next to it."""
        table, lots = self.table, set[int]()
        for _, group in groupby(self.others, self._holding):
            rows = list(group)
            dated = [row for row in rows if is_date(self._date_cell(row), bare=True)]
            if not dated or len(dated) != len(rows) - 1:
                continue
            [summary] = set(rows) - set(dated)
            if abs(sum(map(table.amount, dated)) - table.amount(summary)) > _SHARE_ROUNDING:
                continue
            costs = [table.amount(r) * self._cost(r, table.amount(r), r).amount for r in dated]
            own = table.amount(summary) * self._cost(summary, table.amount(summary), summary).amount
            fact = "has as many shares as the dated rows of its symbol together"
            if math.isclose(sum(costs), own, rel_tol=1e-3) and (dated[1:] or self.columns.value):
                self.below[summary] = dated
                lots.update(dated)
                table.warn(summary, f"{fact}, at the same cost, so those were read as its lots")
            elif math.isnan(sum(costs) + own) or math.isclose(sum(costs), own, rel_tol=1e-3):
                table.warn(summary, f"{fact}, and all count. Remove it if it is their sum")
        self.others = [row for row in self.others if row not in lots]

    def _holding(self, row: int) -> tuple[str, ...]:
        kinds = (self.table.cell(row, at) for at in (self.columns.category, self.columns.currency))
        return self.table.account(row), *self.table.labels(row)[:1], *kinds

    def _is_nameless(self, row: int) -> bool:
        labels = self.table.labels(row)
        if not labels or key(labels[0]) in _UNDATED or _NUMBERED.fullmatch(labels[0]):
            return True
        return is_date(_LOT_WORDS.sub("", labels[0]))

    def _looks_like_lot(self, row: int) -> bool:
        """A row with no text at all may be a total, or a holding that has lost its symbol."""
        marks = (self.table.cell(row, at) for at in (self.columns.labels[0], self.columns.acquired))
        return self.columns.unit == "quantity" and any(marks)

    def _mismatch(self, row: int, found: float, quantity: float) -> None:
        first, label = self.below[row][0], next(iter(self.table.labels(row)), "the row above")
        fact = f"the lots of {label} add up to {found:g}, but the position is {quantity:g}"
        if self.columns.detail is None:
            raise self.table.error(
                first,
                f"the symbol is missing, as a date is none. If the row is a lot, {fact}. "
                f"Correct the rows, or set {NAME_SYMBOLS}",
            )
        self.table.warn(first, f"{fact}, so they were not used")

    def _lot(self, row: int, quantity: float, position_row: int) -> LotLine:
        return LotLine(
            quantity,
            self._cost(row, quantity, position_row),
            acquired=self._dates.get(self._date_cell(row)),
            held_since=self._dates.get(self.table.cell(row, self.columns.held_since)),
        )

    def _cost(self, row: int, quantity: float, position_row: int) -> Money:
        """The money paid for a quantity of one. The whole cost needs no multiplier, so it leads."""
        columns, read = self.columns, self.table.optional
        is_whole = self._cost_is_whole
        quoted = read(row, columns.unit_cost or (None if is_whole else columns.cost))
        whole = read(row, columns.whole_cost or (columns.cost if is_whole else None))
        if quantity and (abs(whole.amount) > 0 or math.isnan(quoted.amount)):
            # Where the two agree to the cent, the cost of one is the less rounded.
            if abs(abs(quoted.amount * quantity) - abs(whole.amount)) <= 0.005:
                return Money(abs(quoted.amount), whole.currency or quoted.currency)
            return Money(abs(whole.amount / quantity), whole.currency)
        return self._multiplied(Money(abs(quoted.amount), quoted.currency), position_row)

    def _multiplied(self, cost: Money, row: int) -> Money:
        """A cost that is quoted as the price of that row is, in money."""
        table = self.table
        if not cost.amount > 0:
            return cost
        multiplier, price = multiplier_of(table, row), table.optional(row, self.columns.price)
        factor = multiplier.factor
        if multiplier.is_inferred:
            if cost.currency != price.currency or (cost.currency and not multiplier.is_round):
                return cost  # Its own mark says what it is.
            in_quotes = cost.amount / abs(price.amount)
            is_like_quote = abs(math.log(in_quotes)) < abs(math.log(in_quotes / factor))
            # Size tells pence from pounds, but not dollars from euros.
            factor = factor if multiplier.is_round and is_like_quote else math.nan
        if math.isnan(factor):
            table.warn(
                row,
                "the cost is unknown, as the price of this holding is not quoted in plain money, "
                "and its cost may not be either. Give the whole cost in a column 'cost basis'",
            )
        return Money(cost.amount * factor, cost.currency)

    @cached_property
    def _cost_is_whole(self) -> bool:
        """Whether a column "cost" lies nearer to the values than to the prices."""
        costs = self._costs_in_prices(self.columns.cost)
        if not costs or median(cost / math.sqrt(quantity) for cost, quantity in costs) <= 1:
            return False
        self.table.warnings.append(
            f"{self.table.grid.name}: judging by its size, the column cost holds each row's whole "
            "cost. If it is the cost of one share, name it 'unit cost'."
        )
        return True

    def _warn_of_small_cost_basis(self) -> None:
        """Some brokers head the cost of one share "Cost Basis". Great gains look the same."""
        costs = self._costs_in_prices(self.columns.whole_cost)
        if costs and all(cost < 2 for cost, _ in costs):
            self.table.warnings.append(
                f"{self.table.grid.name}: the cost basis was read as each row's whole cost, but is "
                "as small as one share's. If it is that, name it 'unit cost'."
            )

    def _costs_in_prices(self, column: MoneyColumn | None) -> list[tuple[float, float]]:
        """Each cost over the price of one share, with the quantity, where that is large enough."""
        table, found = self.table, []
        if not column or self.columns.unit_cost or len(set(self.columns.figures)) < 2:
            return []
        for row in table.rows:
            cost, quantity = table.optional(row, column).amount, abs(table.amount(row))
            if quantity >= _TELLING_QUANTITY and abs(cost) > 0 and abs(table.size(row)) > 0:
                in_prices = abs(cost / table.size(row)) * quantity
                in_quotes = in_prices * multiplier_of(table, row).factor
                is_quoted = abs(math.log(in_quotes)) < abs(math.log(in_prices / quantity))
                found.append((in_quotes if is_quoted else in_prices, quantity))
        return found

    def _date_cell(self, row: int) -> str:
        label = _LOT_WORDS.sub("", self.table.cell(row, self.columns.labels[0]))
        return label if is_date(label) else self.table.cell(row, self.columns.acquired)

    @cached_property
    def _dates(self) -> dict[str, dt.date]:
        """A date that cannot be read stays unknown, as only the tax depends on it."""
        table = self.table
        rows = {
            cell: row
            for row in reversed(table.rows)
            for cell in (table.cell(row, self.columns.held_since), self._date_cell(row))
        }
        cells = [cell for cell in reversed(rows) if is_date(cell, bare=True)]
        for cell in rows.keys() - cells:
            if not is_missing(cell) and key(cell) not in _UNDATED:
                table.warn(rows[cell], f"'{cell[:40]}' is no date, so the lot's date is unknown")
        # The date in a title or a footer may settle the order of day and month.
        inside = set(table.rows)
        around = (row for at, row in enumerate(table.grid.rows) if at not in inside)
        hints = _SLASHED_DATE.findall(" ".join(cell for row in around for cell in row))
        for extra in ([], hints) if cells else ():
            places = [table.grid.place(rows[cell]) for cell in cells] + [""] * len(extra)
            try:
                days = parse_dates(cells + extra, table.options.date_order, places.__getitem__)
                return dict(zip(cells, days.date, strict=False))
            except InputError as error:
                if not extra:
                    reason = str(error)
        table.warnings += [f"The lots' dates are unknown. {reason}"] if cells else []
        return {}
