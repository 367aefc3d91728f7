"""The small files that a strategy names, each read as the kind of table that its key wants."""

import codecs
import hashlib
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.documents import read_bytes
from portfolio_qp.market import read_dated, read_labelled, read_members, read_regular, read_stacked
from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.market.tables.labelled import only_wanted
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.dated import Dated, DatedList, DatedMatrix, as_dated, as_dated_matrix
from portfolio_qp.strategy.groups import as_column, group_name
from portfolio_qp.strategy.sheets import Sheet, as_sheet

Read = TypeVar("Read")
# Large tables with their warnings and hashes, by file and style. Strategies may share one.
TableCache: TypeAlias = dict[Hashable, tuple[Any, list[str], str]]


@dataclass
class TableFiles:
    """Reads the tables that a strategy names, and collects their hashes and warnings."""

    folder: Path
    data: DataSettings
    names: Collection[str] = ()  # of the assets, as far as they are known yet
    sources: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    cache: TableCache = field(default_factory=dict)

    def values(self, name: str, heading: str) -> dict[str, float] | Dated:
        """`heading` picks among several columns of figures."""
        return self._dated(name, heading) or self._column(name, heading)

    def loadings(self, name: str, factor: str) -> dict[str, float] | Dated:
        """Those of one factor, which may be a column of dated matrices."""
        table = self._stacked(name)
        if table is not None and table.shape[1] > 1 and factor in table.select_dtypes("number"):
            with _named(name):
                return as_dated(table[factor]) or {}
        return self.values(name, factor)

    def members(self, name: str) -> list[str] | Dated:
        """A dated list, one name a line, or the labels of a table."""
        listed = self._opened(name, read_members)
        found = listed if isinstance(listed, list) else as_dated(listed)
        if found := found or self._dated(name, "weight", needs_values=False):
            return found
        table = self._read(name)
        words = table.select_dtypes(exclude="number")
        if dated := [column for column in words if sum(map(is_date, set(words[column]))) > 1]:
            self.warnings.append(
                f"{name}: the dates under {listing(dated)} were not used, so every asset is a "
                "member at all times. To date the list, give the columns ticker, start and end."
            )
        return table.index.tolist()

    def matrix(self, name: str) -> Sheet | DatedMatrix:
        if (table := self._stacked(name)) is None:
            return as_sheet(self._figures(self._read(name), name))
        with _named(name):
            dated = self._once(
                "matrices", name, lambda: as_dated_matrix(self._figures(table, name))
            )
        if dated is None:
            raise InputError(f"{name}: needs the columns date and asset, and then the figures.")
        return dated

    def _figures(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        if words := [column for column in table if table[column].dtype.kind != "f"]:
            if wrong := [column for column in words if column in table.index.unique(-1)]:
                raise InputError(f"{name}: column {wrong[0]} does not hold numbers. Correct it.")
            self.warnings.append(f"{name}: not used, for want of figures: {listing(words)}.")
        return table.drop(columns=words)

    def _column(self, name: str, heading: str) -> dict[str, float]:
        """The only numeric column, or the one headed like the setting."""
        table = self._read(name, heading).select_dtypes("number")
        if len(table) > 1 and all(is_date(label) and not label.isdigit() for label in table.index):
            raise InputError(f"{name}: its dates cannot be read. Head their column 'date'.")
        if len(table) == 1 and table.shape[1] > 1 and heading not in table:
            table = table.T
        if table.shape[1] != 1:
            raise InputError(f"{name}: needs one column of numbers, or one headed '{heading}'.")
        values = table.iloc[:, 0]
        if values.isna().any():
            raise InputError(
                f"{name}: has no {heading} for {listing(values.index[values.isna()])}. Add it."
            )
        return dict(zip(map(str, values.index.tolist()), values.tolist(), strict=True))

    def groups(self, entry: dict[str, Any], known: Collection[str]) -> list[dict[str, Any]]:
        """An entry for each group of the entry's file."""
        name, heading = entry.pop("file", None), entry.pop("column", None)
        if name is None:
            if heading:
                self.warnings.append(
                    f"The column of group '{entry.get('name')}' is not used, because it has no "
                    "file. Remove it."
                )
            return [entry]
        if isinstance(name, dict):
            column = as_column(name)
            name = "limits.groups"
        else:
            column = self._group_column(name, heading)
        if column.index.nlevels > 1 and len(column.index.unique(0)) == 1:
            column = column.droplevel(0)
        labels = self._labels(column, entry.get("name"), known, name)
        groups, wanted = labels.unique().tolist(), entry.get("name")
        if wanted and wanted not in groups:
            hint = suggestion(wanted, groups) or f" The groups are {listing(groups)}."
            raise InputError(f"{name}: no asset of the data is in the group '{wanted}'.{hint}")
        members = _members_by_group(labels, name)
        return [{**entry, "name": g, "assets": members[g]} for g in groups if wanted in (None, g)]

    def _group_column(self, name: str, heading: str | None) -> pd.Series:
        if (table := self._stacked(name)) is None:
            table = self._read(name, heading)
        if heading not in table and (heading or table.shape[1] > 1):
            raise InputError(f"{name}: set the group's column to one of {listing(table.columns)}.")
        return table[heading or table.columns[0]]

    def _labels(
        self, column: pd.Series, wanted: str | None, known: Collection[str], name: str
    ) -> pd.Series:
        """The group of each known asset, in one spelling. The index may have dates too."""
        labels = column.dropna().map(group_name)
        assets = labels.index.get_level_values(-1)
        kept = self.only(dict.fromkeys(assets.unique()), known, name)
        labels = labels[assets.isin(list(kept)) & (labels != "")]
        spellings, usual = {_spelling(wanted): wanted} if wanted else {}, {}
        for group in labels.unique():
            usual[group] = spellings.setdefault(_spelling(group), group)
            if usual[group] != group:
                self.warnings.append(f"{name}: the group '{group}' was read as '{usual[group]}'.")
        grouped = set(labels.index.unique(-1))
        if loose := [asset for asset in sorted(known) if asset not in grouped and "/" not in asset]:
            self.warnings.append(f"{name}: no group is given for {listing(loose)}.")
        return labels.map(usual)

    def only(self, table: Any, known: Collection[str], source: str) -> Any:
        """Without the names that the data lacks, of which it warns."""
        labels = table.columns if isinstance(table, Dated) else table
        if extra := [label for label in labels if label not in known and label != "default"]:
            self.warnings.append(f"{source}: not in the data, and so not used: {listing(extra)}.")
        return renamed(table, lambda label: label if label in known or label == "default" else None)

    def _read(self, name: str, wanted: str | None = None) -> pd.DataFrame:
        if (table := self._regular(name)) is not None:
            return only_wanted(table, wanted)
        return self._opened(
            name,
            lambda path, style: read_labelled(
                path,
                encoding=style.encoding,
                decimal=style.decimal,
                known=self.names,
                wanted=wanted,
                warnings=self.warnings,
            ),
        )

    def _regular(self, name: str) -> pd.DataFrame | None:
        """A long undated table that needs no reading cell by cell."""
        reader = partial(read_regular, known=self.names)
        return self._once("regular", name, lambda: self._opened(name, reader))

    def _stacked(self, name: str) -> pd.DataFrame | None:
        if self._regular(name) is not None:
            return None

        def reader(path: Path, style: DataSettings) -> pd.DataFrame | None:
            return read_stacked(path, style, self.warnings)

        return self._once("stacked", name, lambda: self._opened(name, reader))

    def _once(self, kind: str, name: str, read: Callable[[], Read]) -> Read:
        path, data = self.folder / Path(name).expanduser(), self.data
        key = kind, path, data.encoding, data.decimal, data.date_order
        if key not in self.cache:
            before = len(self.warnings)
            self.cache[key] = read(), self.warnings[before:], self.sources[str(path)]
        table, warnings, self.sources[str(path)] = self.cache[key]
        self.warnings += warnings
        return cast(Read, table)

    def _dated(self, name: str, heading: str, *, needs_values: bool = True) -> Dated | None:
        if self._regular(name) is not None:
            return None
        frame = self._opened(name, lambda path, s: read_dated(path, heading, s, self.warnings))
        with _named(name):
            table = as_dated(frame, needs_values=needs_values)
        if table:
            _require_one_spelling(table, name)
        return table

    def _opened(self, name: str, reader: Callable[[Path, DataSettings], Read]) -> Read:
        path = self.folder / Path(name).expanduser()
        content = read_bytes(path)
        try:
            encoding = None if _is_unicode(content) else self.data.encoding
            table = reader(path, DataSettings(encoding=encoding))
        except InputError:  # the file cannot settle its style, so that of the prices applies
            table = reader(path, self.data)
        self.sources[str(path)] = hashlib.sha256(content).hexdigest()
        return table


def renamed(table: dict[str, Any] | Dated, rename: Callable[[str], str | None]) -> Any:
    if isinstance(table, Dated):
        return table.renamed(rename)
    return {new: value for name, value in table.items() if (new := rename(name))}


@contextmanager
def _named(source: str) -> Iterator[None]:
    """A table's fault, with the file that holds it."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def _members_by_group(labels: pd.Series, source: str) -> dict[str, list[str] | DatedList]:
    """Where the labels have dates, an asset stays in its group until it gets another."""
    if labels.index.nlevels == 1:
        return {str(group): own.index.tolist() for group, own in labels.groupby(labels)}
    codes, groups = pd.factorize(labels)
    with _named(source):
        table = as_dated(pd.Series(codes, labels.index, dtype=float))
    assert table is not None, "its index has dates"
    members: dict[str, list[str] | DatedList] = {}
    for code, group in enumerate(groups):
        is_member = table.carried.figures == code
        ever = is_member.any(axis=0)
        names = list(compress(table.columns, ever))
        members[group] = DatedList(table.rows, names, 1.0 * is_member[:, ever])
    return members


def _require_one_spelling(table: Dated, source: str) -> None:
    """Names that look alike and never share a date are one asset, misspelt."""
    filled, first = ~np.isnan(table.figures), dict[str, int]()
    for at, name in enumerate(table.columns):
        other = first.setdefault(_spelling(name), at)
        if other != at and not (filled[:, at] & filled[:, other]).any():
            raise InputError(
                f"{source}: '{table.columns[other]}' and '{name}' look like one asset. Spell it "
                "one way."
            )


def _is_unicode(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return True


def _spelling(label: str) -> str:
    """Without case, spaces and stray stops. Signs stay, as they tell a rating of A+ from A."""
    return re.sub(r"[\s.,;_]", "", unicodedata.normalize("NFKC", label).casefold())
