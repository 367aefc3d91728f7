"""A result as a folder of files."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path

from portfolio_qp.errors import InputError
from portfolio_qp.files.writing import write_files
from portfolio_qp.reports.accounts import MOST_WITH_PLOTS, account_folders, withdrawn
from portfolio_qp.reports.basket import basket as basket_file
from portfolio_qp.reports.basket import with_omissions
from portfolio_qp.reports.contents import page_of
from portfolio_qp.reports.page import Chart, Element
from portfolio_qp.reports.spreadsheets import csv_bytes, workbook
from portfolio_qp.results import Rebalance, Result


def write_report(
    result: Result, folder: str | os.PathLike[str], *, xlsx: bool = False, basket: bool = False
) -> Path:
    """Write report.html, the plots, CSV tables and the JSON, and return the report's path.

    `xlsx` adds a workbook, and `basket` a rebalance's orders for Interactive Brokers; earlier ones
    in the folder are renewed too. Either all files are written or none is.
    """
    folder, told = Path(folder), set(getattr(result, "warnings", ()))
    if basket and not isinstance(result, Rebalance):
        raise InputError("A basket file holds orders, so it needs the result of rebalance.")
    result = as_written(
        result.as_text() if isinstance(result, Result) else result, folder, basket=basket
    )
    files = _files(result, folder, xlsx=xlsx, basket=basket)
    if isinstance(result, Rebalance):
        folders, basket = account_folders(result, folder), folder / "basket.csv" in files
        for name, own in folders.items():
            part = as_written(result.account(name), own, basket=basket)
            files |= _files(part, own, basket=basket, plots=len(folders) <= MOST_WITH_PLOTS)
        files |= dict(withdrawn(folder, list(folders.values())))
    write_outputs(files, result.provenance.sources)
    for omission in [warning for warning in result.warnings if warning not in told]:
        warnings.warn(omission, stacklevel=2)
    return folder / "report.html"


def as_written(result: Result, folder: Path, *, basket: bool) -> Result:
    """With warnings of what a basket in that folder leaves out."""
    has_basket = basket or (folder / "basket.csv").exists()
    return with_omissions(result) if has_basket and isinstance(result, Rebalance) else result


def _files(
    result: Result, folder: Path, *, xlsx: bool = False, basket: bool, plots: bool = True
) -> dict[Path, bytes]:
    from portfolio_qp.reports.html import html_page
    from portfolio_qp.reports.pictures import pictures_of

    page, present = page_of(result), {path.name for path in folder.glob("*")}
    if not plots and not any(name.endswith(".png") for name in present):
        parts: dict[str, list[Element]] = {
            t: [p for p in parts if not isinstance(p, Chart)] for t, parts in page.sections.items()
        }
        page = replace(page, sections={title: kept for title, kept in parts.items() if kept})
    files = {f"{sheet.key}.csv": csv_bytes(sheet.table) for sheet in page.sheets}
    # Left as they are, these two would pass old figures off as new.
    if isinstance(result, Rebalance) and (basket or "basket.csv" in present):
        files["basket.csv"] = basket_file(result)
    if xlsx or "report.xlsx" in present:
        files["report.xlsx"] = workbook(result, page)
    drawn = pictures_of(page.charts)
    files |= {f"{key}.png": picture.png for key, picture in drawn.items()}
    files[f"{page.lead.kind}.json"] = json.dumps(result.to_dict(), indent=2).encode()
    files["report.html"] = html_page(result, page, drawn)
    return {folder / name: content for name, content in files.items()}


def write_outputs(contents: dict[Path, bytes], sources: dict[str, str]) -> None:
    """Write files, but never over one that the run has read."""
    inputs = {os.path.realpath(source) for source in sources}
    for path in contents:
        if os.path.realpath(path) in inputs and path.exists():
            raise InputError(f"{path} is an input, and would be overwritten. Write elsewhere.")
    write_files(contents)
