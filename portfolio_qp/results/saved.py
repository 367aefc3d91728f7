"""Any result, from its saved JSON."""

import copy
import json
import os
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.paths import given_path
from portfolio_qp.files.text import read_text
from portfolio_qp.results.result import JSON_FORMAT
from portfolio_qp.results.saved_plots import plot_method, plot_names

_MAX_DEPTH = 32
# These hold a figure for each name, so an empty one, or a name such as "status", misleads nobody.
_BY_NAME = ("weights", "positions")
# These hold the user's own keys, or long series, and stay as they are.
_AS_SAVED = ("excluded", "sources", "currencies", "curves")
_LISTS = ("warnings", "conflict", "restrictions")


class Saved(Mapping[str, Any]):
    """A JSON object whose keys are attributes too. Tables come as pandas', and objects as these."""

    def __init__(self, contents: dict[str, Any]) -> None:
        self._contents = contents

    def __getitem__(self, key: str) -> Any:
        if (
            key in _BY_NAME
            and key not in self._contents
            and (table := self._gathered(key)) is not None
        ):
            return table
        return _opened(key, self._contents[key], "version" in self._contents)

    def __getattr__(self, key: str) -> Any:
        try:
            if key.startswith("_"):
                raise AttributeError(key)
            return self[key]
        except KeyError:
            hint = suggestion(key, self) or f" It has {listing(self, 30)}."
            raise AttributeError(f"'{key}' was not saved.{hint}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents)

    def __len__(self) -> int:
        return len(self._contents)

    def __eq__(self, other: object) -> bool:
        return self._contents == getattr(other, "_contents", other)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self})

    def __repr__(self) -> str:
        return repr(self._contents)

    def to_dict(self) -> dict[str, Any]:
        """The JSON as it was saved."""
        return copy.deepcopy(self._contents)

    def _gathered(self, key: str) -> pd.DataFrame | None:
        """The weights of a frontier's corners by row, or of a comparison's portfolios by column."""
        for name in ("corners", "portfolios"):
            rows = self._contents.get(name)
            if rows and all(key in row for row in rows):
                table = pd.DataFrame([row[key] for row in rows], self[name].index, dtype=float)
                return table if name == "corners" else table.T
        return None


class SavedResult(Saved):
    def __getattr__(self, key: str) -> Any:
        if key.startswith("plot") and key in plot_names(self):
            return plot_method(self, key)
        return super().__getattr__(key)

    def __dir__(self) -> list[str]:
        return sorted([*super().__dir__(), *plot_names(self)])

    def summary(self) -> str:
        """The answer in the words that were saved, or the message of a run that failed."""
        return str(self._contents.get("summary") or self._contents.get("message", ""))

    def __repr__(self) -> str:
        return f"<SavedResult '{self._contents.get('name', self['status'])}': {self.summary()}>"

    def _repr_html_(self) -> str:
        return f'<p class="tex2jax_ignore mathjax_ignore">{escape(self.summary())}</p>'


def load_result(path: str | os.PathLike[str]) -> SavedResult:
    """Open what `--json` printed, or the JSON that `--out` or `write_report` put in a folder.

    Its keys are attributes, as on the result that was saved, and it has that result's plots as
    far as the JSON has their figures.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("load_result takes the name of a JSON file, or of a report's folder.")
    file = _file_at(given_path(path).expanduser())
    try:
        contents = json.loads(read_text(file))
    except InputError as error:
        raise InputError(str(error).replace("Set encoding, or save", "Save")) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is not valid JSON ({error}). Save it again.") from None
    if not isinstance(contents, dict) or "status" not in contents or _is_too_deep(contents):
        raise InputError(f"{file}: is not a result. Give the file that --json or --out wrote.")
    if (version := contents.get("format", JSON_FORMAT)) not in range(1, JSON_FORMAT + 1):
        raise InputError(
            f"{file}: has format {version!r}, and this release reads up to {JSON_FORMAT}. "
            "Upgrade portfolio-qp."
        )
    return SavedResult(contents)


def _file_at(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = sorted(path.glob("*.json"))
    if len(found) != 1:
        held = listing(file.name for file in found) or "no JSON file"
        raise InputError(f"{path}: holds {held}. Name the file to open.")
    return found[0]


def _is_too_deep(contents: dict[str, Any]) -> bool:
    level: list[Any] = [contents]
    for _ in range(_MAX_DEPTH):
        parts = (part.values() if isinstance(part, dict) else part for part in level)
        level = [item for part in parts for item in part if isinstance(item, dict | list)]
    return bool(level)


def _opened(key: str, value: Any, in_provenance: bool) -> Any:
    """By its shape, so that keys which are added later need no code here."""
    if in_provenance or key in _AS_SAVED:
        return tuple(copy.deepcopy(value)) if isinstance(value, list) else copy.deepcopy(value)
    if isinstance(value, dict):
        is_flat = not any(isinstance(item, dict | list | str) for item in value.values())
        return pd.Series(value, dtype=float) if key in _BY_NAME and is_flat else Saved(value)
    if not isinstance(value, list):
        return value
    if key in _LISTS or not all(isinstance(row, dict) for row in value):
        return tuple(value)
    return _table(key, value)


def _table(key: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The first column labels the rows, if it is text."""
    table = pd.DataFrame([{k: v for k, v in row.items() if not _is_gathered(k, v)} for row in rows])
    if table.empty:
        return table
    empty = [column for column in table if table[column].isna().all()]
    table = table.astype(dict.fromkeys(empty, float))
    first = table.columns[0]
    if first == "date":
        table[first] = pd.to_datetime(table[first], errors="coerce")
    if table[first].dtype.kind in "OM" and first != "long":
        return table.set_index(first)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name=key.removesuffix("s")))


def _is_gathered(key: str, value: Any) -> bool:
    return key in _BY_NAME and isinstance(value, dict)
