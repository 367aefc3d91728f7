"""A table's header rows, and what kind of cells stand below them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from portfolio_qp.errors import InputError
from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.quotes import CURRENCY_SUFFIX
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.numbers import currency_of, is_missing, is_number
from portfolio_qp.market.tables.words import is_among

_CLOCK = re.compile(r"\d{1,2}:\d\d.*")
_BRACKETED_CODE = re.compile(r"(.*)[(\[](?:in )?([A-Za-z]{3}|[€£])[)\]]")


@dataclass(frozen=True)
class Headers:
    """Header rows as wide as the data, nearest first, and the columns by their content."""

    body: Body
    rows: list[list[str]]
    numeric: list[int]
    textual: list[int]
    empty: list[int]

    @classmethod
    def of(cls, body: Body) -> Self:
        """Read them from above a table's data."""
        kinds = {at: _content(body, at) for at in range(body.width) if at != body.date_column}
        numeric, textual, empty = (
            [at for at in kinds if kinds[at] == kind] for kind in ("numeric", "textual", "empty")
        )
        rows = [_aligned(body, row, numeric) for row in body.headers]
        rows = [row for row in rows if any(any(map(str.isalnum, row[at])) for at in numeric)]
        return cls(body, rows, numeric, textual, empty)

    def warnings(self) -> list[str]:
        """A header that is one cell short may also mean that every row has a stray separator."""
        grid, found = self.body.grid, self.body.headers
        if not found or ["", *grid.rows[found[0]]] not in self.rows:
            return []
        return [f"{grid.place(found[0])}: is a cell short, and was read as not naming the dates."]

    def by_preference(self, columns: list[int]) -> list[list[str]]:
        """The rows, the likeliest to name the assets first."""

        def merit(row: list[str]) -> tuple[int, bool, bool]:
            distinct = len({row[at] for at in columns} - {""})
            dated = is_among(row[self.body.date_column], words.DATE_WORDS)
            return distinct, self.is_ticker_row(row), dated

        return sorted(self.rows, key=merit, reverse=True)

    def names(self, columns: list[int]) -> list[str]:
        """The row that names the columns."""
        return self.by_preference(columns)[0]

    def is_ticker_row(self, row: list[str]) -> bool:
        """Whether a row calls itself the row of symbols."""
        return is_among(row[self.body.date_column], words.SYMBOL_WORDS)

    def title(self, fields: list[str]) -> str | None:
        """The name above one of several tables that stand side by side."""
        above = [row for row in self.body.headers[1:] if self.body.grid.rows[row] != fields]
        return (
            next(filter(None, self.body.grid.rows[above[0]]))
            if above and self.body.beside
            else None
        )

    def column_named(self, vocabulary: frozenset[str], among: list[int]) -> int | None:
        """The first of these columns with one of the words as its heading."""
        found = (at for at in among for row in self.rows if is_among(row[at], vocabulary))
        return next(found, None)

    def symbol_column(self) -> int | None:
        """The column that says which asset a row of a long table is about."""
        grid, rows = self.body.grid, self.body.rows
        dates = [grid.cell(row, self.body.date_column) for row in rows]
        repeats = 4 * len(set(dates)) < 3 * len(dates)
        if (permno := self.column_named(frozenset({"permno"}), self.numeric)) is not None:
            return permno  # CRSP's tickers change, and classes of shares may have the same.
        # SYM and TIC are tickers too. Figures below them are codes only where rows repeat.
        codes = [at for at in self.numeric if repeats or _holds_codes(self.body, at)]
        named = self.column_named(words.SYMBOL_WORDS, self.textual + codes)
        if named is not None:
            return named
        if not repeats:
            varied = [at for at in self.textual if len({grid.cell(row, at) for row in rows}) > 1]
            return self.column_named(words.IDENTIFIER_WORDS | words.NAME_WORDS, varied)
        named = self.column_named(words.IDENTIFIER_WORDS, self.textual + codes)
        if named is not None:
            return named

        def distinct(at: int) -> int:
            return len({(date, grid.cell(row, at)) for date, row in zip(dates, rows, strict=True)})

        texts = [at for at in self.textual if not _CLOCK.fullmatch(grid.cell(rows[0], at))]
        best = max(texts, key=distinct, default=None)
        return best if best is not None and distinct(best) > len(set(dates)) else None

    def clock_column(self) -> int | None:
        """The column of times of day, where they stand apart from the dates."""
        first = self.body.grid.rows[self.body.rows[0]]
        written = (at for at in self.textual if _CLOCK.fullmatch(first[at]))
        # TIME is a ticker too, but its prices are no runs of six digits, and its dates differ.
        dates = {self.body.grid.cell(row, self.body.date_column) for row in self.body.rows[:3]}
        digits = r"\d{6}|0" if len(dates) == len(self.body.rows[:3]) else r"\d{3,6}|0"
        bare = [at for at in self.numeric if re.fullmatch(digits, first[at])]
        return next(written, self.column_named(frozenset({"time"}), bare))

    def currency_column(self) -> int | None:
        """The column that gives each row's currency."""
        return self.column_named(words.CURRENCY_WORDS, self.textual)

    @cached_property
    def currency_columns(self) -> dict[int, int]:
        """For a column of prices, the one such as "VOD.L currency" that gives their currency."""
        found = {}
        for row in self.rows[:1]:
            texts = {row[at].casefold(): at for at in self.textual}
            for at in self.numeric:
                if (heading := (row[at] + CURRENCY_SUFFIX).casefold()) in texts:
                    found[at] = texts[heading]
        return found

    def currency(self, column: int) -> str | None:
        """The currency that a row of units, or a heading such as "Close (EUR)", gives a column."""
        for row in self.rows:
            label = row[self.body.date_column]
            if is_among(label, words.CURRENCY_WORDS) and len(self.rows) > 1:
                return currency_of(row[column])
            if match := _BRACKETED_CODE.fullmatch(row[column]):
                return currency_of(match[2])
        return None


def without_currency(heading: str) -> str:
    """The ticker in a heading such as "VOD.L (GBp)"; any other heading as it is."""
    match = _BRACKETED_CODE.fullmatch(heading)
    if match and currency_of(match[2]) and words.is_ticker(ticker := match[1].strip()):
        return ticker
    return heading


def _holds_codes(body: Body, column: int) -> bool:
    """Whether a column is a few whole numbers or names, over and over."""
    cells = {body.grid.rows[row][column] for row in body.rows}
    few = 2 * len(cells) <= len(body.rows)
    return few and all(cell.isdigit() or not is_number(cell) for cell in cells)


def _content(body: Body, column: int) -> str:
    """One number makes a column numeric, so that a damaged cell is an error and drops nothing."""
    cells = (body.grid.rows[row][column] for row in body.rows)
    filled = [cell for cell in cells if cell]
    if len(filled) > 2 and filled[0] in ("0", "1"):
        start = int(filled[0])
        counts = filled == [str(start + step) for step in range(len(body.rows))]
        unnamed = any(body.grid.cell(row, column) == "Unnamed: 0" for row in body.headers)
        if counts and (column < body.date_column or unnamed):
            return "row numbers"
    distinct = set(filled)
    if any(map(is_number, distinct)):
        return "numeric"
    return "empty" if all(map(is_missing, distinct)) else "textual"


def _aligned(body: Body, row: int, numeric: list[int]) -> list[str]:
    cells = body.grid.rows[row]
    nearest = row == body.headers[0]
    lacks_corner = len(cells) == body.width - 1 and numeric[-1:] == [body.width - 1]
    lacks_corner &= len(cells) > 1 and not is_among(cells[0], words.DATE_WORDS)
    if nearest and lacks_corner and body.date_column == 0:
        return ["", *cells]  # R leaves out the heading of the dates.
    too_long = any(cells[body.width :]) and is_among(cells[body.date_column], words.DATE_WORDS)
    too_short = nearest and 1 < len(cells) <= max(numeric, default=0)
    if too_long or too_short:
        raise InputError(
            f"{body.grid.place(row)}: the header has {len(cells)} cells, but the rows have "
            f"{body.width}. Check the separators, and quote numbers that hold commas."
        )
    return (cells + [""] * body.width)[: body.width]
