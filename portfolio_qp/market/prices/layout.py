"""Which column holds which asset's price, judged from the headers and the cells below them."""

import re
from collections import defaultdict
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
from portfolio_qp.market.prices.headers import Headers
from portfolio_qp.market.prices.unnamed import price_among
from portfolio_qp.market.tables.numbers import Numbers
from portfolio_qp.market.tables.words import key
from portfolio_qp.strategy.data import EVERY_COLUMN, DataSettings


@dataclass(frozen=True)
class Series:
    """The column of an asset's price, its kind, and its other columns, such as the plain close."""

    name: str
    column: int
    kind: Field | None = None
    beside: dict[Field, int] = field(default_factory=dict)

    @property
    def close(self) -> int | None:
        """The column of the plain close, where the price is an adjusted one."""
        return self.beside.get(Field.CLOSE, self.beside.get(Field.LAST))


@dataclass(frozen=True)
class Layout:
    """The series of a table. In a long table there is one, and `symbols` says whose each row is."""

    series: list[Series]
    symbols: int | None = None
    warnings: list[str] = field(default_factory=list)


def find_layout(body: Body, headers: Headers, name: str, settings: DataSettings) -> Layout:
    """Tell wide, long, OHLC and many-level tables apart. `name` names a lone series."""
    symbols, clock = headers.symbol_column(), headers.clock_column()
    columns = [column for column in headers.numeric if column not in (symbols, clock)]
    if not columns:
        raise InputError(f"{body.grid.name}: has no column of figures. Check the file.")
    if not headers.rows:
        return _headless(body, columns, symbols, name, settings)
    names = headers.names(columns)
    if settings.column == EVERY_COLUMN and symbols is None:
        return replace(_wide(body, headers, names, columns), warnings=_unread(body, headers, names))
    picker = _Picker(body.grid.name, settings)
    fields = max(headers.rows, key=lambda row: sum(bool(field_of(row[at])) for at in columns))
    kinds = {at: picker.kind(fields[at]) for at in columns}
    compared = {at: asset for at in columns if (asset := compared_asset(fields[at]))}
    kinds |= dict.fromkeys(compared, Field.CLOSE)
    priced = any(kind in (*PRICE_FIELDS, Field.RETURN) for kind in kinds.values())
    by_fields = picker.names_fields(kinds) or (symbols is not None and priced)

    if (by_fields and (priced or settings.column)) or (symbols is not None and len(columns) == 1):
        owners = _owners(headers, fields, columns, kinds) or dict.fromkeys(columns, name)
        owners |= compared
        unknown = [fields[at] for at in columns if kinds[at] is None and fields[at]]
        series = picker.series({at: (owners[at], kinds[at], fields[at]) for at in columns})
        few_known = 1 <= len(columns) - len(unknown) < 3
        note = f"{body.grid.name}: read as one price a row; {listing(unknown)} not used."
        note += ' If each column is an asset, set column = "all" (--column).' * (symbols is None)
        return Layout(series, symbols, [note] if unknown and few_known else [])
    headings = [names[at] for at in columns]
    parts = {at: part for at in columns if (part := split_heading(names[at]))}
    if symbols is None and not settings.column and _is_flattened([*parts.values()], len(columns)):
        whole = {at: (names[at], None, names[at]) for at in columns}
        split = {at: (asset, kind, names[at]) for at, (asset, kind) in parts.items()}
        return Layout(picker.series({**whole, **split}))
    if not settings.column and (found := price_among(body, columns, headings, symbols, settings)):
        close, adjusted, note = found
        plain = Series(name, close, Field.CLOSE)
        best = (
            plain
            if adjusted is None
            else Series(name, adjusted, Field.ADJUSTED, {Field.CLOSE: close})
        )
        return Layout([best], symbols, [note])
    if symbols is not None or settings.column or by_fields:
        raise picker.no_price(headings)
    return _wide(body, headers, names, columns)


def _is_flattened(parts: list[tuple[str, Field]], count: int) -> bool:
    """Whether the headings join assets and fields, as AAPL.Open and AAPL.Close do."""
    closes = any(kind <= Field.LAST for _, kind in parts)
    return closes and (len(parts) == count or len({name for name, _ in parts}) < len(parts))


@dataclass(frozen=True)
class _Picker:
    """Chooses each asset's price among its fields."""

    place: str
    settings: DataSettings

    def kind(self, heading: str) -> Field | None:
        if self.settings.column and key(heading) == key(self.settings.column):
            return field_of(heading) or Field.VALUE
        return field_of(heading)

    def names_fields(self, kinds: dict[int, Field | None]) -> bool:
        """LOW, OPEN and NAV are tickers too, so a stray such word makes no table of fields."""
        known = list(filter(None, kinds.values()))
        if not known or self.settings.column or min(known) <= Field.CLOSE:
            return bool(known)
        if min(known) >= Field.OTHER:
            return len(known) >= 3 and 2 * len(known) > len(kinds)
        return 2 * len(known) > len(kinds) or len(known) >= 4 > len(kinds) / 10

    def series(self, columns: dict[int, tuple[str, Field | None, str]]) -> list[Series]:
        by_asset: dict[str, dict[int, tuple[Field | None, str]]] = defaultdict(dict)
        for at, (name, kind, heading) in columns.items():
            by_asset[name][at] = kind, heading
        return [self._best(name, fields) for name, fields in by_asset.items()]

    def _best(self, name: str, fields: dict[int, tuple[Field | None, str]]) -> Series:
        def having(*kinds: Field | None) -> list[int]:
            found = ([at for at in fields if fields[at][0] is kind] for kind in kinds)
            return next(filter(None, found), [])

        if self.settings.column:
            chosen = [at for at in fields if key(fields[at][1]) == key(self.settings.column)]
        elif self.settings.returns:
            chosen = having(Field.RETURN, Field.VALUE)
        else:
            chosen = having(*PRICE_FIELDS)
        if not chosen and len(fields) == 1 and not self.settings.column:
            chosen = having(None)
        if len(chosen) != 1:
            raise self.no_price([heading for _, heading in fields.values()])
        kind = fields[chosen[0]][0]
        plain = (Field.CLOSE, Field.LAST) if kind is Field.ADJUSTED else ()
        others = (each for each in Field if each > Field.OTHER or each in plain)
        return Series(name, chosen[0], kind, {k: at[0] for k in others if (at := having(k))})

    def no_price(self, headings: list[str]) -> InputError:
        wanted = "return" if self.settings.returns else "closing price"
        return InputError(
            f"{self.place}: it is not plain which one of the columns {listing(headings)} holds the "
            f"{wanted}. Name it with column (--column)."
        )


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


def _wide(body: Body, headers: Headers, names: list[str], columns: list[int]) -> Layout:
    for at in columns:
        if not names[at]:
            raise InputError(f"{body.grid.name}: column {at + 1} has figures but no name. Name it.")
    warnings = _unread(body, headers, names)
    worded = [names[at] for at in columns if field_of(names[at]) and not names[at].isupper()]
    if worded:
        warnings.append(
            f"{body.grid.name}: each column was read as an asset, {listing(worded)} too. "
            'Name the one that holds the price with column (--column), or set column = "all".'
        )
    return Layout([Series(names[at], at) for at in columns], None, warnings)


def _unread(body: Body, headers: Headers, names: list[str]) -> list[str]:
    facts = {
        "text columns were not read:": headers.textual,
        "there are no figures for": headers.empty,
    }
    named = {fact: [names[at] for at in found if names[at]] for fact, found in facts.items()}
    return [f"{body.grid.name}: {fact} {listing(each)}." for fact, each in named.items() if each]


def _headless(
    body: Body, columns: list[int], symbols: int | None, name: str, settings: DataSettings
) -> Layout:
    if len(columns) == 1:
        return Layout([Series(name, columns[0])], symbols)
    if 4 <= len(columns) <= 11 and not settings.returns and settings.column != EVERY_COLUMN:
        numbers = Numbers(body.grid, body.rows, settings.decimal, (body.date_column,))
        bars = numbers.read(columns[:4])[0]
        outside = (bars.max(axis=1) > bars[:, 1]) | (bars.min(axis=1) < bars[:, 2])
        if outside.mean() < 0.02:
            note = f"{body.grid.name}: has no header, and was read as open, high, low and close."
            return Layout([Series(name, columns[3], Field.CLOSE)], symbols, [note])
    if symbols is not None:
        raise InputError(f"{body.grid.name}: has no header to name its columns. Add one.")
    stem = re.sub(r"\s+", "_", name)
    series = [Series(f"{stem}_{count}", at) for count, at in enumerate(columns, 1)]
    names = listing(each.name for each in series)
    note = f"{body.grid.name}: has no header, so each column was read as an asset: {names}."
    return Layout(series, None, [note])
