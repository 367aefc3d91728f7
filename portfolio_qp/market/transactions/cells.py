"""The cells below one header, by field: texts, dates and figures."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from portfolio_qp.market.holdings.adding import LARGEST_AMOUNT
from portfolio_qp.market.holdings.columns import split_currency
from portfolio_qp.market.tables.dates import is_date, parse_dates
from portfolio_qp.market.tables.grid import Exact, Grid
from portfolio_qp.market.tables.numbers import ParsedNumber, currency_of, figure, is_missing
from portfolio_qp.market.tables.words import key
from portfolio_qp.strategy.data import DateOrder, DecimalMark

FIGURES = (
    "quantity",
    "price",
    "fee",
    "tax",
    "amount",
    "accrued_interest",
    "cost",
    "exchanged_from",
    "exchanged_to",
)
_AS_OF = re.compile(" as of ", re.IGNORECASE)
_TIME = re.compile(r"(?:^|[T ;,] ?)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?", re.IGNORECASE)


@dataclass
class ParsedColumns:
    """Each list has an entry for each row. `faults` says, by row, why one cannot be read."""

    grid: Grid  # the header, and then the rows
    places: dict[str, list[int]]
    decimal: DecimalMark | None
    date_order: DateOrder | None
    faults: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def texts(self, name: str) -> list[str]:
        """The first of a field's cells that is filled."""
        columns = [self._columns[at] for at in self.places[name]]
        if not columns:
            return [""] * self._count
        if len(columns) == 1:  # Equal texts become one object, which is quicker to look up.
            return list(map(dict[str, str]().setdefault, columns[0], columns[0]))
        return [next(filter(None, cells), "") for cells in zip(*columns, strict=True)]

    def joined(self, name: str) -> list[str]:
        columns = [self._columns[at] for at in self.places[name]]
        if len(columns) == 1:
            return columns[0]
        return [" ".join(cells).strip() for cells in zip(*columns, strict=True)]

    def figures(self, name: str) -> list[float]:
        """The first of a field's figures that is given, or NaN."""
        columns = [self._figures(at) for at in self.places[name]]
        if len(columns) < 2:
            return columns[0] if columns else [math.nan] * self._count
        rows = zip(*columns, strict=True)
        return [next((value for value in row if not math.isnan(value)), math.nan) for row in rows]

    def fees(self, currencies: list[str]) -> list[float]:
        """Their sum. One in another currency than the amount, which includes it, is left out."""
        sums = [0.0] * self._count
        for at in self.places["fee"]:
            rows = zip(sums, self._figures(at), self._currencies(at), currencies, strict=True)
            sums = [
                total + fee if fee == fee and (own == code or not own or not code) else total
                for total, fee, own, code in rows
            ]
        return sums

    def currencies(self, name: str) -> list[str]:
        """What the heading of a field's figures, a column for it or their signs state."""
        places = self.places[name]
        if len(places) < 2:
            return self._currencies(places[0]) if places else [""] * self._count
        columns = [zip(self._columns[at], self._currencies(at), strict=True) for at in places]
        rows = zip(*columns, strict=True)
        return [next((code for cell, code in row if cell), "") for row in rows]

    def dates(self) -> tuple[list[dt.date | None], list[dt.date | None], list[dt.date | None]]:
        """The date on which each row was posted, that on which it took effect, and its lot's."""
        cells, lots = self.texts("date"), self.texts("acquired")
        parts = {cell: _AS_OF.split(_TIME.split(cell)[0]) for cell in dict.fromkeys(cells)}
        texts = dict.fromkeys([*(text for own in parts.values() for text in own), *lots])
        usable = [text for text in texts if is_date(text, bare=len(text) != len("2024"))]

        def place(at: int) -> str:
            rows = enumerate(zip(cells, lots, strict=True), 1)
            return self.grid.place(next(n for n, own in rows if usable[at] in " ".join(own)))

        parsed = parse_dates(usable, self.date_order, place).date.tolist() if usable else []
        days: dict[str, dt.date] = dict(zip(usable, parsed, strict=True))
        posted = {cell: days.get(own[0]) for cell, own in parts.items()}
        effective = {cell: posted[cell] and days.get(own[-1]) for cell, own in parts.items()}
        self._refuse(cells, lambda cell: not effective[cell], "is not a date. Correct it")
        self._refuse(
            lots,
            lambda cell: cell not in days and not is_missing(cell),
            "is not the date of a lot. Correct it",
        )
        return [*map(posted.get, cells)], [*map(effective.get, cells)], [*map(days.get, lots)]

    def times(self) -> list[str]:
        """As text that sorts; empty where there is none."""
        cells = self.texts("time" if self.places["time"] else "date")
        times = {cell: _time(cell) for cell in set(cells)}
        return [times[cell] for cell in cells]

    @property
    def _count(self) -> int:
        return len(self.grid.rows) - 1

    @cached_property
    def _columns(self) -> list[list[str]]:
        """Rows are cut or filled to the header's width."""
        header, *rows = self.grid.rows
        width, cells = len(header), list[str]()
        for row in rows:
            cells += row if len(row) == width else [*row, *[""] * width][:width]
        return [cells[at::width] for at in range(width)]

    def _currencies(self, at: int) -> list[str]:
        header = self.grid.rows[0]
        for other, heading in enumerate(header):
            if key(heading) == key(f"currency {header[at]}"):
                return self._columns[other]
        headed = currency_of(split_currency(header[at])[1] or "") or ""
        units = {
            cell: currency_of(found.unit) or headed
            for cell, found in self._parsed[at].items()
            if found and found.unit
        }
        if not units:
            return [headed] * self._count
        return [units.get(cell, headed) for cell in self._columns[at]]

    @cached_property
    def _parsed(self) -> dict[int, dict[str, ParsedNumber | None]]:
        """By column, the readings of each distinct cell."""
        columns = {at for name in FIGURES for at in self.places[name]}
        return {at: {cell: _figure(cell) for cell in set(self._columns[at])} for at in columns}

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of figures that could have either; None if nothing tells it."""
        marks = Counter(
            "," if found.with_point is None else "."
            for column in self._parsed.values()
            for found in column.values()
            if found and None in found[:2]
        )
        if len(marks) > 1 and not self.decimal:
            self.warnings.append(
                f"{self.grid.name}: has decimal points and decimal commas. Check its figures."
            )
            return None
        return self.decimal or next(iter(marks), "." if self.grid.plain_commas else None)

    def _figures(self, at: int) -> list[float]:
        cells, values = self._columns[at], dict[str, float]()
        causes: dict[str, str] = {}
        for cell, found in self._parsed[at].items():
            value = self._value(found)
            if isinstance(value, str):
                causes[cell] = value
            values[cell] = math.nan if isinstance(value, str) else value
        for row, cell in enumerate(cells) if causes else ():
            if cell in causes and not isinstance(cell, Exact):
                self.faults.setdefault(row, f"'{cell[:60]}' {causes[cell]}")
        # A stored number is equal to its text, which another cell may mean in another style.
        if Exact in map(type, cells):
            return [float(cell) if type(cell) is Exact else values[cell] for cell in cells]
        return list(map(values.__getitem__, cells))

    def _value(self, found: ParsedNumber | None) -> float | str:
        """A cell's figure, or why it has none."""
        if found is None or found.unit == "%":
            return "is not a number. Correct it"
        point, comma, _ = found
        value = {".": point, ",": comma, None: comma if point is None else point}[self._mark]
        if value is None:
            return f"does not fit the decimal mark '{self._mark}'. Correct it, or set decimal"
        if self._mark is None and comma is not None and abs(value - comma) > 0:
            return f'may mean {value:g} or {comma:g}. Set decimal = "." or "," (--decimal)'
        if abs(value) > LARGEST_AMOUNT:
            return f"passes the limit of {LARGEST_AMOUNT:g}. Correct it"
        return value

    def _refuse(self, cells: list[str], is_wrong: Callable[[str], bool], cause: str) -> None:
        wrong = set(filter(is_wrong, set(cells)))
        for row, cell in enumerate(cells) if wrong else ():
            if cell in wrong:
                self.faults.setdefault(row, f"'{cell[:60]}' {cause}")


def _figure(cell: str) -> ParsedNumber | None:
    """A spreadsheet's error stands for a figure that was lost, so it is no blank."""
    if cell.startswith("#"):
        return None
    return figure("0" if cell == "Free" else cell)


def _time(cell: str) -> str:
    """Midnight is how a workbook writes a date without a time."""
    if not (found := _TIME.search(cell)):
        return ""
    hour, half = int(found[1]), (found[4] or "").upper()
    if half:
        hour = hour % 12 + (12 if half == "PM" else 0)
    time = f"{hour:02}:{found[2]}:{found[3] or '00'}"
    return time if time.strip("0:.") else ""
