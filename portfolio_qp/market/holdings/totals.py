"""Rows that add up other rows, whether or not they say so."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from portfolio_qp.currency import is_currency
from portfolio_qp.market.holdings.cash import is_cash
from portfolio_qp.market.holdings.table import HoldingsTable
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.tables.words import is_ticker, is_total, mentions_total

# Round figures often add up by chance, as 100 + 50 = 150. So many digits hardly do.
_TELLING_DIGITS = 5
# Rounding errors mostly cancel, so beyond so many rows the allowance for them stops growing.
MOST_ROUNDED = 200


@dataclass
class _Sum:
    size: float = 0.0
    amount: float = 0.0
    count: int = 0

    def add(self, size: float, amount: float) -> None:
        self.size += size
        self.amount += amount
        self.count += 1

    def without(self, size: float, amount: float) -> "_Sum":
        return _Sum(self.size - size, self.amount - amount, self.count - 1)


@dataclass
class _Sums:
    """What the rows add up to: since the last total, in each account and block, and in all."""

    table: HoldingsTable
    run: _Sum = field(default_factory=_Sum)
    whole: _Sum = field(default_factory=_Sum)
    invested: _Sum = field(default_factory=_Sum)
    accounts: dict[str, _Sum] = field(default_factory=lambda: defaultdict(_Sum))
    last: str = ""  # the label of the latest row
    alike: _Sum = field(default_factory=_Sum)  # the latest rows that have it

    def add(self, row: int) -> None:
        size, amount = _figures(self.table, row)
        if (label := _label(self.table, row)) != self.last:
            self.last, self.alike = label, _Sum()
        self.alike.add(size, amount)
        self.run.add(size, amount)
        self.whole.add(size, amount)
        self.accounts[self.table.account(row)].add(size, amount)
        if not is_cash(self.table, row):
            self.invested.add(size, amount)

    def above(self, row: int) -> list[_Sum]:
        found = [self.run, self.accounts[self.table.account(row)], self.whole, self.invested]
        if self.last and self.last in _label(self.table, row).split():
            found.append(self.alike)
        return [each for each in found if each.count]


def without_totals(table: HoldingsTable, rows: list[int]) -> list[int]:
    """The rows that are holdings or cash. A total that they do not add up to gets a warning."""
    stated = {row for row in rows if _says_total(table, row)}
    headings = _section_headings(table, rows, stated)
    rows = [row for row in rows if row not in headings]
    everything, sums = _Sums(table), _Sums(table)
    kept: list[int] = []
    for row in rows:
        if row not in stated:
            everything.add(row)
    for row in rows:
        if kept and table.blocks.get(row) != table.blocks.get(kept[-1]):
            sums.run = _Sum()
        if row in stated:
            _check(table, row, [*sums.above(row), everything.whole])
        elif not _is_hidden_total(table, row, sums, everything):
            kept.append(row)
            sums.add(row)
            continue
        sums.run = _Sum()
    return kept


def is_telling(size: float) -> bool:
    """Whether a figure has too many digits to equal a sum by chance."""
    return len(f"{abs(size):.2f}".replace(".", "").strip("0")) >= _TELLING_DIGITS


def _figures(table: HoldingsTable, row: int) -> tuple[float, float]:
    size, amount = table.size(row), table.amount(row)
    return 0.0 if math.isnan(size) else size, 0.0 if math.isnan(amount) else amount


def _says_total(table: HoldingsTable, row: int) -> bool:
    """Funds are named "Total Stock Market" too, but they have a quantity."""
    label = _label(table, row) or table.grid.cell(row, 0)
    if table.mapped(row) or is_total(label):
        return not table.mapped(row)
    no_holding = _is_uncounted(table, row) or not table.labels(row)
    return no_holding and not is_ticker(label) and any(map(mentions_total, table.grid.rows[row]))


def _label(table: HoldingsTable, row: int) -> str:
    return next(iter(table.labels(row)), "")


def _is_uncounted(table: HoldingsTable, row: int) -> bool:
    return table.columns.unit == "quantity" and math.isnan(table.amount(row))


def _section_headings(table: HoldingsTable, rows: list[int], stated: set[int]) -> set[int]:
    """Rows such as "Equities" that sum those below them, as far as the next such row or cash."""
    headings, below = set(), _Sum()
    for row in reversed(rows):
        label, uncounted = _label(table, row), _is_uncounted(table, row)
        wordy = label and not is_ticker(label) and not table.mapped(row)
        if row in stated or is_cash(table, row):
            below = _Sum()
        # Round weights often add up by chance, and any that count twice show in their sum.
        elif wordy and (uncounted or table.columns.unit == "value"):
            if below.count > (not uncounted) and _equals(table, row, below, 0.005):
                fact = f"'{label}' equals the sum of {below.count} other rows"
                if not uncounted and not mentions_total(label):
                    raise table.error(row, f"{fact}. {_remedy(label)}")
                table.warn(row, f"{fact}, and was passed over as a total")
                headings.add(row)
            below = _Sum()
        else:
            below.add(*_figures(table, row))
    return headings


def _remedy(label: str) -> str:
    return f'Remove it if it is a total; if it is a holding, map "{label}" in symbols (--symbol)'


def _equals(table: HoldingsTable, row: int, found: _Sum, slack: float) -> bool:
    size = table.size(row)
    rounding = (
        1e-3 * abs(size)
        if table.columns.unit == "weight"
        else slack * min(found.count, MOST_ROUNDED)
    )
    return abs(size - found.size) <= rounding + 1e-9


def _check(table: HoldingsTable, row: int, candidates: list[_Sum]) -> None:
    if math.isnan(table.size(row)):
        table.warn(row, "passed over as a total")
    elif not any(_equals(table, row, found, 0.01) for found in candidates):
        table.warn(
            row,
            f"the total is {table.size(row):,.2f}, but the rows add up to "
            f"{candidates[0].size:,.2f}. Check that none is missing",
        )


def _is_hidden_total(table: HoldingsTable, row: int, sums: _Sums, everything: _Sums) -> bool:
    """A row that equals the sum of others is passed over if it cannot be a holding."""
    size, own = table.size(row), table.account(row)
    label, uncounted = _label(table, row), _is_uncounted(table, row)
    # Below a row that says Total, the total of each currency may follow under its code.
    subtotal = uncounted and not sums.run.count and is_currency(label) and sums.whole.count > 0
    named = is_ticker(label) and not subtotal
    if named and not is_telling(size) and not mentions_total(label):
        return False
    is_whole = any(math.isclose(everything.whole.size, whole) for whole in (1, 100))
    if table.columns.unit == "weight" and is_whole and not mentions_total(label):
        return False  # The weights need this row to make up the account.
    around = everything.whole, everything.accounts[own]
    others = [found.without(*_figures(table, row)) for found in around]
    if not named and len(everything.accounts) <= 100:
        others += [found for name, found in everything.accounts.items() if name != own]
    # Two funds named "Total ..." may have one size, but "KO Total" below KO is no fund.
    follows = is_ticker(sums.last) or label.startswith(f"{sums.last} ")
    summing = mentions_total(label) and follows
    least = 1 if not named and (uncounted or summing) else 2
    found = next(
        (s for s in sums.above(row) + others if s.count >= least and _equals(table, row, s, 0.005)),
        None,
    )
    if not size or found is None or table.mapped(row) or (is_cash(table, row) and not subtotal):
        return False
    fact = f"'{label or size}' equals the sum of {found.count} other rows"
    valued = len(set(table.columns.figures)) > 1
    both = valued and math.isclose(table.amount(row), found.amount)
    if not named and (uncounted or both or not label or mentions_total(label)):
        table.warn(row, f"{fact}, and was passed over as a total")
        return True
    remedy = _remedy(label)
    if not named and _mostly_tickers(table, row):
        raise table.error(row, f"{fact}. {remedy}")
    table.warn(row, f"{fact}, but was read as a holding. {remedy}")
    return False


def _mostly_tickers(table: HoldingsTable, row: int) -> bool:
    labels = [label for other in table.rows if other != row for label in table.labels(other)[:1]]
    return 2 * sum(is_ticker(label) or is_number(label) for label in labels) > len(labels)
