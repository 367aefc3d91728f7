"""What a report holds, whatever the medium."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp.qp import Certificate
from portfolio_qp.reports.columns import Look, heading, look_of, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table. `key` names its file. Pages show `reading`, where that is a shorter view."""

    key: str
    title: str
    table: pd.DataFrame
    reading: pd.DataFrame | None = None
    note: str = ""
    looks: dict[str, Look] = field(default_factory=dict)
    remarks: Sequence[str] = ()  # sentences that follow the table
    by_name: Look | None = None  # set where the columns are users' names, and all look alike
    sideways: bool = False  # pages show it with a column for each row
    in_terminal: bool = False
    in_page: bool = True

    def look(self, column: object) -> Look:
        return self.by_name or self.looks.get(str(column)) or look_of(str(column))

    def headings(self, table: pd.DataFrame) -> list[str]:
        columns = [str(column) if self.by_name else heading(column) for column in table]
        return [heading(table.index.name or ""), *columns]

    def text(self, most_rows: int) -> tuple[list[list[str]], list[bool], int]:
        """Rows of text under a header, which columns hold figures, and how many rows are cut."""
        table = self.table if self.reading is None else self.reading
        looks = [look_of(""), *map(self.look, table)]
        rows = [self.headings(table)] + [
            [shown(value, look) for value, look in zip(row, looks, strict=True)]
            for row in table.iloc[:most_rows].itertuples(name=None)
        ]
        cut = max(len(table) - most_rows, 0)
        if self.sideways and len(rows) <= _MOST_SIDEWAYS:
            rows[0][0] = ""
            return (
                [list(row) for row in zip(*rows, strict=True)],
                [False] + [True] * len(table),
                cut,
            )
        return rows, [bool(look.python) for look in looks], cut


_MOST_SIDEWAYS = 9


@dataclass(frozen=True, eq=False)
class Chart:
    key: str
    title: str
    draw: Callable[["Axes"], Any]
    rows: int | None = None  # of a chart with a row for each name, which sets its height


@dataclass(frozen=True, eq=False)
class Page:
    kind: str  # names the JSON file
    title: str
    figures: dict[str, Any]  # by column name
    charts: list[Chart]
    sheets: list[Sheet]
    certificate: Certificate | None = None

    def headline(self) -> list[tuple[str, str]]:
        texts = [(heading(key), shown(value, look_of(key))) for key, value in self.figures.items()]
        return [(name, text) for name, text in texts if text]
