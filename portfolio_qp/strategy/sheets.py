"""Tables of numbers that are too large for dicts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd


class Sheet(Mapping[str, dict[str, float]]):
    """A matrix with named rows and columns, which reads as a dict of rows. NaN is no entry."""

    def __init__(self, rows: Sequence[str], columns: Sequence[str], figures: np.ndarray) -> None:
        self.rows, self.columns, self.figures = list(rows), list(columns), figures

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {row: at for at, row in enumerate(self.rows)}

    def __getitem__(self, row: str) -> dict[str, float]:
        return self.row(self.row_of[row])

    def row(self, at: int) -> dict[str, float]:
        cells = zip(self.columns, self.figures[at].tolist(), strict=True)
        return {column: figure for column, figure in cells if figure == figure}

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<a table of {len(self.rows):,} rows and {len(self.columns):,} columns>"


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
    figures = np.array(figures_in(frame))
    return Sheet(distinct(frame.index), distinct(frame.columns), figures)


def figures_in(frame: pd.DataFrame) -> np.ndarray:
    """They may share the table's memory."""
    for column, kind in frame.infer_objects().dtypes.items():
        if kind.kind not in "fiub":
            raise ValueError(f"the column {column} does not hold numbers. Correct it.")
    return frame.to_numpy(dtype=float, na_value=np.nan)


def distinct(labels: Any) -> list[str]:
    labels = labels.tolist() if isinstance(labels, pd.Index) else labels
    return without_repeats([str(label).strip() for label in labels])


def without_repeats(names: list[str]) -> list[str]:
    """The same names, or a ValueError for one that is there twice."""
    if len(set(names)) < len(names):
        twice = next(name for name, count in Counter(names).items() if count > 1)
        raise ValueError(f"'{twice}' is there twice. Keep one.")
    return names
