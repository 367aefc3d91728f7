"""What a table's figures count: the currency of prices, and the units of returns."""

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.prices.cells import Cells, Texts
from portfolio_qp.market.prices.headers import Headers
from portfolio_qp.market.prices.layout import PriceColumns
from portfolio_qp.market.tables.numbers import figure, stated_currency
from portfolio_qp.strategy.data import DataSettings, ReturnUnits

AS_RETURNS = "If these are returns, name the file as [data] returns (--returns)."


def currencies_of(
    headers: Headers,
    layout: PriceColumns,
    cells: Cells,
    units: list[set[str]],
    symbols: Texts | None,
) -> dict[str, str]:
    """Each asset's currency or bare sign, from a column, a heading or the signs on its figures."""
    shared = headers.currency_column()
    stated: set[tuple[str, str]] = set()
    for series, seen in zip(layout.series, units, strict=True):
        if (column := headers.currency_columns.get(series.column, shared)) is not None:
            stated |= _owned(cells.texts(column), symbols, series.name)
        elif seen:
            written = cells.texts(series.column)
            signs = [found.unit if (found := figure(cell)) else "" for cell in written.distinct]
            stated |= _owned(written.renamed(signs), symbols, series.name)
        elif code := headers.currency(series.column):
            stated |= {(owner, code) for owner in (symbols.distinct if symbols else [series.name])}
    currencies: dict[str, str] = {}
    for asset, text in sorted(stated):
        unit = stated_currency(text.strip("%"))
        if unit and currencies.setdefault(asset, unit) != unit:
            raise InputError(
                f"{headers.body.grid.name}: {asset} is priced in both {currencies[asset]} and "
                f"{unit}. Give each asset's prices in one currency."
            )
    return currencies


def _owned(texts: Texts, symbols: Texts | None, name: str) -> set[tuple[str, str]]:
    if symbols is None:
        return {(name, text) for text in texts.distinct}
    count = len(texts.distinct)
    pairs = (divmod(code, count) for code in pd.unique(symbols.codes * count + texts.codes))
    return {(symbols.distinct[owner], texts.distinct[text]) for owner, text in pairs}


def return_units(
    body: Body,
    layout: PriceColumns,
    cells: Cells,
    values: np.ndarray,
    units: list[set[str]],
    settings: DataSettings,
) -> ReturnUnits | None:
    """The units of returns that % signs, the settings or the headings state; else None."""
    if not any("%" in seen for seen in units):
        headings = [
            body.grid.cell(row, each.column) for row in body.headers for each in layout.series
        ]
        marked = sum("%" in heading for heading in headings) >= len(layout.series)
        return settings.return_units or ("percent" if marked else None)
    if settings.return_units not in (None, "percent"):
        raise InputError(
            f'{body.grid.name}: has % signs, but return_units is "{settings.return_units}". '
            "Remove that key."
        )
    columns = (cells.texts(each.column) for each in layout.series)
    signed = np.array([np.array(["%" in c for c in own.distinct])[own.codes] for own in columns])
    for row, _ in np.argwhere(~signed.T & (np.abs(values) > 0))[:1]:
        raise InputError(
            f"{cells.place(row)}: a return lacks the % sign that others have. Write them all alike."
        )
    return "percent"
