"""Finding the tables of holdings, among titles, summaries, notes and lists of trades."""

import re
from collections.abc import Collection
from itertools import pairwise

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.columns import (
    NAME_QUANTITIES,
    NAME_SYMBOLS,
    HoldingsColumns,
    columns_of,
    is_header,
    names_holdings,
)
from portfolio_qp.market.holdings.lines import Options
from portfolio_qp.market.holdings.table import HoldingsTable
from portfolio_qp.market.holdings.transactions import (
    history_error,
    history_evidence,
    history_warnings,
)
from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_missing, is_number
from portfolio_qp.market.tables.words import is_ticker, key

# A comment, "Source: ...", or a sentence. An option's symbol has few words, and no small letters.
_PROSE = re.compile(r"#.*|.*:( .*)?|(?=.*[a-z])(\S+\s+){2,}\S+", re.DOTALL)
# Unlike "Bonds", which heads a part of one account.
_ACCOUNT_TITLE = re.compile(
    r"\d|\b(account|individual|joint|brokerage|trust|ira|roth|isa|sipp|depot|konto)\b", re.I
)
_SHORT_TITLE = re.compile(r"shorts?( (open )?(positions?|stocks?|equities|holdings))?:?", re.I)
# People type two or three columns, and may forget a figure. Wider tables are exports, with notes.
_EXPORT_WIDTH = 5
_MOST_TITLES = 40


def find_tables(grid: Grid, options: Options) -> tuple[list[HoldingsTable], list[int], list[str]]:
    """The tables, the rows that are titles or notes, and warnings. No row goes unaccounted."""
    headers = _headers(grid, options)
    if not headers:
        _refuse_unknown_history(grid)
        warning = f"{grid.name}: has no header, and was read as symbol and quantity."
        return [_headless(grid, options)], [], [warning]
    spans = list(pairwise([*headers, len(grid.rows)]))
    histories = {
        start: evidence
        for start, end in spans
        if (evidence := history_evidence(grid.rows[start], grid.rows[start + 1 : end]))
    }
    held = [row for row in headers if row not in histories]
    if histories and not any(_may_list_positions(grid, row, histories, options) for row in held):
        first = min(histories)
        raise history_error(grid.place(first), histories[first])
    # What stands above the first table with symbols is a summary of the account.
    top = next((row for row in held if names_holdings(grid.rows[row], options)), held[0])
    tables: dict[tuple[str, ...], HoldingsTable] = {}
    notes, warnings = list(range(headers[0])), []
    for start, end in spans:
        header = _without_false_quantity(grid.rows[start], grid.rows[start + 1 : end])
        if start not in held:
            warnings.append(f"{grid.place(start)}: trades start here, and were not read.")
        elif start < top:
            notes += range(start, end)
        else:
            keys = tuple(key(cell) for cell in header if cell)
            if keys not in tables:
                columns = columns_of(header, grid.place(start), options)
                tables[keys] = HoldingsTable(grid, header, columns, options)
            warnings += history_warnings(grid.place(start), header, grid.rows[start + 1 : end])
            notes += _fill(tables[keys], start, end)
    for table in tables.values():
        _name_blocks(table, set(notes))
    return list(tables.values()), notes, warnings


def _may_list_positions(grid: Grid, row: int, histories: Collection[int], options: Options) -> bool:
    """Beside transactions, a table without symbols only sums them up, and a like one goes on."""
    header = grid.rows[row]
    return names_holdings(header, options) and all(grid.rows[at] != header for at in histories)


def _headers(grid: Grid, options: Options) -> list[int]:
    headers = [
        row
        for row, cells in enumerate(grid.rows)
        if is_header(cells, options) or (len(cells) >= _EXPORT_WIDTH and _heads_trades(cells))
    ]
    # A header may have a row of group headings above it.
    while headers and headers[1:2] == [headers[0] + 1]:
        first, second = (grid.rows[row] for row in headers[:2])
        if first == second or history_evidence(second, []):
            break
        del headers[0]
    return headers


def _heads_trades(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and bool(history_evidence(cells, []))


def _refuse_unknown_history(grid: Grid) -> None:
    """Where no heading is understood, the header is the row above the first dated figures."""
    for top, row in enumerate(grid.rows[:_MOST_TITLES]):
        if any(map(is_date, row)) and any(map(is_number, row)) and sum(map(bool, row)) > 2:
            header = grid.rows[top - 1] if top else []
            padded = header + [""] * (len(row) - len(header))
            if evidence := history_evidence(padded, grid.rows[top:]):
                raise history_error(grid.place(max(top - 1, 0)), evidence)
            return


def _without_false_quantity(header: list[str], rows: list[list[str]]) -> list[str]:
    """A column "Position" counts shares in some tables, but names the holding in others."""
    for at, heading in enumerate(header):
        if key(heading) == "position":
            cells = {key(row[at]) for row in rows if at < len(row) and not is_number(row[at])}
            counted = any(is_number(row[at]) for row in rows if at < len(row))
            if not counted and cells - {"", "long", "short", "buy", "sell"}:
                return [*header[:at], "Name", *header[at + 1 :]]
    return header


def _headless(grid: Grid, options: Options) -> HoldingsTable:
    if not all(len(row) == 2 and is_number(row[1]) for row in grid.rows) or not grid.rows[0][0]:
        asked = f"'{options.quantity_column}', " if options.quantity_column else ""
        raise InputError(
            f"{grid.name}: no header names a column {asked}quantity, value or weight. Start the "
            f"table with the line symbol,quantity; or set {NAME_SYMBOLS} and {NAME_QUANTITIES} "
            "to its own headings, if it lists positions and not transactions."
        )
    rows = list(range(len(grid.rows)))
    return HoldingsTable(
        grid, ["symbol", "quantity"], HoldingsColumns([0], "quantity", 1), options, rows
    )


def _fill(table: HoldingsTable, header: int, end: int) -> list[int]:
    """Add the rows below a header to its table, and give those that are notes."""
    notes: list[int] = []
    rows, lines = range(header + 1, end), table.grid.lines
    last = next((row for row in reversed(rows) if _has_figures(table, row)), header)
    short = header > 0 and _is_short_title(table, header - 1)
    for row in rows:
        footer = row > last and bool(notes) and notes[-1] > last and _is_export(table)
        apart = lines[row] > lines[row - 1] + 1 or notes[-1:] == [row - 1]
        if footer or _is_note(table, row, apart, before_header=row + 1 == end < len(lines)):
            notes.append(row)
            short = _is_short_title(table, row)
        else:
            if short:
                table.shorts.add(row)
            table.rows.append(row)
            table.blocks[row] = header
    return notes


def _is_short_title(table: HoldingsTable, row: int) -> bool:
    return bool(_SHORT_TITLE.fullmatch("".join(table.grid.rows[row])))


def _is_export(table: HoldingsTable) -> bool:
    return len(table.header) >= _EXPORT_WIDTH


def _has_figures(table: HoldingsTable, row: int) -> bool:
    return any(is_number(table.cell(row, at)) for at in table.columns.figures)


def _is_note(table: HoldingsTable, row: int, apart: bool, before_header: bool) -> bool:
    first, *rest = cells = table.grid.rows[row]
    captioned = ": " in first or first.endswith(":")
    if first.startswith("#") and not is_missing(first):
        return True
    if _has_figures(table, row):
        # "Cash,250" below an export has its figure under whichever heading comes second.
        short = _is_export(table) and not any(cells[2:]) and not is_ticker(first)
        return apart and (captioned or short)
    labels = table.labels(row)
    if not table.rows and not labels and not re.search(r"\d", "".join(rest)):
        return True  # A row of units.
    if not any(rest) and (before_header or _PROSE.fullmatch(first) or (apart and " " in first)):
        return True
    # In an export, the heading of a section or a line of the footer.
    if _is_export(table) and sum(map(bool, cells)) <= 2 and not any(map(is_ticker, labels[:1])):
        return apart or not any(map(is_number, cells))
    if _is_export(table) and len(cells) <= 3:
        return (apart and not is_ticker(first)) or (len(cells) == 1 and not table.rows)
    # The commas of a sentence that is not quoted split it into cells.
    return captioned or (apart and table.columns.labels[0] > 0 and bool(_PROSE.fullmatch(first)))


def _name_blocks(table: HoldingsTable, notes: set[int]) -> None:
    """Where a header is repeated, the line above each copy may name an account."""
    headers = list(dict.fromkeys(table.blocks.values()))
    if len(headers) < 2 or table.columns.account is not None:
        return
    for header in headers:
        above = [cell for cell in table.grid.rows[header - 1] if cell]
        if header - 1 in notes and len(above) == 1 and _ACCOUNT_TITLE.search(above[0]):
            table.titles[header] = above[0]
    if not table.titles:
        table.warnings.append(
            f"{table.grid.name}: {len(headers)} tables were read as one account. If they are "
            "several, add a column account."
        )
