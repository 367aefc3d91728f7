"""A result as a folder of files."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from portfolio_qp.errors import InputError
from portfolio_qp.files.paths import given_path
from portfolio_qp.files.transaction import transaction
from portfolio_qp.reports.accounts import MOST_WITH_PLOTS, parts_of
from portfolio_qp.reports.basket import basket as basket_file
from portfolio_qp.reports.basket import with_basket_warnings
from portfolio_qp.reports.contents import lead_of, page_of
from portfolio_qp.reports.output_folder import OutputFolder
from portfolio_qp.reports.page import Chart, Element, Page
from portfolio_qp.reports.spreadsheets import csv_bytes, workbook
from portfolio_qp.results import Rebalance, Result
from portfolio_qp.results.clients import ClientsRebalance

PAGE = "report.html"
_WORKBOOK = "report.xlsx"
_BASKET = "basket.csv"


def write_report(
    result: Result, folder: str | os.PathLike[str], *, xlsx: bool = False, basket: bool = False
) -> Path:
    """Write report.html, the plots, CSV tables and the JSON, and return the report's path.

    `xlsx` adds a workbook, and `basket` a rebalance's orders for Interactive Brokers; earlier ones
    in the folder are renewed too. Tables that the same kind of result wrote there earlier, and this
    one lacks, are emptied and kept in previous/. Either all files are written or none is.
    """
    path = given_path(folder)
    written = write_folder(result, path, xlsx=xlsx, basket=basket)
    for warning in written.warnings:
        if warning not in result.warnings:
            warnings.warn(warning, stacklevel=2)
    return path / PAGE


def write_folder(result: Result, path: Path, *, xlsx: bool, basket: bool) -> Result:
    """Returns the result as it was written: with any warnings about its basket."""
    kind = lead_of(result).kind
    if basket and not isinstance(result, Rebalance):
        raise InputError("A basket file holds orders, so it needs the result of rebalance.")
    result = result.as_text()
    with transaction([*result.provenance.sources, *result.provenance.inputs]) as files:
        folder = OutputFolder(path, files)
        basket = basket or folder.has(_BASKET)
        result, contents = rendered(result, xlsx=xlsx or folder.has(_WORKBOOK), basket=basket)
        contents |= _account_files(result, folder, basket=basket)
        folder.publish(kind, contents)
    return result


def write_outputs(contents: dict[Path, bytes], sources: dict[str, str]) -> None:
    """Write files, but never over an input of the run."""
    with transaction(sources) as files:
        files.commit(contents)


def _account_files(result: Result, folder: OutputFolder, *, basket: bool) -> dict[str, bytes]:
    contents: dict[str, bytes] = {}
    parts = parts_of(result)
    for _, _, subfolder, part in parts:
        _, own = rendered(
            part(),
            index=(f"../../{PAGE}", "All accounts"),
            xlsx=folder.has(f"{subfolder}/{_WORKBOOK}"),
            basket=basket or folder.has(f"{subfolder}/{_BASKET}"),
            plots=len(parts) <= MOST_WITH_PLOTS,
        )
        contents |= {f"{subfolder}/{name}": content for name, content in own.items()}
    return contents


def rendered(
    result: Result,
    *,
    xlsx: bool,
    basket: bool,
    plots: bool = True,
    index: tuple[str, str] | None = None,
) -> tuple[Result, dict[str, bytes]]:
    """The result with any warnings about its basket, and its files by name.

    `index` is the address and the title of the page that leads to this one.
    """
    from portfolio_qp.reports.html import html_page
    from portfolio_qp.reports.pictures import pictures_of

    files = {}
    if basket and isinstance(result, Rebalance):
        result = with_basket_warnings(result)
        files[_BASKET] = basket_file(result)
    page = page_of(result) if plots else _without_charts(page_of(result))
    files |= {f"{sheet.key}.csv": csv_bytes(sheet.table) for sheet in page.sheets}
    if xlsx:
        files[_WORKBOOK] = workbook(result, page)
    drawn = pictures_of(page.charts)
    files |= {f"{key}.png": picture.png for key, picture in drawn.items()}
    files[f"{page.lead.kind}.json"] = json.dumps(result.to_dict(), indent=2).encode()
    files[PAGE] = html_page(result, page, drawn, _part_pages(result), index)
    return result, files


def _part_pages(result: Result) -> dict[str, dict[str, str]]:
    """The address of each part's page, by table and name. A household of one has its account's."""
    pages: dict[str, dict[str, str]] = {"accounts": {}, "households": {}}
    for part in parts_of(result):
        pages[part.kind][part.name] = quote(f"{part.folder}/{PAGE}")
    if isinstance(result, ClientsRebalance):
        for account, address in pages["accounts"].items():
            pages["households"].setdefault(result.accounts["household"][account], address)
    return pages


def _without_charts(page: Page) -> Page:
    sections: dict[str, list[Element]] = {
        title: [element for element in elements if not isinstance(element, Chart)]
        for title, elements in page.sections.items()
    }
    return replace(page, sections={title: kept for title, kept in sections.items() if kept})
