"""Records of any layout, handed on as the plain table that they stand for."""

from collections.abc import Iterable, Mapping

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import Options, ParsedHoldings
from portfolio_qp.market.tables.grid import Grid

# The headings of a plain table, and the cells under them.
NamedCells = Mapping[str, str]


def parse_named_cells(
    name: str, records: Iterable[tuple[int, NamedCells]], options: Options, unit: str = "entry"
) -> ParsedHoldings:
    """Each record comes with the number by which messages call it. Its figures have a point."""
    numbered = list(records)
    header = list(dict.fromkeys(["symbol", "quantity", *(h for _, r in numbered for h in r)]))
    rows = [[record.get(heading, "") for heading in header] for _, record in numbered]
    grid = Grid(name, [header, *rows], [0, *(number for number, _ in numbered)], unit)
    plain = Options(options.symbols, decimal=".", date_order=options.date_order)
    return parse_grid(grid, plain)
