"""A fund's published holdings, as a plain table of its securities."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.grid import Exact, Grid
from portfolio_qp.market.tables.numbers import Numbers, is_missing, is_number
from portfolio_qp.market.tables.words import (
    is_among,
    is_total,
    key,
    mentions_total,
    vocabulary,
)
from portfolio_qp.strategy.data import DecimalMark

WEIGHT_WORDS = vocabulary("""
    weight weights weighting weightings indexweight portfolioweight fundweight %weight %offund
    %offunds %ofnetassets %netassets netassets% %ofassets %ofportfolio %ofmarketvalue %ofnav
    portfolio% percentofassets percentageofnetassets holdingpercent marketvalueweight gewichtung
    gewicht pondération poids ponderazione ponderación peso weging
""")
_SIZE = vocabulary("""
    marketvalue notionalvalue sharesheld shares/parvalue shares quantity marktwert marktwaarde
    valeurdemarché valoredimercato valordemercado sedol cusip
""")
_CLASS = vocabulary("""
    assetclass assettype securitytype classofshares sector sektor secteur settore anlageklasse
    classedactifs beleggingscategorie clasedeactivo clasedeactivos classediattivo
""")
_NO_SECURITY = re.compile(
    r"cash\b.*|money market|futures?|fx|forwards?|swaps?|(index|equity) futures?|currency"
    r"|geldmarkt|barmittel.*|liquidités.*|liquidità.*|efectivo.*|futuros",
    re.IGNORECASE,
)
_CASH_NAME = re.compile(r"cash( .*)?|u\.?s\.? dollars?|net other assets.*|.* money market.*", re.I)
# "<0.01%" stands for a weight too small to show.
_TINY = re.compile(r"< ?0[.,]0+1 ?%?")


def fund_grid(grid: Grid, decimal: DecimalMark | None, known: Collection[str]) -> Grid | None:
    """The tickers, then `weights` as fractions, then the other columns; None for other files."""
    top = next((at for at, row in enumerate(grid.rows[:40]) if _is_header(row)), None)
    if top is None:
        return None
    header = grid.rows[top]
    ticker = _find(header, words.SYMBOL_WORDS) + _find(header, words.IDENTIFIER_WORDS)
    label, weight = ticker[0], _find(header, WEIGHT_WORDS)[0]
    cells = [[Exact("0") if _TINY.fullmatch(cell) else cell for cell in row] for row in grid.rows]
    grid = replace(grid, rows=cells)
    rows, notes = _rows(grid, top, label, weight)
    weights = Numbers(grid, rows, decimal, (label,)).read([weight])[0][:, 0]
    in_percent = "%" in header[weight] + grid.cell(rows[0], weight) or np.nansum(weights) > 2
    shares = dict(zip(rows, (np.nan_to_num(weights) / (100 if in_percent else 1)), strict=True))
    wanted = {name for name in known if not is_currency(name)}
    ambiguous = (row for row in rows if grid.cell(row, label) not in wanted)
    if others := [row for row in ambiguous if not _is_security(grid, header, row, label)]:
        named = listing((_name(grid, header, row) or grid.cell(row, label) for row in others), 4)
        notes.append(
            f"{grid.name}: cash, derivatives and rows without a ticker were left out, "
            f"{sum(shares.pop(row) for row in others):.2%} of the fund: {named}."
        )
    for row in shares:  # Funds write a dash for a weight of nothing.
        if is_missing(cell := grid.cell(row, weight)) and set(cell) != {"-"}:
            raise InputError(f"{grid.place(row)}: has no weight. Add it, or remove the row.")
    kept = [at for at, cell in enumerate(header) if cell and at not in (label, weight)]
    merged = _by_ticker(grid, header, label, shares, known, notes)
    table = [
        [name, Exact(repr(float(share))), *(grid.cell(row, at) for at in kept)]
        for name, (row, share) in merged.items()
    ]
    return replace(
        grid,
        rows=[["ticker", "weights", *(header[at] for at in kept)], *table],
        lines=[grid.lines[top], *(grid.lines[row] for row, _ in merged.values())],
        warnings=(*grid.warnings, *notes),
    )


def _find(header: list[str], headings: frozenset[str]) -> list[int]:
    return [at for at, cell in enumerate(header) if is_among(cell, headings)]


def _is_header(row: list[str]) -> bool:
    needed = words.SYMBOL_WORDS | words.IDENTIFIER_WORDS, WEIGHT_WORDS, _SIZE
    return sum(map(bool, row)) >= 4 and all(_find(row, headings) for headings in needed)


def _rows(grid: Grid, top: int, label: int, weight: int) -> tuple[list[int], list[str]]:
    """The rows of the first table. Those without any figure are titles and notices."""
    rows: list[int] = []
    notes: list[str] = []
    header = grid.rows[top]
    for row in range(top + 1, len(grid.rows)):
        cells = grid.rows[row]
        if _is_header(cells) or (_find(cells, WEIGHT_WORDS) and _find(cells, _SIZE)):
            notes.append(f"{grid.place(row)}: another table starts; only the first was read.")
            break
        ticker = grid.cell(row, label)
        sums = is_total(cells[0]) or is_total(ticker) or (" " in ticker and mentions_total(ticker))
        if sums or not any(map(is_number, cells[1:])):
            continue
        if len(cells) <= max(label, weight) or any(cells[len(header) :]):
            raise InputError(
                f"{grid.place(row)}: has {len(cells)} cells, but the header has {len(header)}. "
                "Correct the row."
            )
        rows.append(row)
    if not rows:
        raise InputError(f"{grid.name}: has a header but no holdings. Download it again.")
    return rows, notes


def _name(grid: Grid, header: list[str], row: int) -> str:
    found = _find(header, words.NAME_WORDS | {"holdings"})
    return grid.cell(row, found[0]) if found else ""


def _is_security(grid: Grid, header: list[str], row: int, label: int) -> bool:
    ticker, name = grid.cell(row, label), _name(grid, header, row)
    if (is_missing(ticker) and ticker != "NA") or key(ticker).startswith("cashusd"):
        return False
    if any(_NO_SECURITY.fullmatch(grid.cell(row, at)) for at in _find(header, _CLASS)):
        return False
    # Some companies are named Cash too, but their tickers are no currencies.
    return not (_CASH_NAME.fullmatch(name) and (is_currency(ticker) or len(ticker) > 4))


def _by_ticker(
    grid: Grid,
    header: list[str],
    label: int,
    shares: dict[int, float],
    known: Collection[str],
    notes: list[str],
) -> dict[str, tuple[int, float]]:
    """Each security's first row and whole weight. Funds write BRK-B as BRKB, BRK.B or BRK/B."""
    spellings = {key(name): name for name in known}
    merged: dict[str, tuple[int, float]] = {}
    renamed = []
    for row, share in shares.items():
        given = ticker = grid.cell(row, label)
        if ticker not in known:
            ticker = spellings.get(key(ticker), ticker)
        if ticker in merged and _name(grid, header, merged[ticker][0]) != _name(grid, header, row):
            ticker = f"{given} ({_name(grid, header, row)})"  # Another exchange's company.
        if ticker != given:
            renamed.append(f"{given} as {ticker}")
        first, before = merged.get(ticker, (row, 0.0))
        merged[ticker] = first, before + share
    notes += [f"{grid.name}: read with {listing(renamed)}."] if renamed else []
    return merged
