"""Holdings from a file or from a caller's table."""

import hashlib
import math
import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.book import WEIGHT_ROUNDING, Holdings, added_up
from portfolio_qp.market.holdings.columns import is_header
from portfolio_qp.market.holdings.entries import Options, ledger_of
from portfolio_qp.market.holdings.ledger import Ledger
from portfolio_qp.market.holdings.rows import find_table
from portfolio_qp.market.holdings.statement import is_statement, statement_ledger
from portfolio_qp.market.tables.formats import frame_grid, only_grid
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.strategy.data import DecimalMark


def read_holdings(
    source: str | os.PathLike[str] | pd.Series | pd.DataFrame | Mapping[str, float],
    *,
    symbols: Mapping[str, str] | None = None,
    currency: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Holdings:
    """Read a plain table or a broker's export.

    `symbols` maps ISINs and the broker's symbols to the strategy's names; `currency` is the
    deposit currency. A dict holds quantities, and so does a Series not named value or weight.
    """
    if isinstance(source, str | os.PathLike):
        grid, digest = only_grid(Path(source), encoding)
        sources = {str(source): digest}
    else:
        grid = _given_grid(source)
        sources = {grid.name: hashlib.sha256(repr(grid.rows).encode()).hexdigest()}
    names = {given.strip().upper(): name for given, name in (symbols or {}).items()}
    options = Options(names, currency, decimal)
    if is_statement(grid):
        ledger = statement_ledger(grid, options)
    else:
        ledger = ledger_of(find_table(grid), options)
    _refuse_weights_as_quantities(ledger)
    ledger.warnings[:0] = grid.warnings
    return added_up(ledger, currency, sources)


def _given_grid(source: object) -> Grid:
    if isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.Series):
        heading = str(source.name) if is_header(["symbol", str(source.name)]) else "quantity"
        source = pd.DataFrame({"symbol": source.index.map(str), heading: source.to_numpy()})
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise InputError("holdings: give a path, or a dict, Series or DataFrame that is not empty.")
    return frame_grid(source, "holdings")


def _refuse_weights_as_quantities(ledger: Ledger) -> None:
    amounts = [position.amount for position in ledger.positions]
    total = sum(amounts) + sum(balance.cash.amount for balance in ledger.balances)
    valued = any(math.isfinite(position.value.amount) for position in ledger.positions)
    fractional = any(amount % 1 for amount in amounts)
    if ledger.unit == "quantity" and fractional and not valued and abs(total - 1) < WEIGHT_ROUNDING:
        raise InputError(
            f"{ledger.name}: the quantities add up to 1, as weights do. Name the column or Series "
            "weight; if they are quantities, add a column value."
        )
