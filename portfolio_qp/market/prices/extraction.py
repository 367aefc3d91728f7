"""The quotes of one table, with every cell accounted for."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from portfolio_qp.currency import pair_within
from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.returns import as_fractions
from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.prices.fields import Field
from portfolio_qp.market.prices.headers import Headers
from portfolio_qp.market.prices.layout import Layout, find_layout
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.tables.dates import parse_dates
from portfolio_qp.market.tables.grid import require_shape
from portfolio_qp.market.tables.numbers import Numbers, figure, stated_currency
from portfolio_qp.market.tables.words import CURRENCY_WORDS
from portfolio_qp.strategy.data import DataSettings, ReturnUnits

_UTC = re.compile(r"(Z|UTC|GMT|\+00:?00|^\d{9,})$")


@dataclass(frozen=True)
class Part:
    """The quotes from one table, and its assets that have only an unadjusted close."""

    place: str
    quotes: Quotes
    unadjusted: tuple[str, ...] = ()


def extract(body: Body, name: str, settings: DataSettings) -> Part:
    """Read a table. `name` names its series if the table does not."""
    grid = body.grid
    headers = Headers.of(body)
    layout = find_layout(body, headers, name, settings)

    def place(position: int) -> str:
        return grid.place(body.rows[position])

    dates = parse_dates(_cells(body, body.date_column), settings.date_order, place)
    numbers = Numbers(grid, body.rows, settings.decimal, (body.date_column,))
    values, units = numbers.read([series.column for series in layout.series])
    names = [series.name for series in layout.series]
    symbols = None if layout.symbols is None else _cells(body, layout.symbols)
    if symbols:
        _require_symbols(symbols, dates, place)
    percent = any("%" in seen for seen in units)
    if not settings.returns:
        _require_prices(values, percent, place)
    prices = _table(values, dates, names, symbols, place)

    closes = None
    if paired := {each.name: each.close for each in layout.series if each.close is not None}:
        paid = numbers.read(list(paired.values()))[0]
        _require_prices(paid, False, place)
        closes = _table(paid, dates, list(paired), symbols, place)
    warnings = [*grid.warnings, *body.warnings, *headers.warnings(), *layout.warnings]
    warnings += _shifted(_cells(body, body.date_column), dates, place)
    if symbols is None:
        warnings += _disorder(dates, place)
    currencies = _currencies(body, headers, layout, units, symbols)
    quotes = Quotes(prices, tuple(warnings), {}, currencies, closes)
    if settings.returns:
        stated = _stated_units(body, layout, values, percent, settings)
        return Part(grid.name, as_fractions(replace(quotes, currencies={}), stated, grid.name))
    plain = [each.name for each in layout.series if each.kind in (Field.CLOSE, Field.LAST)]
    assets = prices.columns.tolist() if symbols and plain else plain
    return Part(grid.name, quotes, tuple(asset for asset in assets if not pair_within(asset)))


def _cells(body: Body, column: int) -> list[str]:
    return [body.grid.rows[row][column] for row in body.rows]


def _require_symbols(symbols: list[str], dates: pd.Index, place: Callable[[int], str]) -> None:
    """Two spellings of a symbol that never share a date are one asset, torn in two."""
    spellings: dict[str, str] = {}
    for symbol in dict.fromkeys(symbols):
        if not symbol:
            raise InputError(f"{place(symbols.index(symbol))}: the symbol is missing. Add it.")
        other = spellings.setdefault(normalize("NFKC", symbol).casefold().rstrip("."), symbol)
        if other != symbol and dates[np.isin(symbols, [symbol, other])].is_unique:
            raise InputError(
                f"{place(symbols.index(symbol))}: '{symbol}' is also written '{other}' "
                f"({place(symbols.index(other))}). Write them alike."
            )


def _require_prices(values: np.ndarray, percent: bool, place: Callable[[int], str]) -> None:
    advice = "If these are returns, name the file as [data] returns"
    if percent:
        raise InputError(f"{place(0)}: the figures are percentages, not prices. {advice}.")
    for row, column in np.argwhere(values <= 0)[:1]:
        raise InputError(
            f"{place(row)}: {values[row, column]:g} is not a positive price. "
            f"Correct it, or leave the cell blank if there was none. {advice}."
        )


def _table(
    values: np.ndarray,
    dates: pd.DatetimeIndex,
    names: list[str],
    symbols: list[str] | None,
    place: Callable[[int], str],
) -> pd.DataFrame:
    """A row a date and a column an asset. Figures given twice must agree."""
    rows, days = pd.factorize(dates, sort=True)
    codes, assets = pd.factorize(np.array(symbols or names, dtype=object))
    require_shape(place(0), len(days), len(assets), 200_000_000)
    at = tuple(np.broadcast_arrays(rows[:, None], codes[:, None] if symbols else codes))
    at, given = tuple(index[~np.isnan(values)] for index in at), values[~np.isnan(values)]
    table = np.full((len(days), len(assets)), np.nan)
    table[at] = given
    for clash in np.flatnonzero(table[at] != given)[:1]:
        row, column = at[0][clash], at[1][clash]
        sources = np.nonzero(~np.isnan(values))[0][(at[0] == row) & (at[1] == column)]
        first = np.nonzero(~np.isnan(values))[0][clash]
        raise InputError(
            f"{place(sources[-1])}: {assets[column]} is {table[row, column]:.10g} on "
            f"{days[row]:%Y-%m-%d}, but also {given[clash]:.10g} ({place(first)}). "
            "Keep one figure for each asset and day."
        )
    return pd.DataFrame(table, pd.DatetimeIndex(days, name="Date"), list(map(str, assets)))


def _disorder(dates: pd.DatetimeIndex, place: Callable[[int], str]) -> list[str]:
    steps = np.sign(np.diff(dates.to_numpy()).astype(np.int64))
    against = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))
    if not len(against):
        return []
    return [f"{place(against[0] + 1)}: the dates are out of order, and were sorted. Check them."]


def _shifted(cells: list[str], dates: pd.DatetimeIndex, place: Callable[[int], str]) -> list[str]:
    """East of Greenwich, Monday's midnight is still Sunday in UTC."""
    sundays = np.flatnonzero(dates.day_of_week == 6)
    if not len(sundays) or (dates.day_of_week == 5).any() or not _UTC.search(cells[sundays[0]]):
        return []
    return [
        f"{place(sundays[0])}: is a Sunday in UTC, so the dates may be a day early. "
        "Save them in the exchange's local time."
    ]


def _currencies(
    body: Body, headers: Headers, layout: Layout, units: list[set[str]], symbols: list[str] | None
) -> dict[str, str]:
    """Each asset's currency or bare sign, from a column, a heading or the signs on its figures."""
    column = headers.column_named(CURRENCY_WORDS, headers.textual)
    stated: set[tuple[str, str]] = set()
    for series, seen in zip(layout.series, units, strict=True):
        owners = symbols or [series.name] * len(body.rows)
        if column is not None:
            stated |= set(zip(owners, _cells(body, column), strict=True))
        elif seen:
            figures = map(figure, _cells(body, series.column))
            stated |= {(who, each.unit) for who, each in zip(owners, figures, strict=True) if each}
        elif code := headers.currency(series.column):
            stated |= {(owner, code) for owner in owners}
    found: dict[str, str] = {}
    for asset, text in sorted(stated):
        unit = stated_currency(text.strip("%"))
        if unit and found.setdefault(asset, unit) != unit:
            raise InputError(
                f"{body.grid.name}: {asset} is priced in both {found[asset]} and {unit}. "
                "Give each asset's prices in one currency."
            )
    return found


def _stated_units(
    body: Body, layout: Layout, values: np.ndarray, percent: bool, settings: DataSettings
) -> ReturnUnits | None:
    if not percent:
        headings = [
            body.grid.cell(row, each.column) for row in body.headers for each in layout.series
        ]
        marked = sum("%" in heading for heading in headings) >= len(layout.series)
        return settings.return_units or ("percent" if marked else None)
    signed = np.array(
        [["%" in cell for cell in _cells(body, each.column)] for each in layout.series]
    )
    for row, _ in np.argwhere(~signed.T & (np.abs(values) > 0))[:1]:
        raise InputError(
            f"{body.grid.place(body.rows[row])}: a return lacks the % sign that others have. "
            "Write them all alike."
        )
    return "percent"
