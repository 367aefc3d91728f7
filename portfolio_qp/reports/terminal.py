"""Results in the terminal. Everything is printed as plain text, never as markup."""

import errno

from rich import box
from rich.columns import Columns
from rich.console import Console
from rich.table import Table
from rich.text import Text

from portfolio_qp.errors import inert
from portfolio_qp.reports.contents import lead_of, page_of
from portfolio_qp.reports.page import ReportTable
from portfolio_qp.results import Result

_MOST_ROWS = 30
# Without a terminal to fit, tables may be wide, so that no figure is cut.
_PIPE_WIDTH = 110
_PROSE_WIDTH = 100


class _Terminal(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")  # Rich would exit in silence


def console() -> Console:
    fitted = _Terminal(highlight=False)
    return fitted if fitted.is_terminal else _Terminal(highlight=False, width=_PIPE_WIDTH)


def print_result(result: Result, *, tables: bool = True) -> None:
    lead = lead_of(result)
    out = console()
    out.print(Text(inert(f"{lead.title}: {result.name}"), style="bold"))
    out.print(Text(inert(result.summary())), width=(width := min(out.width, _PROSE_WIDTH)))
    if figures := lead.figures.text():
        entries = Columns([Text(f"{name} {text}") for name, text in figures], (0, 3))
        out.print("", entries, sep="\n", width=width)
    if tables and lead.basis:
        basis = " ".join(f"{subject}: {words}." for subject, words in lead.basis.items())
        out.print(Text(inert(basis), style="dim"), width=width)
    for sheet in page_of(result, for_terminal=True).sheets if tables else ():
        if sheet.in_terminal:
            print_sheet(sheet)


def print_sheet(sheet: ReportTable, most_rows: int = _MOST_ROWS) -> None:
    (header, *rows), figures, cut = sheet.text(most_rows)
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, is_figure in zip(header, figures, strict=True):
        table.add_column(
            Text(inert(name)), justify="right" if is_figure else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(inert(cell)) for cell in row))
    out = console()
    out.print(Text(f"\n{inert(sheet.title)}", style="bold"), table, sep="\n")
    for footnote in sheet.footnotes[:most_rows]:
        out.print(Text(inert(footnote)))
    if cut:
        out.print(Text(f"… and {cut:,} more rows; --out and --json give all."))
    if sheet.note:
        out.print(Text(inert(sheet.note), style="dim"), width=min(out.width, _PROSE_WIDTH))
