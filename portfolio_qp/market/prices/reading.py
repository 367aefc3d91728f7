"""Reading every file that is named, and joining their tables."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.documents import Document, find_files, read_bytes, unpack
from portfolio_qp.market.prices.body import NoTableError, find_bodies
from portfolio_qp.market.prices.cells import GridCells
from portfolio_qp.market.prices.extraction import TableQuotes, extract, prepared, schema_of
from portfolio_qp.market.prices.large import NeedsFullReaderError, read_large
from portfolio_qp.market.prices.plain import read_plain
from portfolio_qp.market.quotes import Quotes, Splits, side_by_side
from portfolio_qp.market.tables.formats import grids_of, markup_of
from portfolio_qp.market.volumes import joined_volumes
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.unused import unused_key


def read_files(patterns: Iterable[str], folder: Path, settings: DataSettings) -> Quotes:
    """One table from files, globs and folders."""
    paths, warnings = find_files(patterns, folder)
    parts: list[TableQuotes] = []
    sources, has_sheets = {}, False
    for path in paths:
        content = read_bytes(path)
        sources[str(path)] = hashlib.sha256(content).hexdigest()
        for document in unpack(Document(str(path), content)):
            has_sheets |= document.is_workbook or bool(markup_of(document, settings.encoding))
            parts += _parts(document, settings, warnings)
    warnings += [warning for part in parts for warning in part.quotes.warnings]
    if settings.sheet and not has_sheets:
        warnings.append(unused_key("data.sheet", "no file of prices is a workbook"))
    for has_splits, jumps in ((False, " and jump at splits"), (True, "")):
        own = [name for part in parts if part.has_splits == has_splits for name in part.unadjusted]
        if own:
            warnings.append(
                f"No adjusted close is given for {listing(dict.fromkeys(own))}, so the plain close "
                f"is used. If it is unadjusted, returns miss the dividends{jumps}."
            )
    prices = _joined([(part.place, part.quotes.prices) for part in parts], warnings)
    paid = ((part.place, part.quotes.closes) for part in parts)
    closes = [(place, table) for place, table in paid if table is not None and not table.empty]
    return Quotes(
        prices,
        tuple(dict.fromkeys(warnings)),
        sources,
        _currencies(parts),
        _joined(closes, []) if closes else None,
        tuple(issue for part in parts for issue in part.quotes.issues),
        _splits(parts),
        partial(joined_volumes, [part.quotes.volumes for part in parts]),
    )


def _parts(document: Document, settings: DataSettings, warnings: list[str]) -> list[TableQuotes]:
    if (plain := read_plain(document, settings)) is not None:
        return [TableQuotes(document.name, plain)]
    if not document.is_workbook and (large := read_large(document, settings)):
        volumes = partial(_volumes_of_large, large.quotes, document, settings)
        return [replace(large, quotes=replace(large.quotes, volumes=volumes))]
    return _read_in_full(document, settings, warnings)


def _volumes_of_large(
    quotes: Quotes, document: Document, settings: DataSettings
) -> pd.DataFrame | None:
    """They are read only on demand, and may be in a style that the fast path lacks."""
    try:
        return quotes.volumes()
    except NeedsFullReaderError:
        parts = _read_in_full(document, settings, [])
        return joined_volumes([part.quotes.volumes for part in parts])


def _read_in_full(
    document: Document, settings: DataSettings, warnings: list[str]
) -> list[TableQuotes]:
    parts: list[TableQuotes] = []
    failures = []
    for name, grid in grids_of(document, settings.encoding, settings.sheet).items():
        try:
            for body in find_bodies(prepared(grid)):
                schema = schema_of(body, name, settings)
                parts.append(extract(schema, GridCells(body, settings.decimal)))
        except NoTableError as error:
            failures.append(str(error))
            warnings.append(f"{grid.name}: has no dated figures, and was not read.")
    if not parts:
        raise InputError(failures[0])
    return parts


def _joined(tables: list[tuple[str, pd.DataFrame]], warnings: list[str]) -> pd.DataFrame:
    """Tables side by side. An asset that several of them have must agree where they overlap."""
    if len(tables) == 1:
        return tables[0][1]
    pieces: dict[str, list[tuple[str, pd.Series]]] = defaultdict(list)
    for place, table in tables:
        for name, series in table.items():
            pieces[str(name)].append((place, series.dropna()))
    columns, spliced = {}, []
    for name, ((first_place, series), *others) in pieces.items():
        for place, other in others:
            shared = series.index.intersection(other.index)
            clashes = shared[~np.isclose(series[shared], other[shared], rtol=1e-9, atol=0)]
            if len(clashes):
                raise InputError(
                    f"{place}: {name} is {other[clashes[0]]:.10g} on {clashes[0]:%Y-%m-%d}, but "
                    f"{series[clashes[0]]:.10g} in {first_place}. Keep one source for each asset, "
                    "rename one, or choose one sheet with sheet (--sheet)."
                )
            if shared.empty:
                spliced.append(name)
            series = pd.concat([series, other.drop(shared)]).sort_index()
        columns[name] = series
    if spliced:
        warnings.append(
            f"{listing(dict.fromkeys(spliced))}: joined from tables that share no date. If those "
            "were adjusted on different days, the return across the join is wrong."
        )
    return side_by_side(columns)


def _splits(parts: list[TableQuotes]) -> dict[str, Splits]:
    found: dict[str, Splits] = {}
    for part in parts:
        for asset, own in part.quotes.splits.items():
            known = found.get(asset, own)
            found[asset] = Splits(
                known.ratios.combine_first(own.ratios), known.closes.combine_first(own.closes)
            )
    return found


def _currencies(parts: list[TableQuotes]) -> dict[str, str]:
    found: dict[str, str] = {}
    for part in parts:
        for asset, code in part.quotes.currencies.items():
            if found.setdefault(asset, code) != code:
                raise InputError(
                    f"{part.place}: {asset} is priced in {code}, but in {found[asset]} in another "
                    "table. Keep one source for each asset."
                )
    return found
