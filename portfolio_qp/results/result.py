"""What all results share."""

import datetime as dt
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from html import escape
from typing import Any, Self, cast

import numpy as np
import pandas as pd

JSON_FORMAT = 1


@dataclass(frozen=True)
class Provenance:
    """Enough to repeat a run. `first` and `last` date the returns, and `sources` are SHA-256s."""

    version: str
    strategies: tuple[dict[str, Any], ...]
    sources: dict[str, str]
    method: str
    first: str | None = None
    last: str | None = None
    observations: int | None = None
    periods_per_year: float | None = None
    logo: str | None = field(default=None, repr=False)  # a data URI; JSON has only its SHA-256
    inputs: tuple[str, ...] = field(default=(), repr=False)  # every file named, read or not

    def given(self, table: str, key: str) -> list[Any]:
        """The distinct values that the strategies set for a key. None stands for its default."""
        values: list[Any] = []
        for strategy in self.strategies:
            if (value := strategy.get(table, {}).get(key)) not in values:
                values.append(value)
        return values

    @property
    def has_tax_rates(self) -> bool:
        return any([*self.given("tax", "short_term"), *self.given("tax", "long_term")])

    def over(self, dates: pd.Index, periods_per_year: float) -> "Provenance":
        first, last = (str(day) for day in dates.to_numpy()[[0, -1]].astype("datetime64[D]"))
        return replace(
            self, first=first, last=last, observations=len(dates), periods_per_year=periods_per_year
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    name: str
    warnings: tuple[str, ...]
    provenance: Provenance

    @abstractmethod
    def summary(self) -> str:
        """The answer in a few plain sentences."""

    @abstractmethod
    def _contents(self) -> dict[str, Any]: ...

    @abstractmethod
    def _main_table(self) -> pd.DataFrame: ...

    def as_text(self) -> Self:
        """The same with every label as text, which is how files and sentences have them."""
        return cast(Self, vars(self).get("_as_text", self))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A figure that does not exist, or has no bound, is None."""
        if (text := self.as_text()) is not self:
            return text.to_dict()
        opening = {"status": "optimal", "format": JSON_FORMAT, "name": self.name}
        closing = {"summary": self.summary(), "warnings": self.warnings}
        made = asdict(self.provenance)
        del made["logo"], made["inputs"]
        whole = opening | self._contents() | closing | {"provenance": made}
        return dict(plain(whole))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} '{self.name}': {self.summary()}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
        table = self._main_table().to_html(max_rows=30, float_format="{:.4f}".format, na_rep="")
        # The classes keep notebooks from reading dollar signs in names as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self.summary())}</p>'
            f"<ul>{notes}</ul>{table}</div>"
        )


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows, each with its label under the index's name."""
    return table.reset_index().to_dict("records")


def plain(value: Any) -> Any:
    """The value in the types of JSON."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dt.date):
        return None if value is pd.NaT else value.isoformat()[:10]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
