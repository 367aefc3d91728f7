"""Avanza's positions, whose market value is in kronor whatever the share's own currency."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.words import key, vocabulary

_OWN = vocabulary("marknadsvärde gav(sek) valuta")


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The column Valuta applies only to the cost GAV, which has GAV (SEK) beside it."""
    if not (grid := source.grid.from_header(lambda row: set(map(key, row)) >= _OWN)):
        return None
    renamed = {key("marknadsvärde"): "Marknadsvärde (SEK)", "gav": "GAV i valuta"}
    header = [renamed.get(key(cell), cell) for cell in grid.rows[0]]
    return parse_grid(replace(grid, rows=[header, *grid.rows[1:]]), source.options)
