"""Which column holds which asset's price, judged from the headers and the cells below them."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import accumulate

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.prices.fields import (
    PRICE_FIELDS,
    Field,
    compared_asset,
    field_of,
    split_heading,
)
from portfolio_qp.market.prices.headers import Headers, without_currency
from portfolio_qp.market.prices.picking import Picker, PriceColumn
from portfolio_qp.market.prices.unnamed import price_among
from portfolio_qp.market.tables.numbers import Numbers
from portfolio_qp.market.tables.words import is_ticker
from portfolio_qp.strategy.data import EVERY_COLUMN, DataSettings


@dataclass(frozen=True)
class PriceColumns:
    """The series of a table. In a long table there is one, and `symbols` says whose each row is."""

    series: list[PriceColumn]
    symbols: int | None = None
    warnings: list[str] = field(default_factory=list)


def find_price_columns(
    body: Body, headers: Headers, name: str, settings: DataSettings
) -> PriceColumns:
    """Tell wide, long, OHLC and many-level tables apart. `name` names a lone series."""
    symbols, clock = headers.symbol_column(), headers.clock_column()
    columns = [column for column in headers.numeric if column not in (symbols, clock)]
    if not columns:
        raise InputError(f"{body.grid.name}: has no column of figures. Check the file.")
    if not headers.rows:
        return _headless(body, columns, symbols, name, settings)
    names = headers.names(columns)
    if settings.column == EVERY_COLUMN and symbols is None:
        return replace(
            _wide(body, headers, names, columns, settings), warnings=_unread(body, headers, names)
        )
    picker = Picker(body.grid.name, settings)
    if layout := _by_fields(headers, picker, columns, symbols, name):
        return layout
    headings = [names[at] for at in columns]
    if settings.column:
        raise picker.no_price(headings)
    parts = {at: part for at in columns if (part := split_heading(names[at]))}
    if symbols is None and _is_flattened([*parts.values()], len(columns)):
        whole = {at: (names[at], None, names[at]) for at in columns}
        split = {at: (asset, kind, names[at]) for at, (asset, kind) in parts.items()}
        return PriceColumns(picker.series({**whole, **split}))
    if found := price_among(body, columns, headings, symbols, settings):
        close, adjusted, note = found
        if adjusted is None:
            return PriceColumns([PriceColumn(name, close, Field.CLOSE)], symbols, [note])
        return PriceColumns(
            [PriceColumn(name, adjusted, Field.ADJUSTED, {Field.CLOSE: close})], symbols, [note]
        )
    if symbols is not None or picker.names_fields({at: field_of(names[at]) for at in columns}):
        raise picker.no_price(headings)
    return _wide(body, headers, names, columns, settings)


def _by_fields(
    headers: Headers, picker: Picker, columns: list[int], symbols: int | None, name: str
) -> PriceColumns | None:
    """The layout of a table whose headings name a price among other fields; else None."""
    fields = max(headers.rows, key=lambda row: sum(bool(field_of(row[at])) for at in columns))
    compared = {at: asset for at in columns if (asset := compared_asset(fields[at]))}
    kinds = {at: Field.CLOSE if at in compared else picker.kind(fields[at]) for at in columns}
    priced = any(kind in (*PRICE_FIELDS, Field.RETURN) for kind in kinds.values())
    named = picker.names_fields(kinds) and (priced or picker.settings.column)
    if not named and (symbols is None or not (priced or len(columns) == 1)):
        return None
    own = {at: kind for at, kind in kinds.items() if at not in compared}
    owners = (_owners(headers, fields, columns, own) or dict.fromkeys(columns, name)) | compared
    series = picker.series({at: (owners[at], kinds[at], fields[at]) for at in columns})
    unknown = [fields[at] for at in columns if kinds[at] is None and fields[at]]
    few_known = 1 <= len(columns) - len(unknown) < 3
    # Beside one asset's bars, such a heading may be an indicator's or another asset's.
    ambiguous = few_known or (symbols is None and any(map(_is_symbol, unknown)))
    note = f"{picker.place}: read as one price a row; {listing(unknown)} not used."
    if symbols is None:
        note += ' If each column is an asset, set column = "all" (--column).'
    return PriceColumns(series, symbols, [note] if unknown and ambiguous else [])


def _is_symbol(heading: str) -> bool:
    return heading.isupper() and is_ticker(heading)


def _is_flattened(parts: list[tuple[str, Field]], count: int) -> bool:
    """Whether the headings join assets and fields, as AAPL.Open and AAPL.Close do."""
    closes = any(kind <= Field.LAST for _, kind in parts)
    return closes and (len(parts) == count or len({name for name, _ in parts}) < len(parts))


def _owners(
    headers: Headers, fields: list[str], columns: list[int], kinds: dict[int, Field | None]
) -> dict[int, str] | None:
    """The asset that each column belongs to, where a second header row says so."""
    prices = [kind for kind in kinds.values() if kind in PRICE_FIELDS]
    repeated = len(set(prices)) < len(prices)
    for row in headers.by_preference(columns):
        if row is fields:
            continue
        if repeated or headers.is_ticker_row(row):
            filled = list(accumulate(row, _merged))
            if all(filled[at] for at in columns):
                return {at: filled[at] for at in columns}
    if title := headers.title(fields):
        return dict.fromkeys(columns, title)
    return None


def _merged(before: str, cell: str) -> str:
    """A merged cell holds its text in its first column only."""
    return cell or before


def _wide(
    body: Body, headers: Headers, names: list[str], columns: list[int], settings: DataSettings
) -> PriceColumns:
    for at in columns:
        if not names[at]:
            raise InputError(f"{body.grid.name}: column {at + 1} has figures but no name. Name it.")
    warnings = _unread(body, headers, names)
    worded = [names[at] for at in columns if field_of(names[at]) and not _is_symbol(names[at])]
    if worded:
        warnings.append(
            f"{body.grid.name}: each column was read as an asset, {listing(worded)} too. "
            'Name the one that holds the price with column (--column), or set column = "all".'
        )
    # "VOD.L (GBp)" is VOD.L, unless the strategy uses the whole heading or another has that ticker.
    tickers = Counter(without_currency(names[at]) for at in columns)
    stated = {*settings.currencies, *(settings.assets or ())}
    series = []
    for at in columns:
        ticker = without_currency(names[at])
        is_plain = tickers[ticker] == 1 and names[at] not in stated
        series.append(PriceColumn(ticker if is_plain else names[at], at))
    return PriceColumns(series, None, warnings)


def _unread(body: Body, headers: Headers, names: list[str]) -> list[str]:
    read = set(headers.currency_columns.values())
    facts = {
        "text columns were not read:": [at for at in headers.textual if at not in read],
        "there are no figures for": headers.empty,
    }
    named = {fact: [names[at] for at in found if names[at]] for fact, found in facts.items()}
    return [f"{body.grid.name}: {fact} {listing(each)}." for fact, each in named.items() if each]


def _headless(
    body: Body, columns: list[int], symbols: int | None, name: str, settings: DataSettings
) -> PriceColumns:
    if len(columns) == 1:
        return PriceColumns([PriceColumn(name, columns[0])], symbols)
    if 4 <= len(columns) <= 11 and not settings.returns and settings.column != EVERY_COLUMN:
        numbers = Numbers(body.grid, body.rows, settings.decimal, (body.date_column,))
        bars = numbers.read(columns[:4])[0]
        outside = (bars.max(axis=1) > bars[:, 1]) | (bars.min(axis=1) < bars[:, 2])
        if outside.mean() < 0.02:
            note = f"{body.grid.name}: has no header, and was read as open, high, low and close."
            return PriceColumns([PriceColumn(name, columns[3], Field.CLOSE)], symbols, [note])
    if symbols is not None:
        raise InputError(f"{body.grid.name}: has no header to name its columns. Add one.")
    stem = re.sub(r"\s+", "_", name)
    series = [PriceColumn(f"{stem}_{count}", at) for count, at in enumerate(columns, 1)]
    names = listing(each.name for each in series)
    note = f"{body.grid.name}: has no header, so each column was read as an asset: {names}."
    return PriceColumns(series, None, [note])
