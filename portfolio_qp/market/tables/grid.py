"""Rows of text cells that remember where they came from."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from portfolio_qp.errors import InputError
from portfolio_qp.files.text import decode
from portfolio_qp.market.tables.words import is_heading, key

MAX_COLUMNS = 100_000
# Cell by cell, a table takes about 100 bytes of memory a cell. Plain wide CSV is read otherwise.
MAX_CELLS = 60_000_000

_MOST_TITLES = 40
# Exports keep a spreadsheet from dropping the zeros of 000001 by writing ="000001".
_KEPT_AS_TEXT = re.compile(r'(?<![^,;\t\n])=("[^"\n]*")(?![^,;\t\n])')
_QUOTED = re.compile(r'"[^"\n]*"')
# Text that a spreadsheet would run as a formula is written with an apostrophe before it.
_GUARDED = re.compile(r"' *[-=+@]")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_DECORATION = re.compile(r"^[ \t]*```.*$|[\u200b\u200e\u200f\u2060]", re.MULTILINE)

# French's text files of one factor head it by an indented word, and their dates by nothing.
_LONE_HEADING = re.compile(r"^ {6,}([A-Za-z][\w-]*) *(?=\n\d{6,8} +\S+ *$)", re.MULTILINE)


class Exact(str):
    """A cell that its file stores as a number, so that no number style applies to it."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    """A file's rows that are not empty, as trimmed text cells, each with its line number.

    `plain_commas` marks comma-separated text without quotes, where a point is a decimal point.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    unit: str = "line"
    plain_commas: bool = False
    warnings: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def warned(self, warning: str) -> "Grid":
        """The same, with one more warning."""
        return replace(self, warnings=(*self.warnings, warning))

    def without(self, rows: Collection[int]) -> "Grid":
        """The other rows, each still knowing its line."""
        kept = sorted(set(range(len(self.rows))) - set(rows))
        return replace(self, rows=[self.rows[r] for r in kept], lines=[self.lines[r] for r in kept])

    def from_header(self, is_header: Callable[[list[str]], object]) -> "Grid | None":
        """Without the titles above the first row that passes the test; None if none does."""
        top = next((at for at, row in enumerate(self.rows[:_MOST_TITLES]) if is_header(row)), None)
        if not top:
            return None if top is None else self
        rest = self.without(range(top))
        return rest.warned(f"{rest.place(0)}: is the header; what stands above was passed over.")

    def cell(self, row: int, column: int) -> str:
        """A cell; empty beyond the end of its row."""
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""


def require_shape(name: str, rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    """Refuse a table that is too large to be real."""
    if columns > MAX_COLUMNS or rows * columns > most_cells:
        raise InputError(
            f"{name}: {rows:,} rows of {columns:,} columns pass the limit of {MAX_COLUMNS:,} "
            f"columns or {most_cells:,} cells. Keep fewer assets or dates in it."
        )


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that kept it from being a formula: '=1+1 is =1+1."""
    return cell[1:].strip() if _GUARDED.match(cell) else cell


def text_grid(content: bytes, name: str, encoding: str | None) -> Grid:
    """Split delimited text."""
    text, warnings = decode(content, name, encoding, is_heading)
    if "```" in text or not text.isascii():
        text = _DECORATION.sub("", text)
    if '="' in text:
        text = _KEPT_AS_TEXT.sub(r"\1", text)
    if text.lstrip().lower().startswith(("<!doctype", "<html", "<?xml", '{"', "[{")):
        raise InputError(f"{name}: is a web page, XML or JSON, not a table. Export it as CSV.")
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _separator(text)
    require_shape(name, 1, text.partition("\n")[0].count(separator) + 1)
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise InputError(f"{name}: passes the limit of {MAX_CELLS:,} cells. Split it in several.")
    rows, lines = _split(text, separator, name)
    if not rows:
        raise InputError(f"{name}: is empty. Export it again.")
    require_shape(name, len(rows), max(map(len, rows)), 2 * MAX_CELLS)
    plain_commas = separator == "," and not re.search(r'"[^"a-zA-Z,\n]*\d[.,]\d{3}"', text)
    return Grid(name, rows, lines, "line", plain_commas, tuple(warnings))


def _separator(text: str) -> str:
    """The rarest mark that splits most lines: commas also stand in numbers and in prose."""
    lines = text[:500_000].split("\n")[:500]
    sample = [
        re.sub(r"(?<=[,;])\t", "", _QUOTED.sub(_masked, line)) for line in lines if line.strip()
    ]
    # A header tells best, as a rarer mark may stand in cells: in the list BND;TLT, or in S&amp;P.
    headers = [line for line in sample[:_MOST_TITLES] if not re.search(r"\d", line)]
    if {mark for mark in "\t;|," for line in headers if _is_header(line, mark)} == {","}:
        return ","
    with_figures = [line for line in sample if re.search(r"\d", line)] or sample
    counts = {mark: sum(mark in line for line in with_figures) for mark in "\t;|,"}
    most = max(counts.values())
    if most <= len(with_figures) / 5:
        return " " if sum(" " in line for line in sample) > len(sample) / 2 else ","
    return next(mark for mark, count in counts.items() if count > 0.6 * most)


def _is_header(line: str, mark: str) -> bool:
    cells = line.split(mark)
    return len(cells) > 1 and any(is_heading(cell) or key(cell) == "account" for cell in cells)


def _masked(quoted: re.Match[str]) -> str:
    return "0" if re.search(r"\d", quoted[0]) else "x"


def _split(text: str, separator: str, name: str) -> tuple[list[list[str]], list[int]]:
    if separator == " ":
        text = _LONE_HEADING.sub(r'"" \1', text)
        text = "\n".join(line.strip() for line in text.split("\n"))
    rows, lines, line = [], [], 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            row = list(map(str.strip, cells))
            if any(row):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{name}, line {line}: cannot be split into cells ({error}). Check its quotes."
        ) from None
    if "\xa0" in text:
        rows = [[cell.replace("\xa0", " ") for cell in row] for row in rows]
    if _GUARDED.search(text):
        rows = [list(map(unguarded, row)) for row in rows]
    if '"' in text and rows:
        _refuse_swallowed_rows(rows, lines, separator, name)
    return rows, lines


def _refuse_swallowed_rows(
    rows: list[list[str]], lines: list[int], separator: str, name: str
) -> None:
    """A stray quote turns the rows after it into one cell."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for row, line in zip(rows, lines, strict=True):
        # A notice of several lines is one closed cell, and has words where rows have figures.
        if sum(map(bool, row)) <= 2 and _is_notice(max(row, key=len)):
            continue
        for cell in row:
            later = cell.partition("\n")[2]
            if later and later.count(separator) >= width - 1 and re.search(r"\d", later):
                raise InputError(f"{name}, line {line}: a quote is not closed. Close or remove it.")


def _is_notice(cell: str) -> bool:
    words = cell.partition("\n")[0].split()
    return len(words) >= 5 and 10 * sum(map(str.isdigit, cell)) < len(cell)
