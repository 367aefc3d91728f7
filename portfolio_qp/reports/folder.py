"""A result as a folder of files."""

import json
import os
from pathlib import Path

from portfolio_qp.errors import InputError
from portfolio_qp.files.writing import write_files
from portfolio_qp.reports.basket import basket as basket_file
from portfolio_qp.reports.contents import page_of
from portfolio_qp.reports.spreadsheets import csv_bytes, workbook
from portfolio_qp.results import Rebalance, Result


def write_report(
    result: Result, folder: str | os.PathLike[str], *, xlsx: bool = False, basket: bool = False
) -> Path:
    """Write report.html, the plots, CSV tables and the JSON, and return the report's path.

    `xlsx` adds a workbook, and `basket` a rebalance's orders for Interactive Brokers; earlier ones
    in the folder are renewed too. Either all files are written or none is.
    """
    from portfolio_qp.reports.html import html_page
    from portfolio_qp.reports.pictures import picture_of

    result = result.as_text() if isinstance(result, Result) else result
    folder, page = Path(folder), page_of(result)
    files = {f"{sheet.key}.csv": csv_bytes(sheet.table) for sheet in page.sheets}
    if basket and not isinstance(result, Rebalance):
        raise InputError("A basket file holds orders, so it needs the result of rebalance.")
    # Left as they are, these two would pass old figures off as new.
    present = {path.name for path in folder.glob("*")}
    if isinstance(result, Rebalance) and (basket or "basket.csv" in present):
        files["basket.csv"] = basket_file(result)
    if xlsx or "report.xlsx" in present:
        files["report.xlsx"] = workbook(result, page)
    drawn = {chart.key: picture_of(chart) for chart in page.charts}
    files |= {f"{key}.png": picture.png for key, picture in drawn.items()}
    files[f"{page.lead.kind}.json"] = json.dumps(result.to_dict(), indent=2).encode()
    files["report.html"] = html_page(result, page, drawn)
    write_outputs(
        {folder / name: content for name, content in files.items()}, result.provenance.sources
    )
    return folder / "report.html"


def write_outputs(contents: dict[Path, bytes], sources: dict[str, str]) -> None:
    """Write files, but never over one that the run has read."""
    inputs = {os.path.realpath(source) for source in sources}
    for path in contents:
        if os.path.realpath(path) in inputs and path.exists():
            raise InputError(f"{path} is an input, and would be overwritten. Write elsewhere.")
    write_files(contents)
