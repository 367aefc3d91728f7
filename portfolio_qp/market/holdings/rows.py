"""Finding the rows that state holdings, among titles, notes, totals and further tables."""

import re
from collections import Counter
from dataclasses import dataclass, field

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.columns import Columns, columns_of, is_header, lists_trades
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_missing, is_number
from portfolio_qp.market.tables.words import is_total, key

# A comment, "Source: ...", or a sentence. An option's symbol has few words, and no small letters.
_PROSE = re.compile(r"#.*|.*:( .*)?|(?=.*[a-z])(\S+\s+){2,}\S+", re.DOTALL)


@dataclass
class Table:
    """A header, the rows of holdings, and each row of totals with the rows that it adds up."""

    grid: Grid
    header: list[str]
    columns: Columns
    rows: list[int] = field(default_factory=list)
    totals: dict[int, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def cell(self, row: int, column: int | None) -> str:
        """A cell; empty if the table has no such column."""
        return "" if column is None else self.grid.cell(row, column)

    def labels(self, row: int) -> list[str]:
        """What a row calls its holding: symbol, identifier and name. NA is a symbol too."""
        cells = (self.grid.cell(row, at) for at in self.columns.labels)
        return [cell for cell in cells if cell.isalpha() or not is_missing(cell)]

    def require_whole(self, rows: list[int]) -> None:
        """A row with a cell too many or too few has its figures under the wrong headings."""
        widths = Counter([len(self.header), *(len(self.grid.rows[row]) for row in rows * 2)])
        width = widths.most_common(1)[0][0]
        named = max(at for at, cell in enumerate(self.header) if cell) + 1
        for row in rows:
            if len(self.grid.rows[row]) != width or width < named:
                raise _misfit(self.grid, row, len(self.header))


def find_table(grid: Grid) -> Table:
    """Account for every row: it is a header, a holding or a total, or a warning names it."""
    headers = [row for row, cells in enumerate(grid.rows) if is_header(cells)]
    if not headers:
        return _headless(grid)
    # A header may have a row of group headings above it.
    while headers[1:2] == [headers[0] + 1] and grid.rows[headers[0]] != grid.rows[headers[1]]:
        del headers[0]
    top = headers[0]
    table = Table(grid, grid.rows[top], columns_of(grid.rows[top], grid.place(top)))
    others = (row for row in headers if _keys(grid.rows[row]) != _keys(table.header))
    end = next(others, len(grid.rows))
    if end < len(grid.rows):
        if not lists_trades(grid.rows[end]):
            raise InputError(
                f"{grid.place(end)}: another table starts, with other columns. Make them one table."
            )
        table.warnings.append(f"{grid.place(end)}: trades start here; the rest was not read.")
    notes, lots, repeats = list(range(top)), [], set(headers)
    block: list[int] = []
    for row in range(top + 1, end):
        if row in repeats:
            block = []
        elif _is_note(table, row, before_header=row + 1 in repeats):
            notes.append(row)
        elif key(table.cell(row, table.columns.detail)) == "lot":
            lots.append(row)
        elif _is_total(table, row):
            table.totals[row], block = block or list(table.rows), []
        else:
            if any(grid.rows[row][len(table.header) :]):
                raise _misfit(grid, row, len(table.header))
            table.rows.append(row)
            block.append(row)

    accounts = {table.cell(row, table.columns.account) for row in table.rows} - {""}
    if (count := max(len(accounts), sum(row < end for row in headers))) > 1:
        table.warnings.append(f"{grid.name}: {count} accounts or tables were added together.")
    for rows, kind in ((notes, "titles or notes"), (lots, "lots that repeat a position")):
        if rows:
            named = listing((f"{grid.lines[at]} ('{_start(grid, at)}')" for at in rows), 6)
            table.warnings.append(f"{grid.name}: passed over as {kind}: {grid.unit} {named}.")
    return table


def _headless(grid: Grid) -> Table:
    if not all(len(row) == 2 and is_number(row[1]) for row in grid.rows) or not grid.rows[0][0]:
        raise InputError(
            f"{grid.name}: no header names a column quantity, value or weight. "
            "Start the table with the line: symbol,quantity"
        )
    warning = f"{grid.name}: has no header, and was read as symbol and quantity."
    rows = list(range(len(grid.rows)))
    return Table(grid, ["symbol", "quantity"], Columns([0], "quantity", 1), rows, {}, [warning])


def _is_note(table: Table, row: int, before_header: bool) -> bool:
    first, *rest = table.grid.rows[row]
    apart = table.grid.lines[row] > table.grid.lines[row - 1] + 1
    if first.startswith("#") and not is_missing(first):
        return True
    if not table.rows and not table.labels(row) and not re.search(r"\d", "".join(rest)):
        return True  # A row of units.
    if not any(rest):
        return before_header or bool(_PROSE.fullmatch(first)) or (apart and " " in first)
    # The commas of a sentence that is not quoted split it into cells.
    figures = (table.cell(row, at) for at in (table.columns.amount, table.columns.value))
    captioned = ": " in first or first.endswith(":")
    if any(map(is_number, figures)):
        return captioned and apart
    return captioned or (apart and table.columns.labels[0] > 0 and bool(_PROSE.fullmatch(first)))


def _is_total(table: Table, row: int) -> bool:
    label = next(iter(table.labels(row)), table.grid.cell(row, 0))
    return is_total(label)


def _keys(header: list[str]) -> list[str]:
    return [key(cell) for cell in header if cell]


def _start(grid: Grid, row: int) -> str:
    return next(filter(None, grid.rows[row]))[:24]


def _misfit(grid: Grid, row: int, width: int) -> InputError:
    return InputError(
        f"{grid.place(row)}: has {len(grid.rows[row])} cells, but the header has {width}. "
        "Correct the row, and quote numbers that hold commas."
    )
