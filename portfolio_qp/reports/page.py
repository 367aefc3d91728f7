"""What a report holds, whatever the medium: a lead, and sections of charts, tables and words."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar

import pandas as pd

from portfolio_qp.reports.columns import Look, heading, look_of, shown
from portfolio_qp.reports.units import MONEY, in_currency
from portfolio_qp.results import Allocation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R")
MOST_SIDEWAYS = 7  # rows


@dataclass(frozen=True, eq=False)
class ReportTable:
    """A table. `key` names its file. Pages show `reading`, where that is a shorter view."""

    key: str
    title: str
    table: pd.DataFrame
    reading: pd.DataFrame | None = None
    note: str = ""
    looks: dict[str, Look] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # pages' headings, where not the usual
    currency: str | None = None  # of its money; the page fills it in
    footnotes: Sequence[str] = ()  # sentences that follow the table
    by_name: Look | None = None  # set where the columns are users' names, and all look alike
    sideways: bool = False  # pages show it with a column for each row
    in_terminal: bool = False
    in_page: bool = True
    whole: bool = False  # no row may be cut or folded away, as of orders
    bars: str | None = None  # the column that the page also draws as bars
    check: str | None = None  # the column in which a "no" is a breach
    shades: Sequence[float] = ()  # for each column, the size at which a cell has the deepest colour

    @property
    def read(self) -> pd.DataFrame:
        return self.table if self.reading is None else self.reading

    @property
    def is_turned(self) -> bool:
        return self.sideways and len(self.read) <= MOST_SIDEWAYS

    def look(self, column: object) -> Look:
        return self.by_name or self.looks.get(str(column)) or look_of(str(column))

    def headings(self, table: pd.DataFrame) -> list[str]:
        columns = [str(column) if self.by_name else heading(column) for column in table]
        return [heading(table.index.name or ""), *columns]

    def _heading_with_unit(self, column: object) -> str:
        if self.by_name:
            return str(column)
        # A column of currencies says more than a heading could.
        currency = None if "currency" in self.read else self.currency
        words = self.labels.get(str(column)) or heading(column)
        return in_currency(words, column, self.look(column), currency)

    def text(self, most_rows: int) -> tuple[list[list[str]], list[bool], int]:
        """Rows of text under a header, which columns hold figures, and how many rows are cut."""
        table = self.read if self.whole else self.read.iloc[:most_rows]
        looks = [look_of(""), *map(self.look, table)]
        header = [heading(table.index.name or ""), *map(self._heading_with_unit, table)]
        rows = [header] + [
            [shown(value, look) for value, look in zip(row, looks, strict=True)]
            for row in table.itertuples(name=None)
        ]
        if self.is_turned:
            rows[0][0] = ""
            return [list(row) for row in zip(*rows, strict=True)], [False] + [True] * len(table), 0
        return rows, [bool(look.python) for look in looks], len(self.read) - len(table)


@dataclass(frozen=True, eq=False)
class Chart:
    key: str
    title: str
    draw: Callable[["Axes"], Any]
    rows: int | None = None  # of a chart with a row for each name, which sets its height
    note: str = ""


class Stop(NamedTuple):
    """A portfolio on a curve: its place in the chart's units, and what is shown of it."""

    x: float
    y: float
    title: str
    figures: list[tuple[str, str]]
    positions: list[tuple[str, str, float]]  # the name, the size as text, and the size
    rest: str  # what the list leaves out


@dataclass(frozen=True, eq=False)
class Explorer(Chart):
    """A chart along which the reader moves from stop to stop, starting at `first`."""

    stops: Sequence[Stop] = ()
    first: int = 0


@dataclass(frozen=True, eq=False)
class KeyFigures:
    """A few figures in large type, by column name. One that is None or NaN is left out."""

    values: dict[str, Any]
    headings: dict[str, str] = field(default_factory=dict)  # in place of the usual ones
    currency: str | None = None

    @classmethod
    def of(cls, source: Any, *names: str) -> "KeyFigures":
        return cls({name: getattr(source, name, None) for name in names})

    def text(self) -> list[tuple[str, str]]:
        entries = []
        for key, value in self.values.items():
            look = MONEY.get(key) or look_of(key)
            words = in_currency(self.headings.get(key) or heading(key), key, look, self.currency)
            entries.append((words, shown(value, look)))
        return [(words, text) for words, text in entries if text]


Element: TypeAlias = Chart | ReportTable | KeyFigures | str  # text is a paragraph
Elements: TypeAlias = Iterable[Element]


@dataclass(frozen=True)
class Section(Generic[R]):
    title: str
    parts: Callable[[R], Elements]
    in_terminal: bool


def section(
    title: str, *, in_terminal: bool = True
) -> Callable[[Callable[[R], Elements]], Section[R]]:
    """Makes a section of a function that yields its parts.

    One without parts is left out, and sections of one title are joined. With `in_terminal` off,
    the function is called only when files are written.
    """
    return lambda parts: Section(title, parts, in_terminal)


@dataclass(frozen=True, eq=False)
class Lead:
    """What a report opens with."""

    kind: str  # names the JSON file
    title: str
    words: str  # the decision; its first sentence stands out
    figures: KeyFigures
    disclaimer: str = ""  # what holds for every result of the kind
    optimum: Allocation | None = None  # whose norm and certificate close the report
    basis: dict[str, str] = field(default_factory=dict)  # what the figures rest on, by subject


@dataclass(frozen=True, eq=False)
class Page:
    lead: Lead
    sections: dict[str, list[Element]]  # by title

    @property
    def charts(self) -> list[Chart]:
        return [p for parts in self.sections.values() for p in parts if isinstance(p, Chart)]

    @property
    def sheets(self) -> list[ReportTable]:
        return [p for parts in self.sections.values() for p in parts if isinstance(p, ReportTable)]
