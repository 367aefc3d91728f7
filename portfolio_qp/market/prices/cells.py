"""The data rows of a table, column by column."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.tables.numbers import Numbers
from portfolio_qp.strategy.data import DecimalMark


@dataclass(frozen=True, eq=False)
class Texts:
    """A column of words or dates: its distinct cells, and each row's position among them."""

    distinct: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Texts":
        """In the order in which they first appear."""
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        return cls(distinct.tolist(), codes)

    def first_row(self, code: int) -> int:
        """Where a cell first appears."""
        return int(np.argmax(self.codes == code))

    def renamed(self, names: Sequence[str]) -> "Texts":
        """With other distinct cells, which may now coincide."""
        merged = Texts.of(names)
        same = len(merged.distinct) == len(names)
        return Texts(merged.distinct, self.codes if same else merged.codes[self.codes])


class Cells(Protocol):
    """Gives the columns that the layout asks for. Rows are counted from the first data row."""

    def texts(self, column: int) -> Texts:
        """A column as it is written."""

    def figures(self, columns: Sequence[int]) -> tuple[np.ndarray, list[set[str]]]:
        """Columns of numbers in one style, and the signs, such as € or %, seen in each."""

    def place(self, row: int) -> str:
        """The file and line of a row."""


@dataclass(frozen=True)
class GridCells:
    """The `Cells` of a grid, read one by one in any number style."""

    body: Body
    decimal: DecimalMark | None

    def texts(self, column: int) -> Texts:
        return Texts.of([self.body.grid.rows[row][column] for row in self.body.rows])

    def figures(self, columns: Sequence[int]) -> tuple[np.ndarray, list[set[str]]]:
        body = self.body
        return Numbers(body.grid, body.rows, self.decimal, (body.date_column,)).read(columns)

    def place(self, row: int) -> str:
        return self.body.grid.place(self.body.rows[row])
