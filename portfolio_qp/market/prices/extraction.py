"""The quotes of one table, with every cell accounted for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from portfolio_qp.currency import pair_within
from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.bars import Bars, examined
from portfolio_qp.market.cleaning.returns import with_delistings
from portfolio_qp.market.cleaning.total_return import with_delisting_returns
from portfolio_qp.market.prices import crsp
from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.prices.cells import Cells
from portfolio_qp.market.prices.events import EventColumns, with_plain_ratios
from portfolio_qp.market.prices.fields import Field, field_of
from portfolio_qp.market.prices.headers import Headers
from portfolio_qp.market.prices.layout import PriceColumns, find_price_columns
from portfolio_qp.market.prices.pivot import Pivot
from portfolio_qp.market.prices.stamps import with_plain_dates
from portfolio_qp.market.prices.units import AS_RETURNS, currencies_of, return_units
from portfolio_qp.market.prices.volume_units import VolumeUnit, volume_unit
from portfolio_qp.market.quotes import MOST_LINES, DataIssue, Quotes
from portfolio_qp.market.tables.dates import parse_dates
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.words import key
from portfolio_qp.market.volumes import money_traded
from portfolio_qp.strategy.data import DataSettings

_UTC = re.compile(r"(Z|UTC|GMT|\+00:?00|^\d{9,})$")
_EVENT = re.compile(r"[\d.:/]+ (Dividend|Stock Splits?|Capital Gain)")
_PLAIN = (Field.CLOSE, Field.LAST)
_EVENTS = (Field.DIVIDEND, Field.GAIN, Field.SPLIT, Field.DELISTING)


@dataclass(frozen=True)
class TableQuotes:
    """The quotes from one table, and its assets whose plain close has no dividends beside it."""

    place: str
    quotes: Quotes
    unadjusted: tuple[str, ...] = ()
    has_splits: bool = False


@dataclass(frozen=True)
class TableSchema:
    """What the columns of a table of prices mean: its dates, its headers and its series."""

    body: Body
    headers: Headers
    layout: PriceColumns
    settings: DataSettings

    def columns(self) -> tuple[list[int], list[int]]:
        """The columns of words and of figures that will be read for certain."""
        texts = [self.body.date_column, self.layout.symbols, self.headers.currency_column()]
        if crsp.is_crsp(header := self.body.grid.rows[0]):
            texts += [at for at, cell in enumerate(header) if cell.lower() in ("permno", "ticker")]
        figures = [each.column for each in self.layout.series]
        for each in self.layout.series:
            figures += [at for kind, at in each.beside.items() if kind in (*_PLAIN, *_EVENTS)]
        return list({at for at in texts if at is not None}), figures


def prepared(grid: Grid) -> Grid:
    """The grid with vendors' own conventions, such as CRSP's codes, rewritten as plain cells."""
    bracketed = grid.from_header(lambda row: "<DATE>" in map(str.upper, row))
    if bracketed and "," not in "".join(grid.rows[-1]):
        grid = replace(grid, plain_commas=True)  # MetaTrader and Stooq never group thousands.
    # Yahoo's page has a row for each dividend among those of the prices.
    if events := [at for at in range(len(grid.rows)) if _EVENT.fullmatch(grid.cell(at, 1))]:
        note = f"{grid.place(events[0])}: rows of dividends and splits were passed over."
        grid = grid.without(events).warned(note)
    grid = crsp.without_codes(grid.from_header(crsp.is_crsp) or grid)
    return with_plain_dates(with_plain_ratios(grid))


def schema_of(body: Body, name: str, settings: DataSettings) -> TableSchema:
    """Work out what the columns mean. `name` names a lone series that the table does not."""
    headers = Headers.of(body)
    return TableSchema(body, headers, find_price_columns(body, headers, name, settings), settings)


def extract(schema: TableSchema, cells: Cells) -> TableQuotes:
    """Read the prices or returns of a table, as its schema describes them."""
    body, layout, settings, grid = schema.body, schema.layout, schema.settings, schema.body.grid
    pivot = _pivot(schema, cells)
    values, units = cells.figures([series.column for series in layout.series])
    names = [series.name for series in layout.series]
    warnings = [*grid.warnings, *body.warnings, *schema.headers.warnings(), *layout.warnings]
    warnings += _shifted(pivot) + _disorder(pivot)
    if settings.returns:
        quotes = Quotes(pivot.table(values, names, latest=False), tuple(warnings))
        stated = return_units(body, layout, cells, values, units, settings)
        delistings = _beside(schema, pivot, Field.DELISTING)
        return TableQuotes(grid.name, with_delistings(quotes, delistings, stated, grid.name))
    if any("%" in seen for seen in units):
        raise InputError(f"{cells.place(0)}: the figures are percentages, not prices. {AS_RETURNS}")
    if crsp.is_crsp(grid.rows[0]):
        values = crsp.prices_of(values)
    if pivot.is_intraday:
        warnings.append(f"{grid.name}: has intraday prices, of which each day's last is used.")
    prices = pivot.table(values, names)
    bars = _bars(schema, pivot, prices)
    quotes = examined(bars, settings)
    currencies = currencies_of(schema.headers, layout, cells, units, pivot.symbols)
    quotes = replace(
        quotes,
        volumes=partial(_volumes, schema, pivot, bars, currencies),
        warnings=tuple(warnings),
        currencies=currencies,
        issues=(*quotes.issues, *_not_positive(pivot, values, names)),
    )
    plain = [each.name for each in layout.series if each.kind in _PLAIN]
    assets = prices.columns.tolist() if pivot.symbols and plain else plain
    return _adjusted(schema, pivot, quotes, [name for name in assets if not pair_within(name)])


def _adjusted(schema: TableSchema, pivot: Pivot, quotes: Quotes, plain: list[str]) -> TableQuotes:
    """With the events beside these assets' plain closes, unless the user chose that column."""
    place, settings = schema.body.grid.name, schema.settings
    series = [each for each in schema.layout.series if each.kind in _PLAIN]
    is_crsp = crsp.is_crsp(schema.body.grid.rows[0])
    kinds = {*_EVENTS, Field.RETURN} if is_crsp else {*_EVENTS}
    kinds &= {kind for each in series for kind in each.beside}
    is_taken_as_it_is = pivot.is_intraday or (settings.column and settings.adjusted is None)
    if is_taken_as_it_is:
        kinds = set()
    kinds = {Field.RETURN} if Field.RETURN in kinds else kinds - {Field.DELISTING}
    if Field.DIVIDEND in kinds and any(_in_percent(schema, pivot, Field.DIVIDEND)):
        kinds.remove(Field.DIVIDEND)
        warning = f"{place}: the dividends are percentages, and not used. Give them as money."
        quotes = replace(quotes, warnings=(*quotes.warnings, warning))
    if plain and kinds:
        columns = EventColumns(
            {kind: _beside(schema, pivot, kind) for kind in kinds}.get,
            _headings(schema),
            place,
        )
        quotes = columns.adjusted(quotes, plain, settings)
    if not is_taken_as_it_is and (losses := _beside(schema, pivot, Field.DELISTING)) is not None:
        quotes = with_delisting_returns(quotes, losses, place)  # no adjusted close has them
    payments = kinds & {Field.DIVIDEND, Field.RETURN}
    paying = {each.name for each in series if not payments.isdisjoint(each.beside)}
    if settings.adjusted or (pivot.symbols and paying):
        return TableQuotes(place, quotes)
    unadjusted = tuple(name for name in plain if name not in paying)
    return TableQuotes(place, quotes, unadjusted, has_splits=Field.SPLIT in kinds)


def _headings(schema: TableSchema) -> frozenset[str]:
    return frozenset(key(cell) for row in schema.headers.rows for cell in row)


def _beside(schema: TableSchema, pivot: Pivot, *kinds: Field) -> pd.DataFrame | None:
    """By date and asset, the first of these fields that stands beside each price."""
    series = schema.layout.series
    columns = {s.name: s.beside[k] for s in series for k in kinds[::-1] if k in s.beside}
    if not columns:
        return None
    figures, _ = pivot.cells.figures(list(columns.values()))
    if kinds == (Field.DELISTING,) and not schema.settings.returns:
        figures = figures / np.where(_in_percent(schema, pivot, Field.DELISTING), 100, 1)
    table = pivot.table(figures, list(columns))
    if kinds == (Field.SPLIT,):
        return crsp.split_ratios(table, schema.headers.rows[0][min(columns.values())])
    return table


def _in_percent(schema: TableSchema, pivot: Pivot, kind: Field) -> list[bool]:
    """For each column of that field, whether its cells or its heading have a % sign."""
    columns = [each.beside[kind] for each in schema.layout.series if kind in each.beside]
    _, units = pivot.cells.figures(columns)
    return [
        "%" in seen or any("%" in row[at] for row in schema.headers.rows if at < len(row))
        for at, seen in zip(columns, units, strict=True)
    ]


def _pivot(schema: TableSchema, cells: Cells) -> Pivot:
    stamps = cells.texts(schema.body.date_column)
    order, column, header = (
        schema.settings.date_order,
        schema.layout.symbols,
        schema.body.grid.rows[0],
    )
    dates = parse_dates(stamps.distinct, order, lambda code: cells.place(stamps.first_row(code)))
    symbols = None if column is None else cells.texts(column)
    pivot = Pivot(cells, stamps, dates, symbols, schema.headers.clock_column())
    if symbols and "permno" in map(key, header):
        return replace(pivot, symbols=crsp.by_ticker(pivot, cells, header))
    pivot.require_symbols()
    return pivot


def _bars(schema: TableSchema, pivot: Pivot, prices: pd.DataFrame) -> Bars:
    """The prices, with a way to the figures that stand beside them."""
    series = schema.layout.series

    def beside(*kinds: Field, needed: bool = False) -> pd.DataFrame | None:
        if pivot.is_intraday and not needed:
            return None
        try:
            return _beside(schema, pivot, *kinds)
        except InputError:
            if needed:
                raise
            return None  # A column that only serves a check must not stop the reading.

    closing = all(each.kind in (None, Field.ADJUSTED, *_PLAIN) for each in series)
    paired = any(each.close is not None for each in series)
    closes = beside(*_PLAIN, needed=True) if paired else None
    return Bars(
        prices,
        closes,
        lambda name: beside(Field[name.upper()]),
        closing,
        are_paid=crsp.is_crsp(schema.body.grid.rows[0]),
        may_be_yahoos=paired or any(name.endswith("stocksplits") for name in _headings(schema)),
    )


def _volumes(
    schema: TableSchema, pivot: Pivot, bars: Bars, currencies: Mapping[str, str]
) -> pd.DataFrame | None:
    """In the currency of the prices. The last bar of a day does not have that day's volume."""
    if pivot.is_intraday or (volumes := _beside(schema, pivot, Field.VOLUME)) is None:
        return None
    place = schema.body.grid.name
    columns = {each.beside.get(Field.VOLUME) for each in schema.layout.series}
    cells = (row[at] for row in schema.headers.rows for at in columns if at is not None)
    stated = {volume_unit(cell, place) for cell in cells if field_of(cell) is Field.VOLUME}
    unit, *others = stated or {VolumeUnit()}
    if others or (unit.currency not in (None, "$") and {*currencies.values()} - {unit.currency}):
        raise InputError(
            f"{place}: its volumes differ in their units, from each other or from the prices. "
            "Give them in shares, or give the money traded a day in costs.daily_volume."
        )
    if unit.currency:
        return unit.multiple * volumes
    closes = bars.prices if bars.closes is None else bars.closes.combine_first(bars.prices)
    return money_traded(unit.multiple * volumes, closes)


def _not_positive(pivot: Pivot, values: np.ndarray, names: list[str]) -> list[DataIssue]:
    """The line of each price of zero or less, for the error that follows if it is used."""
    rows, columns = (places[:MOST_LINES] for places in np.nonzero(values <= 0))
    symbols = pivot.symbols
    return [
        DataIssue(
            "line",
            symbols.distinct[symbols.codes[row]] if symbols else names[column],
            pivot.days[pivot.rows[row]],
            pivot.cells.place(row),
        )
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
    ]


def _disorder(pivot: Pivot) -> list[str]:
    if pivot.symbols is not None:
        return []
    steps = np.sign(np.diff(pivot.rows))
    against = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))[:1]
    places = (pivot.cells.place(row + 1) for row in against)
    return [
        f"{place}: the dates are out of order, and were sorted. Check them." for place in places
    ]


def _shifted(pivot: Pivot) -> list[str]:
    """East of Greenwich, Monday's midnight is still Sunday in UTC."""
    weekdays = pivot.dates.day_of_week
    sundays = np.flatnonzero(weekdays == 6)
    if not len(sundays) or (weekdays == 5).any() or pivot.is_intraday:
        return []
    if not _UTC.search(pivot.stamps.distinct[sundays[0]]):
        return []
    return [
        f"{pivot.cells.place(pivot.stamps.first_row(sundays[0]))}: is a Sunday in UTC, so the "
        "dates may be a day early. Save them in the exchange's local time."
    ]
