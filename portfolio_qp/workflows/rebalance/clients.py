"""The table of `--accounts`: each account's household, strategy and own terms."""

import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.paths import given_path
from portfolio_qp.market.holdings import Options
from portfolio_qp.market.holdings.adding import LARGEST_AMOUNT
from portfolio_qp.market.holdings.source import sources_of
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers, is_number
from portfolio_qp.market.tables.words import key, vocabulary
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.workflows.rebalance.reading import AccountTerms

_COLUMNS = ("account", "household", "strategy", "exempt", "locked", "never_buy", "cash")
_YES, _NO = vocabulary("yes y true 1 x"), vocabulary("no n false 0") | {""}


class ClientRow(NamedTuple):
    household: str
    strategy: Path | None
    terms: AccountTerms
    cash: float
    error: InputError | None  # which stops its household alone


@dataclass(frozen=True, eq=False)
class ClientTable:
    """`load` reads the file of a strategy, with any changes that apply to all."""

    name: str
    rows: dict[str, ClientRow]  # by account
    digest: str
    warnings: tuple[str, ...]
    load: Callable[[Path], Strategy]

    @property
    def households(self) -> dict[str, list[str]]:
        """The accounts of each, by name."""
        members: dict[str, list[str]] = {}
        for account, row in self.rows.items():
            members.setdefault(row.household, []).append(account)
        return members

    def strategy_of(self, accounts: list[str]) -> Path | None:
        """A household's file, which one of its rows is enough to name; None for the command's."""
        for account in accounts:
            if error := self.rows[account].error:
                raise error
        files = {file for account in accounts if (file := self.rows[account].strategy)}
        if len(files) > 1:
            raise InputError(
                f"{self.name}: its accounts name {listing(sorted(file.name for file in files))}, "
                "but a household has one strategy. Keep one, or make them two households."
            )
        return next(iter(files), None)


AccountsLike: TypeAlias = ClientTable | str | os.PathLike[str] | pd.DataFrame


def read_clients(
    given: AccountsLike, load: Callable[[Path], Strategy] = Strategy.load
) -> ClientTable:
    """Files of strategies are relative to the table's own."""
    if isinstance(given, ClientTable):
        return given
    (source, *others), _ = sources_of(given, Options(), "accounts")
    if others:
        raise InputError(f"{given}: names several files. Give one table of accounts.")
    grid = source.grid.from_header(lambda row: "account" in map(key, row) and len(row) > 1)
    grid = grid or source.grid
    places, warnings = _places(grid)
    folder = source.given.parent if isinstance(source.given, Path) else Path()
    rows: dict[str, ClientRow] = {}
    for at in range(1, len(grid.rows)):
        cells = {name: grid.cell(at, places[name]) if name in places else "" for name in _COLUMNS}
        if not (account := cells["account"]):
            raise InputError(f"{grid.place(at)}: the account is missing. Add it.")
        row = ClientRow(cells["household"] or account, None, AccountTerms(), 0.0, None)
        try:
            if account in rows:
                raise InputError(f"{grid.place(at)}: {account} has a row already. Keep one.")
            if any(grid.rows[at][len(grid.rows[0]) :]):
                raise InputError(
                    f"{grid.place(at)}: has more cells than the header. Part symbols with ; and "
                    "put a list in quotes if the columns are parted so too."
                )
            file = cells["strategy"]
            rows[account] = row._replace(
                strategy=Path(os.path.normpath(folder / given_path(file))) if file else None,
                terms=_terms(cells, grid.place(at)),
                cash=_cash(grid, at, places["cash"]) if cells["cash"] else 0.0,
            )
        except InputError as error:
            rows[account] = rows.get(account, row)._replace(error=error)
    if not rows:
        raise InputError(f"{grid.name}: has no accounts. Add a row for each.")
    warnings += _near_namesakes(rows)
    return ClientTable(source.name, rows, source.digest, (*grid.warnings, *warnings), load)


def _near_namesakes(rows: dict[str, ClientRow]) -> Iterator[str]:
    """A slip in a household's name would have its accounts planned apart."""
    first: dict[str, str] = {}
    for name in dict.fromkeys(row.household for row in rows.values()):
        if (other := first.setdefault(key(name), name)) != name:
            yield f"'{other}' and '{name}' are two households. If they are one, spell it alike."


def _places(grid: Grid) -> tuple[dict[str, int], list[str]]:
    """A heading that is nearly one of ours is refused, as a lock must not be lost to a slip."""
    names = {key(name): name for name in _COLUMNS}
    places: dict[str, int] = {}
    unread = []
    for at, heading in enumerate(grid.rows[0]):
        name = names.get(key(heading))
        if name in places:
            raise InputError(f"{grid.place(0)}: two columns are named {name}. Keep one.")
        if name:
            places[name] = at
        elif heading:
            unread.append(heading)
    absent = [name for name in _COLUMNS if name not in places]
    for heading in unread:
        if hint := suggestion(heading, absent):
            raise InputError(f"{grid.place(0)}: the column '{heading}' is not known.{hint}")
    if "account" not in places:
        raise InputError(f"{grid.place(0)}: no column is named account. Use {listing(_COLUMNS)}.")
    return places, [
        f"{grid.name}: these columns are not read: {listing(unread)}."
    ] if unread else []


def _terms(cells: dict[str, str], place: str) -> AccountTerms:
    if key(cells["exempt"]) not in _YES | _NO:
        raise InputError(f"{place}: exempt is '{cells['exempt']}'. Write yes or no.")
    locked, never_buy = (
        frozenset(filter(None, map(str.strip, re.split("[;,]", cells[name]))))
        for name in ("locked", "never_buy")
    )
    return AccountTerms(key(cells["exempt"]) in _YES, locked, never_buy)


def _cash(grid: Grid, row: int, column: int) -> float:
    """Its style is that of the column's other figures, where it could have two."""
    try:
        amount = float(Numbers(grid, [row]).read([column])[0][0, 0])
    except InputError:
        rows = [at for at in range(1, len(grid.rows)) if is_number(grid.cell(at, column))]
        if row not in rows:
            raise
        amounts = Numbers(grid, rows).read([column])[0]
        amount = float(amounts[rows.index(row), 0])
    # A spreadsheet's error, such as #REF!, stands for an amount that was lost.
    if abs(amount) > LARGEST_AMOUNT or re.search("[%#]", grid.cell(row, column)):
        raise InputError(f"{grid.place(row)}: cash is an amount of money. Correct it.")
    return 0.0 if math.isnan(amount) else amount
