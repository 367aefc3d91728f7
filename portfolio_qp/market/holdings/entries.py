"""Each row of a grid's tables as a position or as cash."""

import math
import re

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.cash import balance_of, captioned_cash, is_cash
from portfolio_qp.market.holdings.columns import NAME_SYMBOLS
from portfolio_qp.market.holdings.lines import Money, Options, ParsedHoldings, PositionLine
from portfolio_qp.market.holdings.lots import LotReader
from portfolio_qp.market.holdings.multipliers import unit_price
from portfolio_qp.market.holdings.rows import find_tables
from portfolio_qp.market.holdings.table import HoldingsTable
from portfolio_qp.market.holdings.totals import without_totals
from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import figure
from portfolio_qp.market.tables.words import is_ticker, key, vocabulary

_NOTIONAL = vocabulary("futures future fut futuros terminkontrakte contratsàterme")
_LONG, _SHORT = {"", "long", "buy", "l", "b"}, {"short", "sell", "s"}
_EVENTS = vocabulary("dividend deposit withdrawal interest fee reinvestment transfer")
_SUMMARIES = vocabulary("futurespositionsmarketvalue")
_FUND_IN_BRACKETS = re.compile(r".+ \(([A-Z]{4}X)\)")


def parse_grid(grid: Grid, options: Options) -> ParsedHoldings:
    """The positions and the cash of a plain table, or of an export that is laid out like one."""
    tables, notes, warnings = find_tables(grid, options)
    parts = [_parse_table(table) for table in tables]
    parsed = next((part for part in parts if part.positions), parts[0])
    for table, part in zip(tables, parts, strict=True):
        if part is not parsed:
            _require_compatible(parsed, part, table)
            parsed.absorb(part)
    alone = not parsed.balances and len(parsed.accounts()) == 1
    if alone and (found := captioned_cash(tables[0], notes)):
        row, balance = found
        notes.remove(row)
        parsed.balances.append(balance._replace(account=parsed.accounts()[0]))
        warnings.append(f"{grid.place(row)}: '{_start(grid, row)}' was counted as cash.")
    if notes:
        named = listing((f"{grid.lines[at]} ('{_start(grid, at)}')" for at in notes), 6)
        warnings.append(f"{grid.name}: passed over as titles or notes: {grid.unit} {named}.")
    parsed.warnings[:0] = [*grid.warnings, *warnings]
    return parsed


def _start(grid: Grid, row: int) -> str:
    return next(filter(None, grid.rows[row]))[:24]


def _require_compatible(parsed: ParsedHoldings, part: ParsedHoldings, table: HoldingsTable) -> None:
    """A second table may list other holdings. If it lists the same, it may only detail them."""
    held = {(each.account, each.symbol) for each in parsed.positions}
    repeats = any((each.account, each.symbol) in held for each in part.positions)
    if table.rows and (repeats or part.unit != parsed.unit):
        raise table.error(
            table.blocks[table.rows[0]],
            "another table starts, with other columns. Remove it if it repeats the holdings, or "
            "else make them one table",
        )


def _parse_table(table: HoldingsTable) -> ParsedHoldings:
    value = table.columns.value
    parsed = ParsedHoldings(table.grid.name, table.columns.unit, value.currency if value else None)
    lots = LotReader(table)
    dates: dict[tuple[str, str], str] = {}
    for row in without_totals(table, lots.others):
        try:
            if is_cash(table, row):
                table.require_sound(row, whole=False)
                parsed.balances.append(balance_of(table, row))
            elif _is_summary(table, row):
                table.warn(row, f"{table.labels(row)[0]} is no position, and was passed over")
            else:
                for each in [row, *lots.below.get(row, [])]:
                    table.require_sound(each, whole=True)
                parsed.positions.append(_position(table, row, lots))
                _refuse_history(table, row, dates)
        except InputError as error:
            parsed.errors.setdefault(table.account(row), error)
    parsed.warnings += table.warnings
    return parsed


def _is_summary(table: HoldingsTable, row: int) -> bool:
    """A line of a statement that has words for a symbol, no quantity, and no value to speak of."""
    if not math.isnan(table.amount(row)) or not (labels := table.labels(row)):
        return False
    return key(labels[0]) in _SUMMARIES or (table.size(row) == 0 and not is_ticker(labels[0]))


def _refuse_history(table: HoldingsTable, row: int, dates: dict[tuple[str, str], str]) -> None:
    """Lots add up, but what was held on different days does not."""
    symbol, date = table.labels(row)[0], table.cell(row, table.columns.date)
    if dates.setdefault((table.account(row), symbol), date) != date:
        raise table.error(
            row,
            f"{symbol} is listed for several dates. If the rows are transactions, export the "
            "positions instead; if they are positions on several days, keep the latest; and only "
            "if each is a lot that is still held in full, name the column of dates 'acquired'",
        )


def _position(table: HoldingsTable, row: int, lots: LotReader) -> PositionLine:
    columns, symbol, value = table.columns, _symbol(table, row), table.value(row)
    if columns.unit == "quantity" and (sign := table.sign(row, columns.amount)):
        raise table.error(
            row, f"a quantity of {symbol} is given in {sign}. Name the column value or weight"
        )
    amount = table.required_amount(row, symbol)
    _require_plain_quantity(table, row, symbol)
    if _is_short(table, row):
        amount, value = -abs(amount), value._replace(amount=-abs(value.amount))
    category, place = table.cell(row, columns.category), table.grid.place(row)
    account, household = table.account(row), table.household(row)
    if key(category) in _NOTIONAL or "cfd" in key(category):
        # Its gains are settled in cash, and its stated value is no part of the equity.
        symbol = f"{symbol} ({category})"
        amount = amount if columns.unit == "quantity" else 0.0
        table.warn(row, f"{symbol} counts with a value of zero; its exposure is not modelled")
        return PositionLine(place, symbol, amount, Money(0.0), account=account, household=household)
    if value.amount < 0 < amount:
        table.warn(row, f"{symbol} has a negative value, and was read as short")
        amount = -amount
    price = unit_price(table, row, amount, value)
    is_quoted = price.amount == table.optional(row, columns.price).amount
    return PositionLine(
        place,
        symbol,
        amount,
        value,
        table.listing(row),
        account,
        price,
        lots.of(row, amount),
        is_bare_quote=is_quoted and price.currency is None,
        household=household,
    )


def _symbol(table: HoldingsTable, row: int) -> str:
    labels = table.labels(row)
    if not labels:
        raise table.error(row, "the symbol is missing. Add it")
    if mapped := table.mapped(row):
        return mapped
    if is_date(labels[0]):
        raise table.error(
            row,
            f"'{labels[0]}' is a date, not a symbol. Add a column symbol, or set {NAME_SYMBOLS}",
        )
    fund = _FUND_IN_BRACKETS.fullmatch(labels[0])
    return fund[1] if fund else labels[0]


def _is_short(table: HoldingsTable, row: int) -> bool:
    side = table.cell(row, table.columns.side)
    kinds = {key(table.cell(row, at)) for at in table.columns.kinds}
    if key(side) not in _LONG | _SHORT:
        raise table.error(row, f"the side '{side}' is not known. Write long or short")
    dated = table.columns.date is not None or table.columns.acquired is not None
    if dated and (events := kinds & _EVENTS):
        raise table.error(row, f"'{min(events)}' belongs to a list of trades. Export the positions")
    return key(side) in _SHORT or bool(kinds & {"short", "sell"}) or row in table.shorts


def _require_plain_quantity(table: HoldingsTable, row: int, symbol: str) -> None:
    """The price and the value may prove that 1.200 is written in another style than the table's."""
    cell = table.cell(row, table.columns.amount)
    if table.columns.unit != "quantity" or not (table.columns.price and table.columns.value):
        return
    point, comma, _ = figure(cell) or (None, None, "")
    if point and comma and point != comma:
        other = point + comma - table.amount(row)
        worth = other * table.optional(row, table.columns.price).amount
        if math.isclose(abs(worth), abs(table.size(row)), rel_tol=0.01):
            raise table.error(
                row,
                f"'{cell}' reads as {table.amount(row):g}, but the price and the value of {symbol} "
                f"make it {other:g}. Write it in the style of the other figures",
            )
