"""DEGIRO's Transactions.csv and Account.csv, whose columns are known by place in any language."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import currency_of, figure, is_number
from portfolio_qp.market.tables.words import key
from portfolio_qp.market.transactions.statements.table import FlatRow, Flattened, number, table_of

_SALES = "verkoop|sell|verkauf|vente|venta|venda|vendita|sprzedaż|prodej|eladás|sälj|salg|myynti"
# As in "SPLIT: Koop 1.200 @ 3,5 EUR". Shares are whole, so three digits after a mark are thousands.
_TRADE = re.compile(
    rf"(?:(?P<event>.+?) ?: ?)?(?:(?P<sale>{_SALES})|[^\W\d]+) "
    r"(?:(?P<whole>[1-9]\d{0,2}(?:[.,'’\s]\d{3})+)|(?P<size>\d+(?:[.,]\d+)?))(?= |@).*(?:@|zu je)",
    re.IGNORECASE,
)
_ORDER = re.compile(r"\bid\b|order|ordre|ordem|ordine|auftrag|zlecen|objedn", re.IGNORECASE)
_CENT = 0.011


def flatten(source: HoldingsSource) -> Flattened | None:
    """Both files have blank headings, over the currency of the figure beside them."""
    grid = source.grid.from_header(lambda row: "isin" in map(key, row[3:5]) and "" in row[5:-1])
    if grid is None or len(grid.rows[0]) < 11:
        return None
    grid = _unwrapped(grid)
    mark = source.options.decimal or _decimal_mark(grid)
    if key(grid.rows[0][4]) == "isin":
        rows = _with_their_costs(list(_account_rows(grid, mark)))
    else:
        rows = _with_corporate_actions(list(_trades(grid, mark)))
    return Flattened(table_of(grid.name, grid.unit, rows, grid.warnings), "degiro", None)


def _unwrapped(grid: Grid) -> Grid:
    """A long name or order number runs on in a row of its own."""
    rows, lines = [grid.rows[0]], [grid.lines[0]]
    for row, line in zip(grid.rows[1:], grid.lines[1:], strict=True):
        row = row + [""] * (len(rows[0]) - len(row))
        if row[0] or len(rows) == 1 or any(currency_of(cell) for cell in row[6:]):
            rows.append(row)
            lines.append(line)
        else:
            rows[-1] = [one + other for one, other in zip(rows[-1], row, strict=False)]
    return replace(grid, rows=rows, lines=lines)


def _decimal_mark(grid: Grid) -> str:
    figures = [found for row in grid.rows[1:500] for found in map(figure, row[6:]) if found]
    commas = sum(found.with_point is None for found in figures)
    return "," if commas > sum(found.with_comma is None for found in figures) else "."


def _order_columns(header: list[str], at: int) -> slice:
    """The order's number may stand under a blank heading after its own."""
    return slice(at, next((later for later in range(at + 1, len(header)) if header[later]), None))


def _trades(grid: Grid, mark: str) -> Iterator[FlatRow]:
    """After the price come the local value, the value, the rate, the fees and the total.

    Each figure's currency stands after it, or in old files before it.
    """
    header = grid.rows[0]
    listing = header.index("", 5)
    is_old = not is_number(grid.cell(1, listing - 2))
    quantity, price = (listing - 1, listing + 1) if is_old else (listing - 2, listing - 1)
    named = [at for at in range(price + 1, len(header)) if header[at]]
    headed = [at for at in named if _ORDER.search(header[at])]
    order = _order_columns(header, max(headed, default=len(header)))
    figures = [at for at in named if at < order.start]
    if len(figures) < 4:
        raise InputError(f"{grid.place(0)}: DEGIRO's column Total is missing. Export it again.")
    *fees, total = figures[3:]
    for at, row in enumerate(grid.rows[1:], 1):
        place = grid.place(at)
        beside = row[total - 1] if is_old else "".join(row[total + 1 : order.start])
        yield FlatRow(
            grid.lines[at],
            date=row[0],
            time=row[1],
            action="Trade",
            symbol=row[3] or row[2],
            description=row[2],
            quantity=number(row[quantity], place, mark=mark),
            fee=-sum(number(row[column], place, 0.0, mark) for column in fees),
            amount=number(row[total], place, mark=mark),
            currency=currency_of(header[total][-3:]) or beside,
            listing=row[listing],
            reference="".join(row[order]),
        )


def _with_corporate_actions(trades: list[FlatRow]) -> list[FlatRow]:
    """A split or a merger is a sale and a purchase on one day, which no order caused."""
    sides = {(row.date, row.quantity > 0) for row in trades if not row.reference}
    return [
        row._replace(action="Corporate action")
        if not row.reference and (row.date, row.quantity < 0) in sides
        else row
        for row in trades
    ]


def _account_rows(grid: Grid, mark: str) -> Iterator[FlatRow]:
    """Rows without an amount, other than those of shares, only report on the linked bank."""
    order = _order_columns(grid.rows[0], 11)
    for at, cells in enumerate(grid.rows[1:], 1):
        date, time, _, product, isin, text, _, code, change = cells[:9]
        if currency_of(change) and not currency_of(code):
            code, change = change, code
        row = FlatRow(
            grid.lines[at],
            date=date,
            time=time,
            action=_repaired(text),
            symbol=isin,
            description=product,
            amount=number(change, grid.place(at), mark=mark),
            balance=_balance(cells[9:11], mark),
            currency=code,
            reference="".join(cells[order]),
        )
        # The digits that start a name are no thousands of the quantity before it.
        trade = _TRADE.match(text.replace(product, "") if product[:1].isdigit() else text)
        is_money_fund = re.search(
            "geldmarkt|moneymarket|monetai|monetar|pieniezn|penezn", key(text)
        )
        if trade and not is_money_fund:
            size = re.sub(r"\D", "", trade["whole"] or "") or trade["size"].replace(",", ".")
            is_sale = row.amount > 0 if abs(row.amount) > 0 else bool(trade["sale"])
            yield row._replace(
                action="Corporate action" if trade["event"] and not row.reference else "Trade",
                listing=code,
                quantity=-float(size) if is_sale else float(size),
            )
        elif trade:
            yield row._replace(action="Cash sweep", amount=0.0)
        elif not math.isnan(row.amount):
            yield row


def _balance(cells: list[str], mark: str) -> float:
    """It stands before its currency or after it."""
    return next((number(cell, "", mark=mark) for cell in cells if is_number(cell)), math.nan)


def _repaired(text: str) -> str:
    """Some exports encode their accents twice."""
    with suppress(UnicodeError):
        return text.encode("cp1252").decode()
    return text


def _with_their_costs(rows: list[FlatRow]) -> list[FlatRow]:
    """An order's fees and exchanges belong to its fills, if together they move one currency."""
    orders: dict[tuple[str, str], list[FlatRow]] = defaultdict(list)
    for row in rows:
        if row.reference:
            orders[row.date, row.reference].append(row)
    changed: dict[int, FlatRow | None] = {}
    for order in orders.values():
        fills = [row for row in order if row.action == "Trade"]
        moved: dict[str, float] = defaultdict(float)
        for row in order:
            moved[row.currency] += row.amount
        codes = [code for code, amount in moved.items() if abs(amount) > _CENT]
        value = sum(row.amount for row in fills)
        if len(codes) != 1 or not abs(value) > 0:
            continue
        others = [row for row in order if row.action != "Trade"]
        paid = [row.amount for row in others if row.currency == codes[0]]
        if fills[0].currency == codes[0]:
            fee = -sum(paid)
        else:  # the exchanges are as many as the rows that offset the fills' currency
            exchanges = sum(row.currency != codes[0] and row.amount * value < 0 for row in others)
            alike = sorted((amount for amount in paid if amount * value > 0), key=abs, reverse=True)
            fee = sum(alike[:exchanges]) - sum(paid)
        changed |= dict.fromkeys(row.line for row in others)
        for row in fills:
            share = row.amount / value
            amount = share * moved[codes[0]]
            changed[row.line] = row._replace(amount=amount, fee=share * fee, currency=codes[0])
    return [kept for row in rows if (kept := changed.get(row.line, row))]
