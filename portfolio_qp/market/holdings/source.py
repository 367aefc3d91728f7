"""Files and callers' tables, each as one source of holdings."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.documents import Document, find_files, read_bytes, unpack
from portfolio_qp.files.paths import given_path
from portfolio_qp.market.holdings.columns import is_header
from portfolio_qp.market.holdings.lines import Options
from portfolio_qp.market.tables.formats import frame_grid, grids_of, markup_of
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.strategy.raw import labels_among

OneSource: TypeAlias = str | os.PathLike[str] | Mapping[str, float] | pd.Series | pd.DataFrame
HoldingsLike: TypeAlias = OneSource | Sequence[OneSource]


@dataclass(frozen=True, eq=False)
class HoldingsSource:
    """A file, which is read when first needed, or a table. `account` names rows that have none."""

    name: str
    account: str
    given: Path | Grid
    options: Options

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of what was read."""
        rows = isinstance(self.given, Grid) and repr(self.given.rows).encode(errors="replace")
        return hashlib.sha256(rows or self._file.content).hexdigest()

    @cached_property
    def markup(self) -> str:
        """The text, if it is XML or SGML; else empty."""
        if isinstance(self.given, Grid):
            return ""
        return markup_of(self._document, self.options.encoding)

    @cached_property
    def grid(self) -> Grid:
        """The table; of several sheets, the one that has holdings."""
        if isinstance(self.given, Grid):
            return self.given
        grids = list(grids_of(self._document, self.options.encoding, self.options.sheet).values())
        if len(grids) == 1:
            return grids[0]
        headed = [g for g in grids if any(is_header(row, self.options) for row in g.rows[:200])]
        if len(headed) != 1:
            raise InputError(
                f"{self.name}: holds several tables ({listing(g.name for g in headed or grids)}). "
                "Choose one with sheet (--sheet), or save the right one alone."
            )
        others = listing(grid.name for grid in grids if grid is not headed[0])
        return headed[0].warned(f"Not read, as no column is a quantity or a value: {others}.")

    @property
    def unused_options(self) -> set[str]:
        """The names of the options that have no effect on this kind of source."""
        if isinstance(self.given, Grid):
            return {"sheet", "encoding"}
        if self._document.is_workbook:
            return {"encoding"}
        if re.search("<OFX|<FlexQueryResponse", self.markup[:2000], re.IGNORECASE):
            return {"sheet", "decimal", "symbol_column", "quantity_column"}
        return set() if self.markup else {"sheet"}

    @cached_property
    def _file(self) -> Document:
        return Document(self.name, read_bytes(Path(self.name)))

    @cached_property
    def _document(self) -> Document:
        documents = unpack(self._file)
        if len(documents) > 1:
            names = listing(document.name for document in documents)
            raise InputError(f"{self.name}: holds several tables ({names}). Unpack it first.")
        return documents[0]


def sources_of(
    given: HoldingsLike, options: Options, label: str = "holdings"
) -> tuple[list[HoldingsSource], list[str]]:
    """A source for each table, which `label` names, and for each file; and warnings."""
    items = list(given) if isinstance(given, list | tuple) and given else [given]
    sources, warnings = [], []
    for number, item in enumerate(items, 1):
        if isinstance(item, str | os.PathLike):
            paths, notes = _paths(os.fspath(item))
            sources += [(str(path), Document(str(path), b"").stem, path) for path in paths]
            warnings += notes
        else:
            name = label if len(items) == 1 else f"{label} {number}"
            sources.append((name, name, _given_grid(item, name)))  # type: ignore[arg-type]
    files = Counter(os.path.realpath(path) for *_, path in sources if isinstance(path, Path))
    if twice := [path for path, count in files.items() if count > 1]:
        raise InputError(f"{twice[0]}: is given twice, and would count twice. Name it once.")
    stems = Counter(stem for _, stem, _ in sources)
    named = [(name, stem if stems[stem] == 1 else name, each) for name, stem, each in sources]
    return [HoldingsSource(*each, options) for each in named], warnings


def labels_in(given: HoldingsLike) -> dict[str, Any]:
    """By their text, the entries of callers' tables that may be names and are not text."""
    entries: set[Hashable] = set()
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, pd.DataFrame):
            columns = [item.index.to_series(), *(column for _, column in item.items())]
            cells = (cell for own in columns if own.dtype.kind in "iuO" for cell in own.tolist())
            entries.update(cell for cell in cells if isinstance(cell, Hashable))
        elif isinstance(item, Mapping | pd.Series):
            entries.update(item.keys())
    return {text: label for text, label in labels_among(entries).items() if text not in entries}


def _paths(pattern: str) -> tuple[list[Path], list[str]]:
    """A missing file is a fault of its own account, so it is found only when it is read."""
    if os.path.isdir(pattern) or not set(pattern).isdisjoint("*?["):  # noqa: PTH112
        return find_files([pattern], Path())
    return [given_path(pattern)], []


def _given_grid(source: object, name: str) -> Grid:
    if isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.Series):
        named = is_header(["symbol", str(source.name)], Options())
        heading = str(source.name) if named else "quantity"
        symbols = pd.Index([str(name) for name in source.index.tolist()], dtype=object)
        source = pd.DataFrame({"symbol": symbols, heading: source.to_numpy()})
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise InputError(f"{name}: give a path, or a dict, Series or DataFrame that is not empty.")
    return frame_grid(source, name)
