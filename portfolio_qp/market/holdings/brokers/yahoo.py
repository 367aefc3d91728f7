"""Yahoo Finance's portfolio: a row for each purchase, or for a symbol that is only watched."""

from dataclasses import replace

from portfolio_qp.errors import listing
from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.words import key


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """With sales or deposits in it, it is a list of trades, and is refused as one."""
    own = {"symbol", "quantity", "purchaseprice", "highlimit"}
    if not (grid := source.grid.from_header(lambda row: own <= set(map(key, row)))):
        return None
    header = [key(cell) for cell in grid.rows[0]]
    rows = range(1, len(grid.rows))
    kind = header.index("transactiontype") if "transactiontype" in header else len(header)
    if any(key(grid.cell(row, kind)) not in ("", "buy") for row in rows):
        return None
    watched = [row for row in rows if not grid.cell(row, header.index("quantity"))]
    grid = replace(
        grid, rows=[["" if at == kind else h for at, h in enumerate(header)], *grid.rows[1:]]
    )
    if watched:
        symbols = listing(grid.cell(row, header.index("symbol")) for row in watched)
        grid = grid.without(watched).warned(f"{grid.name}: no shares are given for {symbols}.")
    return parse_grid(grid, source.options)
