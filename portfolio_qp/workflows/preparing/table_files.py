"""The small files that a strategy names, each read as the kind of table that its key wants."""

import codecs
import hashlib
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.documents import read_bytes
from portfolio_qp.market import read_dated, read_labelled, read_members
from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.sheets import Dated, Sheet, as_dated, as_sheet
from portfolio_qp.workflows.preparing.dating import DATED

Read = TypeVar("Read")


@dataclass
class TableFiles:
    """Reads the tables that a strategy names, and collects their hashes and warnings."""

    folder: Path
    data: DataSettings
    names: Collection[str] = ()  # of the assets, as far as they are known yet
    sources: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def values(self, name: str, key: str) -> dict[str, float] | Dated:
        return (key in DATED and self._dated(name, key)) or self.column(name, key.split(".")[-1])

    def members(self, name: str) -> list[str] | Dated:
        """A dated list, one name a line, or the labels of a table."""
        listed = self._opened(name, read_members)
        found = listed if isinstance(listed, list) else as_dated(listed)
        if found := found or self._dated(name, "data.assets"):
            return found
        table = self._read(name)
        words = table.select_dtypes(exclude="number")
        if dated := [column for column in words if sum(map(is_date, set(words[column]))) > 1]:
            self.warnings.append(
                f"{name}: the dates under {listing(dated)} were not used, so every asset is a "
                "member at all times. To date the list, give the columns ticker, start and end."
            )
        return table.index.tolist()

    def sheet(self, name: str) -> Sheet:
        table = self._read(name)
        if words := [column for column in table if table[column].dtype.kind != "f"]:
            if wrong := [column for column in words if column in table.index]:
                raise InputError(f"{name}: column {wrong[0]} does not hold numbers. Correct it.")
            self.warnings.append(f"{name}: not used, for want of figures: {listing(words)}.")
        return as_sheet(table.drop(columns=words))

    def column(self, name: str, heading: str) -> dict[str, float]:
        """The only numeric column, or the one headed like the setting."""
        table = self._read(name, heading).select_dtypes("number")
        if len(table) > 1 and all(is_date(label) and not label.isdigit() for label in table.index):
            raise InputError(f"{name}: {heading} cannot change by date. Give one row an asset.")
        if len(table) == 1 and table.shape[1] > 1 and heading not in table:
            table = table.T
        if table.shape[1] != 1:
            raise InputError(f"{name}: needs one column of numbers, or one headed '{heading}'.")
        values = table.iloc[:, 0]
        if values.isna().any():
            raise InputError(
                f"{name}: has no {heading} for {listing(values.index[values.isna()])}. Add it."
            )
        return {str(label): float(value) for label, value in values.items()}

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
        table = self._read(name, heading)
        if heading not in table and (heading or table.shape[1] > 1):
            raise InputError(f"{name}: set the group's column to one of {listing(table.columns)}.")
        labels = table[heading or table.columns[0]].dropna()
        texts = {str(a): f"{g:g}" if isinstance(g, float) else g for a, g in labels.items()}
        members: dict[str, list[str]] = {}
        wanted = entry.get("name")
        spellings = {_spelling(wanted): wanted} if wanted else {}
        for asset, group in self.only(texts, known, name).items():
            if (first := spellings.setdefault(_spelling(group), group)) != group:
                self.warnings.append(f"{name}: the group '{group}' was read as '{first}'.")
            members.setdefault(first, []).append(asset)
        if loose := [asset for asset in sorted(known) if not texts.get(asset) and "/" not in asset]:
            self.warnings.append(f"{name}: no group is given for {listing(loose)}.")
        members.pop("", None)
        if wanted and wanted not in members:
            hint = suggestion(wanted, members) or f" The groups are {listing(members)}."
            raise InputError(f"{name}: no asset of the data is in the group '{wanted}'.{hint}")
        return [{**entry, "name": g, "assets": members[g]} for g in members if wanted in (None, g)]

    def only(self, table: Any, known: Collection[str], source: str) -> Any:
        """Without the names that the data lacks, of which it warns."""
        labels = table.columns if isinstance(table, Dated) else table
        if extra := [label for label in labels if label not in known and label != "default"]:
            self.warnings.append(f"{source}: not in the data, and so not used: {listing(extra)}.")
        return renamed(table, lambda label: label if label in known or label == "default" else None)

    def _read(self, name: str, wanted: str | None = None) -> pd.DataFrame:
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

    def _dated(self, name: str, key: str) -> Dated | None:
        heading = "weight" if key == "data.assets" else key.rpartition(".")[2]
        frame = self._opened(name, lambda path, s: read_dated(path, heading, s, self.warnings))
        try:
            table = as_dated(frame, needs_values=key != "data.assets")
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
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
