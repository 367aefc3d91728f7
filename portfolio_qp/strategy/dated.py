"""Tables by date. Each kind says what its entry of one date stands for."""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from itertools import chain, compress
from typing import Any, Self

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.strategy.sheets import Sheet, as_sheet, distinct, figures_in, without_repeats

# Dates times names. Each takes 8 bytes, a few times over.
MAX_ENTRIES = 60_000_000
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d\S*)?)?")
_LABELS = ("asset", "id", "asset_id", "symbol", "ticker", "code", "permno", "gvkey", "security")


class DatedEntry(dict[str, float]):
    """One date's figures by name. A message about them can say which date's they are."""

    def __init__(self, figures: Mapping[str, float], date: str) -> None:
        super().__init__(figures)
        self.date = date


class Dated(Sheet):
    """A table by date and name, in which a name keeps its figure until it gets another.

    Its rows are dates like 2022-12-31, oldest first.
    """

    is_whole = False  # whether each date stands for itself, so that no figure is kept

    @classmethod
    def like(cls, table: Sheet) -> Self:
        return table if type(table) is cls else cls(table.rows, table.columns, table.figures)

    def entry(self, row: int) -> Any:
        """The setting as it would be written without dates."""
        return DatedEntry(self.carried.row(row), self.rows[row])

    @cached_property
    def carried(self) -> "Dated":
        """With each name's latest figure in every row."""
        return Dated(self.rows, self.columns, pd.DataFrame(self.figures).ffill().to_numpy())

    def row_on(self, date: dt.date, key: str) -> int:
        """The latest row on or before the date."""
        if (row := bisect_right(self.rows, f"{date:%Y-%m-%d}") - 1) < 0:
            raise InputError(
                f"{key} has no entry on or before {date:%Y-%m-%d}: its first is of {self.rows[0]}. "
                "Add an earlier one, or use later dates."
            )
        return row

    def rows_on(self, dates: pd.Index) -> np.ndarray:
        """The latest row for each of these dates; −1 before the first."""
        own = np.array(self.rows, dtype="datetime64[D]")
        return own.searchsorted(dates.to_numpy().astype(own.dtype), side="right") - 1

    def changes(self) -> list[str]:
        """The first date, and those on which the entry is another than on the date before."""
        figures = np.nan_to_num(self.figures) if self.is_whole else self.carried.figures
        is_same = np.isclose(figures[1:], figures[:-1], rtol=1e-12, atol=0, equal_nan=True)
        return [self.rows[0], *compress(self.rows[1:], ~is_same.all(axis=1))]

    def held_on(self, date: dt.date, key: str) -> list[str]:
        """The names whose figure on that date is not zero."""
        return [name for name, figure in self.row(self.row_on(date, key)).items() if figure]

    def at_month_closes(self, closes: Mapping[dt.date, dt.date]) -> Self:
        """With each entry of a month's end dated at that month's last close, as `closes` has it.

        A month ends with its last weekday. Of rows that then share a date, the last counts.
        """
        days = np.array(self.rows, dtype="datetime64[D]")
        ends = (days.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
        for row in np.flatnonzero(np.busday_count(days + 1, ends + 1) == 0):
            days[row] = min(days[row].item(), closes.get(ends[row].item(), dt.date.max))
        rows = np.minimum.accumulate(days[::-1])[::-1].astype(str).tolist()
        if rows == self.rows:
            return self
        moved = copy(self)
        moved.rows = rows
        vars(moved).pop("row_of", None)
        return moved

    def renamed(self, rename: Callable[[str], str | None]) -> Self:
        """Without the names for which `rename` gives none."""
        kept = {at: new for at, name in enumerate(self.columns) if (new := rename(name))}
        return type(self)(self.rows, distinct(list(kept.values())), self.figures[:, list(kept)])


class DatedNumber(Dated):
    """One number for each date, in the column `default`."""

    def entry(self, row: int) -> float:
        return float(self.figures[row, 0])


class DatedPortfolio(Dated):
    """Each date gives all the weights, so a name that it lacks has none."""

    is_whole = True

    def entry(self, row: int) -> DatedEntry:
        weights = {"default": 0.0} | self.row(row)
        stated = {n: weight for n, weight in weights.items() if weight or weights["default"]}
        return DatedEntry(stated | {"default": weights["default"]}, self.rows[row])


class DatedList(Dated):
    """Each date lists all the members, as the names whose figure is not zero."""

    is_whole = True

    @classmethod
    def like(cls, table: Sheet) -> Self:
        """A table of ones and zeros may give only the changes."""
        flags = table.figures[~np.isnan(table.figures)]
        has_changes = np.isin(flags, (0, 1)).all() and not flags.all()
        return super().like(Dated.like(table).carried if has_changes else table)

    def entry(self, row: int) -> tuple[str, ...]:
        return tuple(name for name, figure in self.row(row).items() if figure)


class DatedMatrix(Dated):
    """A matrix for each date. As a table, it has a one for each name that has a row then."""

    is_whole = True

    def __init__(self, dates: list[str], matrices: list[Sheet]) -> None:
        names = list(dict.fromkeys(chain.from_iterable(each.rows for each in matrices)))
        place = {name: at for at, name in enumerate(names)}
        has_row = np.full((len(dates), len(names)), np.nan)
        for at, matrix in enumerate(matrices):
            has_row[at, [place[name] for name in matrix.rows]] = 1.0
        super().__init__(dates, names, has_row)
        self.matrices = matrices

    def entry(self, row: int) -> Sheet:
        return self.matrices[row]

    def changes(self) -> list[str]:
        """Every matrix counts as new."""
        return self.rows

    def __repr__(self) -> str:
        span = f"from {self.rows[0]} to {self.rows[-1]}"
        return f"<{len(self.rows):,} matrices of {len(self.columns):,} names, {span}>"


def as_dated_matrix(given: Any) -> DatedMatrix | None:
    """From matrices by date, or one table whose rows have a date and a name. None without dates.

    A row or a column without any figure is no part of that date's matrix.
    """
    if isinstance(given, Sheet):
        return given if isinstance(given, DatedMatrix) else None
    is_by_date = isinstance(given, Mapping) and given and all(map(_is_date, given))
    if is_by_date and all(map(_is_matrix, given.values())):
        given = pd.concat({date: _as_frame(each) for date, each in given.items()})
    if not isinstance(given, pd.DataFrame) or (found := _stacked(given)) is None:
        return None
    dates, names, frame = found
    headings, whole = distinct(frame.columns), np.ascontiguousarray(figures_in(frame))
    if np.isinf(whole).any():
        raise ValueError("must have finite numbers.")
    is_filled = ~np.isnan(whole)
    codes, spellings = pd.factorize(names)
    texts = np.array([str(name).strip() for name in spellings.tolist()], dtype=object)[codes]
    matrices = {}
    for date, rows in sorted(pd.Series(dates).groupby(dates).indices.items()):
        columns = np.flatnonzero(is_filled[rows].any(axis=0))
        rows = rows[is_filled[rows].any(axis=1)]
        try:
            labels = without_repeats(texts[rows].tolist())
        except ValueError as error:
            raise ValueError(f"on {date}, {error}") from None
        if labels:
            figures = whole[rows].take(columns, axis=1)
            matrices[str(date)] = Sheet(labels, [headings[at] for at in columns], figures)
    if not matrices:
        raise ValueError("has dates but no entries. Add them.")
    return DatedMatrix(list(matrices), list(matrices.values()))


def _is_matrix(given: Any) -> bool:
    if isinstance(given, Mapping):
        return all(isinstance(row, Mapping) for row in given.values())
    return isinstance(given, pd.DataFrame)


def _as_frame(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    return pd.DataFrame([_as_row(row) for row in given.values()], list(given))


def _stacked(given: pd.DataFrame) -> tuple[pd.Index, pd.Index, pd.DataFrame] | None:
    """Each row's date and name, and the figures. The two are levels of the index, or columns."""
    has_text = any(kind.kind not in "fiub" for kind in given.dtypes.iloc[:2])
    if given.index.nlevels == 1 and not (has_text or given.index.has_duplicates):
        return None
    counts_rows = given.index.name is None and given.index.inferred_type == "integer"
    frame = given.reset_index(drop=counts_rows, allow_duplicates=True)
    for at in range(2 if frame.shape[1] > 2 else 0):
        if (dates := _dates(pd.Index(frame.iloc[:, at]))) is not None:
            if (names := pd.Index(frame.iloc[:, 1 - at])).hasnans:
                raise ValueError(f"a row of {dates[names.isna()][0]} names no asset. Add it.")
            return dates, names, frame.iloc[:, 2:]
    return None


def by_date_and_name(given: pd.DataFrame) -> pd.DataFrame | None:
    """A long or a wide table of words, indexed by date and name. None if it has no dates."""
    is_long = any(str(heading).lower() in _LABELS for heading in given.columns)
    if not (is_long or given.index.has_duplicates) and (dates := _dates(given.index)) is not None:
        return pd.DataFrame({"value": given.set_axis(dates).stack()})
    if (found := _stacked(given)) is None:
        return None
    dates, names, cells = found
    return cells.set_axis(pd.MultiIndex.from_arrays([dates, names]))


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
    if isinstance(given, pd.Series) and _is_by_name(given):
        return None
    frame = given.to_frame("default") if isinstance(given, pd.Series) else given
    if frame.shape[1] > 1:  # one column may be by the assets' codes
        frame = frame.set_axis(numbers_as_dates(frame.index))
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


def numbers_as_dates(index: pd.Index) -> pd.Index:
    """202401 and 20240131, as in French's and CRSP's tables, do not count rows."""
    if index.inferred_type != "integer" or index.empty or index.min() < 100_000:
        return index
    is_month = index.min() < 10**6
    form = "%Y%m" if is_month else "%Y%m%d"
    dates = pd.to_datetime(index.astype(str), format=form, errors="coerce")
    return index if dates.hasnans else dates + pd.offsets.MonthEnd(0) if is_month else dates


def _is_by_name(series: pd.Series) -> bool:
    first = series.index[0] if len(series) else None
    return series.dtype.kind in "fiu" and isinstance(first, str) and not _is_date(first)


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
