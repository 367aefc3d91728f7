"""Tables of numbers that are too large for dicts: by row and column, or by date and name."""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing

# Dates times names. Each takes 8 bytes, a few times over.
MAX_ENTRIES = 60_000_000
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d\S*)?)?")
_LABELS = ("asset", "id", "asset_id", "symbol", "ticker", "code", "permno", "gvkey", "security")


class Sheet(Mapping[str, dict[str, float]]):
    """A matrix with named rows and columns, which reads as a dict of rows. NaN is no entry."""

    def __init__(self, rows: Sequence[str], columns: Sequence[str], figures: np.ndarray) -> None:
        self.rows, self.columns, self.figures = list(rows), list(columns), figures

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {row: at for at, row in enumerate(self.rows)}

    def __getitem__(self, row: str) -> dict[str, float]:
        cells = zip(self.columns, self.figures[self.row_of[row]].tolist(), strict=True)
        return {column: figure for column, figure in cells if figure == figure}

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<a table of {len(self.rows):,} rows and {len(self.columns):,} columns>"


class Dated(Sheet):
    """A table by date and name. Its rows are dates like 2022-12-31, oldest first."""

    def row_on(self, date: dt.date, key: str) -> int:
        """The latest row on or before the date."""
        if (row := bisect_right(self.rows, f"{date:%Y-%m-%d}") - 1) < 0:
            raise InputError(
                f"{key} has no entry on or before {date:%Y-%m-%d}: its first is of {self.rows[0]}. "
                "Add an earlier one, or use later dates."
            )
        return row

    def held_on(self, date: dt.date, key: str) -> list[str]:
        """The names whose figure in that row is not zero."""
        return [name for name, figure in self[self.rows[self.row_on(date, key)]].items() if figure]

    def at_month_closes(self, closes: Mapping[dt.date, dt.date]) -> "Dated":
        """With each entry of a month's end dated at that month's last close, as `closes` has it.

        A month ends with its last weekday. Of rows that then share a date, the last counts.
        """
        days = np.array(self.rows, dtype="datetime64[D]")
        ends = (days.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
        for row in np.flatnonzero(np.busday_count(days + 1, ends + 1) == 0):
            days[row] = min(days[row].item(), closes.get(ends[row].item(), dt.date.max))
        rows = np.minimum.accumulate(days[::-1])[::-1].astype(str).tolist()
        return self if rows == self.rows else Dated(rows, self.columns, self.figures)

    def carried(self) -> "Dated":
        """Each name keeps its figure until it gets another."""
        return Dated(self.rows, self.columns, pd.DataFrame(self.figures).ffill().to_numpy())

    def renamed(self, rename: Callable[[str], str | None]) -> "Dated":
        """Without the names for which `rename` gives none."""
        kept = {at: new for at, name in enumerate(self.columns) if (new := rename(name))}
        return Dated(self.rows, _distinct(list(kept.values())), self.figures[:, list(kept)])


class Unnamed(Sheet):
    """A vector or a matrix that came without names. Until it gets them, it counts from 0."""

    def __getitem__(self, row: str) -> dict[str, float]:
        cells = np.atleast_1d(self.figures[self.row_of[row]]).tolist()
        return dict(zip(self.columns, cells, strict=True))


def matrix_names(matrix: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The names of a symmetric matrix. In a triangle without its diagonal, one has no row."""
    rows = list(matrix)
    if rows and rows[0] in matrix[rows[0]]:
        return rows
    entries = list(matrix.values())
    others = {name for row in entries for name in row}.difference(rows)
    is_triangle = len(others) == 1 and all(others <= row.keys() for row in entries)
    return [*rows, *others] if is_triangle else rows


def as_unnamed(given: Any, dimensions: int) -> Unnamed | None:
    """None for anything but a NumPy array."""
    if not isinstance(given, np.ndarray) or not given.ndim:
        return given if isinstance(given, Unnamed) else None
    if dimensions == 1 and given.shape[1:] == (1,):
        given = np.asarray(given)[:, 0]
    if given.ndim != dimensions or given.dtype.kind not in "fiu" or not given.size:
        kind = "a vector" if dimensions == 1 else "a matrix"
        raise ValueError(f"must be {kind} of numbers, and is {given.dtype} of shape {given.shape}.")
    rows, columns = ([str(at) for at in range(size)] for size in (*given.shape, 1)[:2])
    return Unnamed(rows, columns, np.array(given, dtype=float))


def as_sheet(frame: pd.DataFrame) -> Sheet:
    for column, kind in frame.infer_objects().dtypes.items():
        if kind.kind not in "fiub":
            raise ValueError(f"the column {column} does not hold numbers. Correct it.")
    figures = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return Sheet(_distinct(frame.index), _distinct(frame.columns), figures)


def as_dated(given: Any, *, needs_values: bool = True, by_asset: bool = True) -> Dated | None:
    """From a wide or a long DataFrame, a Series, or tables by date. None if it has no dates."""
    if isinstance(given, Sheet):
        return given if isinstance(given, Dated) else None
    if isinstance(given, Mapping) and given and all(map(_is_date, given)):
        rows = [_as_row(row) for row in given.values()]
        given = pd.DataFrame(rows, index=list(given))
    if not isinstance(given, pd.DataFrame | pd.Series) or (found := _by_date(given)) is None:
        return None
    frame, label = found
    is_flat = label is None and frame.shape[1] == 1
    if by_asset and is_flat and all(map(_is_month, given.index)):
        return None  # futures may be named so
    if frame.empty:
        raise ValueError("has dates but no entries. Add them.")
    wide = frame if label is None else _pivoted(frame, label, needs_values)
    if wide.index.has_duplicates:
        raise ValueError(
            f"{wide.index[wide.index.duplicated()][0]} is there twice. Give one row a date, or "
            "the columns date, asset and value."
        )
    sheet = as_sheet(wide.dropna(how="all").sort_index())
    if not sheet.rows:
        raise ValueError("has dates but no entries. Add them.")
    return Dated(sheet.rows, sheet.columns, sheet.figures)


def _as_row(row: Any) -> dict[Any, Any]:
    if isinstance(row, list | tuple | set):
        return dict.fromkeys(map(str, row), 1.0)
    cells = dict(row) if isinstance(row, Mapping | pd.Series) else {"default": row}
    return {name: _percent(cell) for name, cell in cells.items()}


def _percent(cell: Any) -> Any:
    is_percent = isinstance(cell, str) and re.fullmatch(r"[-+]?\d+(\.\d*)? ?%", cell)
    return float(cell[:-1]) / 100 if is_percent else cell


def _by_date(given: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, int | None] | None:
    """The table with its dates as the index, and the column of names if it is long."""
    frame = given.to_frame("default") if isinstance(given, pd.Series) else given
    if (dates := _dates(frame.index)) is None and (across := _dates(frame.columns)) is not None:
        return frame.T.set_axis(across).infer_objects(), None
    levels = 0
    if dates is None:
        counts_rows = frame.index.name is None and frame.index.inferred_type == "integer"
        levels = 0 if counts_rows else frame.index.nlevels - 1
        frame = frame.reset_index(drop=counts_rows, allow_duplicates=True)
        for at in range(min(frame.shape[1], 4)):
            if (dates := _dates(pd.Index(frame.iloc[:, at]))) is not None:
                frame = frame.iloc[:, [other for other in range(frame.shape[1]) if other != at]]
                break
        else:
            return None
    frame = frame.set_axis(dates).infer_objects()
    texts = [at for at, kind in enumerate(frame.dtypes) if kind.kind not in "fiub"]
    # ID and CODE are tickers too, so a column of numbers names assets only where dates repeat.
    coded = [
        at for at, kind in enumerate(frame.dtypes) if kind.kind in "iu" and dates.has_duplicates
    ]
    if headed := [at for at in texts + coded if str(frame.columns[at]).lower() in _LABELS]:
        return frame, headed[0]
    if texts and frame.shape[1] <= 2 + len(texts) and frame.iloc[:, texts[0]].notna().any():
        return frame, texts[0]
    if levels or frame.shape[1] not in (1, 2):
        return frame, 0 if levels else None
    has_codes = frame.index.has_duplicates and frame.dtypes.iloc[0].kind in "iu"
    return frame, 0 if has_codes or str(frame.columns[0]).lower() in _LABELS else None


def _is_date(label: Any) -> bool:
    return isinstance(label, dt.date) or bool(_ISO_DATE.fullmatch(str(label)))


def _is_month(label: Any) -> bool:
    return isinstance(label, str) and len(label) == len("2024-03") and _is_date(label)


def _dates(labels: pd.Index) -> pd.Index | None:
    """As text. A period counts from its last day, since its figure is not known before."""
    codes, distinct = pd.factorize(labels.to_flat_index())
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp(how="end")
    if not len(distinct) or not all(map(_is_date, distinct)):
        return None
    if (codes < 0).any():
        raise ValueError("a row has no date. Add it.")
    return pd.Index([_day(str(label)[:10]) for label in distinct]).take(codes)


def _day(text: str) -> str:
    day = pd.Period(text, "M").end_time if _is_month(text) else dt.date.fromisoformat(text)
    return f"{day:%Y-%m-%d}"


def _pivoted(frame: pd.DataFrame, label: int, needs_values: bool) -> pd.DataFrame:
    names = frame.iloc[:, label]
    others = frame.iloc[:, [at for at in range(frame.shape[1]) if at != label]]
    values = others.select_dtypes(["number", "bool"])
    if values.shape[1] > 1 or (needs_values and not values.shape[1]):
        raise ValueError(
            "a long table needs the columns date, asset and one of numbers. It has a date and "
            f"{listing(frame.columns)}."
        )
    if names.isna().any():
        raise ValueError(f"a row of {names.index[names.isna()][0]} names no asset. Add it.")
    if frame.index.nunique() * names.nunique() > MAX_ENTRIES:
        raise ValueError(f"its dates times its assets pass {MAX_ENTRIES:,}. Keep fewer dates.")
    figures = values.iloc[:, 0].to_numpy(float, na_value=np.nan) if values.shape[1] else 1.0
    long = pd.DataFrame({"date": frame.index, "name": names.to_numpy(), "value": figures})
    long = long.drop_duplicates()
    for date, name, _ in long[long.duplicated(["date", "name"])].to_numpy()[:1]:
        raise ValueError(f"{name} has two different entries on {date}. Keep one.")
    return long.pivot(index="date", columns="name", values="value")


def _distinct(labels: Any) -> list[str]:
    names = pd.Index([str(label).strip() for label in labels])
    if names.has_duplicates:
        raise ValueError(f"'{names[names.duplicated()][0]}' is there twice. Keep one.")
    return list(names)
