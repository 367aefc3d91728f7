"""Dated figures as a source has them."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.currency import major_unit, pair_within
from portfolio_qp.errors import InputError, listing

# Of prices that are not positive, so many keep their line for the error.
MOST_LINES = 500
# After an asset's name, it heads the column that gives its currency in a wide table.
CURRENCY_SUFFIX = " currency"
# The kinds of `DataIssue` that end an asset's prices for good. A bankruptcy leaves nothing.
DELISTING, BANKRUPTCY = "delisting", "bankruptcy"


class DataIssue(NamedTuple):
    """A flaw in the prices of one asset, perhaps on one date, reported only if they are used."""

    kind: str
    asset: str
    date: pd.Timestamp | None
    text: str


@dataclass(frozen=True, eq=False)
class Splits:
    """One asset's splits, and its closes as they were paid, over all the dates of its source."""

    ratios: pd.Series  # new shares for one old, by the first date that trades in the new
    closes: pd.Series


def no_volumes() -> None:
    return None


@dataclass(frozen=True, eq=False)
class Quotes:
    """One column an asset and one row a date, oldest first, with NaN where there is no figure.

    `closes` holds the prices that were really paid, for the assets whose source gives them beside
    adjusted ones. `currencies` holds codes, or signs such as $ where the source says no more.
    `sources` maps each file or ticker to the SHA-256 of what was read. A price may be zero or less
    here, which is an error only once it is used.
    """

    prices: pd.DataFrame
    warnings: tuple[str, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)
    closes: pd.DataFrame | None = None
    issues: tuple[DataIssue, ...] = ()
    splits: dict[str, Splits] = field(default_factory=dict)
    # The money traded in each row, in the prices' own currencies. It is read only when asked for.
    volumes: Callable[[], pd.DataFrame | None] = no_volumes

    @property
    def telling_currencies(self) -> dict[str, str]:
        """The currencies that a saved table must state: all, if they differ or one is minor."""
        codes = {self.currencies.get(name) for name in self.prices.columns.tolist()}
        if len(codes) == 1 and major_unit(codes.pop() or "")[1] == 1:
            return {}
        named = (name for name in self.prices.columns.tolist() if name in self.currencies)
        return {name: self.currencies[name] for name in named if not pair_within(name)}


def side_by_side(columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Series on all their dates."""
    days = [series.index.to_numpy().astype("datetime64[s]") for series in columns.values()]
    every = np.unique(np.concatenate(days))
    table = np.full((len(every), len(days)), np.nan)
    for at, series in enumerate(columns.values()):
        table[np.searchsorted(every, days[at]), at] = series.to_numpy()
    return pd.DataFrame(table, pd.DatetimeIndex(every, name="Date"), list(columns), copy=False)


def quotes_from_frame(frame: pd.DataFrame, place: str = "prices") -> Quotes:
    """Check a caller's table as strictly as a file."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"{place}: give a DataFrame with a row a date and a column an asset.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{place}: the columns have several levels. Pick one, as frame['Close'].")
    labels = frame.columns.tolist()
    texts = [str(name).strip() for name in labels]
    is_clean = texts == labels and frame.columns.dtype == "str" and frame.columns.name is None
    names = frame.columns.view() if is_clean else pd.Index(texts)
    if len(set(texts)) < len(texts):
        twice = listing(names[names.duplicated()].unique())
        raise InputError(f"{place}: more than one column is named {twice}. Keep one of each.")
    table = pd.DataFrame(_figures(frame, place), _dates(frame.index, place), names, copy=False)
    if not table.index.is_monotonic_increasing:
        table = table.sort_index(kind="stable")
    if table.index.has_duplicates:
        table = _without_repeats(table, place)
    return Quotes(table, sources={place: fingerprint(table)})


def fingerprint(table: pd.DataFrame) -> str:
    """The SHA-256 of a table's names, dates and figures."""
    digest = hashlib.sha256("\n".join(table.columns.tolist()).encode(errors="replace"))
    digest.update(table.index.to_numpy().astype("datetime64[D]").tobytes())
    digest.update(np.ascontiguousarray(table.to_numpy()).data)
    return digest.hexdigest()


def _dates(index: pd.Index, place: str) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif index.inferred_type in ("string", "date", "datetime"):
        index = pd.Index(
            pd.to_datetime(index.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
        )
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise InputError(
            f"{place}: every row needs a date as its index. Use set_index and pandas.to_datetime."
        )
    local = index if index.tz is None else index.tz_localize(None)
    days = local.to_numpy().astype("datetime64[D]")
    return pd.DatetimeIndex(days.astype("datetime64[s]"), name="Date")


def _figures(frame: pd.DataFrame, place: str) -> np.ndarray:
    if (values := frame.to_numpy()).dtype == np.float64:
        return np.array(values, order="C")
    kinds = [dtype.kind for dtype in frame.dtypes.tolist()]
    others = [position for position, kind in enumerate(kinds) if kind not in "fiu"]
    for position in others:
        found = pd.api.types.infer_dtype(frame.iloc[:, position])
        if found not in ("floating", "integer", "mixed-integer-float", "decimal", "empty"):
            raise InputError(
                f"{place}: column {frame.columns[position]} does not hold numbers. "
                "Convert it or drop it."
            )
    if others:
        frame = frame.mask(frame.isna(), np.nan)
    return np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")


def _without_repeats(table: pd.DataFrame, place: str) -> pd.DataFrame:
    by_date = table.groupby(level=0)
    clashes = (by_date.max() > by_date.min()).any(axis=1)
    if clashes.any():
        raise InputError(
            f"{place}: {clashes.idxmax():%Y-%m-%d} has several rows that differ. Keep one a day."
        )
    return by_date.first()
