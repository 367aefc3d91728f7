"""The small files that a strategy names, read into the strategy."""

import hashlib
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.estimates.names import Names
from portfolio_qp.market import read_dated, read_labelled, read_names
from portfolio_qp.strategy.costs import FOR_CONTRACTS
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.sheets import Dated, as_dated
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.values import is_file_name
from portfolio_qp.workflows.dating import DATED, setting

_ESTIMATES = ("estimate.mean", "estimate.covariance")
_TABLE_FILE = re.compile(r".+\.(csv|tsv|txt|xlsx?|ods|parquet|gz|zip)", re.IGNORECASE)
_BY_NAME = (
    "estimate.market_weights",
    "estimate.rates",
    "model.risk_free",
    "model.risk_budget",
    "limits.min_weight",
    "limits.max_weight",
    "margin.long",
    "margin.short",
    "margin.pair",
    "costs.trade",
    "costs.borrow",
    *(f"costs.{key}" for key in FOR_CONTRACTS),
    "orders.lot",
)
Read = TypeVar("Read")


@dataclass
class TableFiles:
    """Reads the files, and keeps their hashes and the warnings that they bring."""

    folder: Path
    data: DataSettings
    sources: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _means: str | None = None  # the file that they came from
    _names: Collection[str] = ()  # those of the assets, as far as they are known yet

    def with_universe(self, strategy: Strategy) -> Strategy:
        """Read the files that say which assets there are."""
        changes: dict[str, Any] = {}
        assets: Any = self.data.assets or ()
        self._names = [*(self.data.tickers or ()), *getattr(assets, "columns", assets)]
        for key in (*_ESTIMATES, "benchmark.weights", "model.weights"):
            if isinstance(name := setting(strategy, key), str) and is_file_name(name):
                self._means = name if key == "estimate.mean" else self._means
                is_matrix = key == "estimate.covariance"
                changes[key] = self._matrix(name) if is_matrix else self._values(name, key)
        if isinstance(assets, tuple) and len(assets) == 1 and _TABLE_FILE.fullmatch(assets[0]):
            changes["data.assets"] = self._dated(assets[0], "data.assets") or self._list(assets[0])
        return strategy.replace(changes) if changes else strategy

    def with_the_rest(self, strategy: Strategy, names: Names) -> Strategy:
        """Read the files of limits and rates, which may cover more assets than the data."""
        known, changes = names.place, dict[str, Any]()
        self._names = known
        for key in _BY_NAME:
            given = setting(strategy, key)
            table = self._values(given, key) if isinstance(given, str) else given
            if key == "model.risk_free":
                changes |= {key: table} if isinstance(given, str) else {}
            elif isinstance(table, dict | Dated):
                table = _renamed(table, names.spelled)
                usable = {*known, names.deposit} if key == "estimate.rates" else known
                source = given if isinstance(given, str) else isinstance(table, Dated) and key
                changes[key] = self._known(table, usable, source) if source else table
        means = strategy.estimate.mean
        if self._means is not None or isinstance(means, Dated):
            changes["estimate.mean"] = self._known(means, known, self._means or "estimate.mean")
        limits = strategy.to_dict().get("limits", {})
        if any(group.file for group in strategy.limits.groups):
            changes["limits.groups"] = [g for e in limits["groups"] for g in self._groups(e, known)]
        if any(isinstance(factor.loadings, str) for factor in strategy.limits.factors):
            changes["limits.factors"] = [self._factor(entry, known) for entry in limits["factors"]]
        if strategy.screen and isinstance(file := strategy.screen.groups, str):
            groups = self._groups({"file": file, "column": strategy.screen.group_column}, known)
            changes["screen.groups"] = {a: g["name"] for g in groups for a in g["assets"]}
            changes["screen.group_column"] = None
        return strategy.replace(changes) if changes else strategy

    def _read(self, name: str) -> pd.DataFrame:
        return self._opened(
            name,
            lambda path, style: read_labelled(
                path,
                encoding=style.encoding,
                decimal=style.decimal,
                known=self._names,
                warnings=self.warnings,
            ),
        )

    def _opened(self, name: str, reader: Callable[[Path, DataSettings], Read]) -> Read:
        path = self.folder / Path(name).expanduser()
        try:
            table = reader(path, DataSettings())
        except InputError:  # the file cannot settle its style, so that of the prices applies
            table = reader(path, self.data)
        self.sources[str(path)] = hashlib.sha256(path.read_bytes()).hexdigest()
        return table

    def _values(self, name: str, key: str) -> dict[str, float] | Dated:
        return (key in DATED and self._dated(name, key)) or self._column(name, key)

    def _dated(self, name: str, key: str) -> Dated | None:
        heading = "weight" if key == "data.assets" else key.rpartition(".")[2]
        frame = self._opened(name, lambda path, s: read_dated(path, heading, s, self.warnings))
        try:
            return as_dated(frame, needs_values=key != "data.assets")
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None

    def _list(self, name: str) -> list[str]:
        """One name a line, or the labels of a table."""
        names = self._opened(name, lambda path, style: read_names(path, style.encoding))
        return names or self._read(name).index.tolist()

    def _matrix(self, name: str) -> dict[Any, Any]:
        """Empty cells are left out, so that one triangle is enough."""
        table = self._read(name)
        if words := [column for column in table if table[column].dtype.kind != "f"]:
            raise InputError(f"{name}: column {words[0]} does not hold numbers. Correct it.")
        return {row: values.dropna().to_dict() for row, values in table.iterrows()}

    def _column(self, name: str, heading: str) -> dict[str, float]:
        """The only numeric column, or the one headed like the setting."""
        table, heading = self._read(name).select_dtypes("number"), heading.rpartition(".")[2]
        if len(table) == 1 and table.shape[1] > 1 and heading not in table:
            table = table.T
        headings = [heading.lower(), *["weights", "weight"] * heading.endswith("weights")]
        named = [c for wanted in headings for c in table if str(c).lower() == wanted]
        if table.shape[1] != 1 and not named:
            raise InputError(f"{name}: needs one column of numbers, or one headed '{heading}'.")
        values = table[named[0]] if named else table.iloc[:, 0]
        if values.isna().any():
            raise InputError(
                f"{name}: has no {heading} for {listing(values.index[values.isna()])}."
            )
        return {str(label): float(value) for label, value in values.items()}

    def _known(self, table: Any, known: Collection[str], name: str) -> Any:
        labels = table.columns if isinstance(table, Dated) else table
        if extra := [label for label in labels if label not in known and label != "default"]:
            self.warnings.append(f"{name}: not in the data, and so not used: {listing(extra)}.")
        return _renamed(
            table, lambda label: label if label in known or label == "default" else None
        )

    def _groups(self, entry: dict[str, Any], known: Collection[str]) -> list[dict[str, Any]]:
        name, heading = entry.pop("file", None), entry.pop("column", None)
        if name is None:
            return [entry]
        table = self._read(name)
        if heading not in table and (heading or table.shape[1] > 1):
            raise InputError(f"{name}: set the group's column to one of {listing(table.columns)}.")
        labels = table[heading or table.columns[0]].dropna()
        texts = {str(a): f"{g:g}" if isinstance(g, float) else g for a, g in labels.items()}
        members: dict[str, list[str]] = {}
        wanted = entry.get("name")
        spellings = {_spelling(wanted): wanted} if wanted else {}
        for asset, group in self._known(texts, known, name).items():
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

    def _factor(self, entry: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
        if not isinstance(name := entry["loadings"], str):
            return entry
        return {**entry, "loadings": self._known(self._column(name, entry["name"]), known, name)}


def _renamed(table: dict[str, Any] | Dated, rename: Callable[[str], str | None]) -> Any:
    if isinstance(table, Dated):
        return table.renamed(rename)
    return {new: value for name, value in table.items() if (new := rename(name))}


def _spelling(label: str) -> str:
    """Without case, spaces and stray stops. Signs stay, as they tell a rating of A+ from A."""
    return re.sub(r"[\s.,;_]", "", unicodedata.normalize("NFKC", label).casefold())
