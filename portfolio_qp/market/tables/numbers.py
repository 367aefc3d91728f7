"""Numbers in any of the usual styles. The style comes from evidence, never from a guess."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from portfolio_qp.currency import is_currency, major_unit, meanings
from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.grid import Exact, Grid
from portfolio_qp.market.tables.words import key, vocabulary
from portfolio_qp.strategy.data import DecimalMark

_MISSING = vocabulary("""
    na nan nat null none nil missing nd nv ka nb sd nc bd brak nodata notavailable incomplete
    #N/A_N/A #N/A_Invalid_Security #N/A_Field_Not_Applicable #N/D #NV
""")
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[A-Z/0]+[!?]")
_LOOKALIKES = str.maketrans(
    "０１２３４５６７８９．，－＋％−–’\xa0\u202f\u2009", "0123456789.,-+%--'   "
)
_UNIT = r"[A-Z]{0,2}[$€£¥₹₩₽₺₪]|[A-Z]{2}[A-Zpc]|zł|Kč|kr\.?|Fr\.?|p"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_UNIT})? ?(?P<inner>[-+]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]{0,400}[0-9])?\.?)(?P<power>[eE][-+]?[0-9]{1,3})?"
    rf"(?P<trailing>-?) ?(?P<after>%|{_UNIT})?"
)
_STYLES = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
        rf"|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
# The commonest cell by far, and one whose mark can only be the decimal one.
_PLAIN = re.compile(r"-?[0-9]{1,30}[.,](?:[0-9]{1,2}|[0-9]{4,30})")
_SIGNS = """
    €=EUR £=GBP p=GBp US$=USD C$=CAD CA$=CAD A$=AUD AU$=AUD NZ$=NZD HK$=HKD S$=SGD R$=BRL
    zł=PLN Kč=CZK ₹=INR ₩=KRW ₽=RUB ₺=TRY ₪=ILS
"""
_SIGN_CURRENCIES = dict(pair.split("=") for pair in _SIGNS.split())


class ParsedNumber(NamedTuple):
    """A cell's value under either decimal mark, None where that cannot be, and its unit."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""


_BLANK = ParsedNumber(math.nan, math.nan)


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, bare punctuation, a word for "missing" or a spreadsheet's error."""
    if not any(map(str.isalnum, cell)):
        return not cell.startswith("##")  # A column too narrow to show its number.
    return key(cell) in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some style."""
    return figure(cell) not in (None, _BLANK)


def currency_of(unit: str) -> str | None:
    """The currency that a sign or code names. A bare $ or kr names none."""
    code = _SIGN_CURRENCIES.get(unit, unit)
    return code if is_currency(major_unit(code)[0]) else None


@lru_cache(maxsize=1024)
def stated_currency(cell: str) -> str | None:
    """The code of the currency that a cell names; failing that its text, such as $, if any."""
    code = currency_of(cell) or currency_of(cell.upper())
    return code or (cell if meanings(cell) or not is_missing(cell) else None)


def figure(cell: str) -> ParsedNumber | None:
    """Read one cell; None if it is neither a number nor missing."""
    if isinstance(cell, Exact):
        return ParsedNumber(value, value) if math.isfinite(value := float(cell)) else None
    if not cell:
        return _BLANK
    if len(cell) < 30 and cell.isascii() and cell.isdigit():
        return ParsedNumber(float(cell), float(cell))
    if _PLAIN.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return ParsedNumber(None, value) if "," in cell else ParsedNumber(value, None)
    return _styled(cell)


@lru_cache(maxsize=8192)
def _styled(cell: str) -> ParsedNumber | None:
    text = cell.translate(_LOOKALIKES).removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1] if bracketed else text)
    if not match:
        return _BLANK if is_missing(cell) else None
    signs = match["sign"] + match["inner"] + match["trailing"] + ("-" if bracketed else "")
    unit = match["after"] or match["before"] or ""
    if len(signs) > 1 or (len(unit) == 3 and unit.isalpha() and not currency_of(unit)):
        return None
    point, comma = (_value(signs, match["digits"], match["power"] or "", mark) for mark in ".,")
    if match["power"]:  # No mark before an exponent parts thousands.
        point = comma = comma if point is None else point
    return None if point is None and comma is None else ParsedNumber(point, comma, unit)


def _value(sign: str, digits: str, power: str, mark: str) -> float | None:
    if not _STYLES[mark].fullmatch(digits):
        return None
    whole, _, fraction = digits.partition(mark)
    if not whole.isdigit() and whole:
        if power:
            return None
        whole = "".join(filter(str.isdigit, whole))
    value = float(f"{sign}{whole}.{fraction}{power}")
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Numbers:
    """Reads cells of a grid's data rows. Columns in `ignored` say nothing about the style."""

    grid: Grid
    rows: Sequence[int]
    decimal: DecimalMark | None = None
    ignored: tuple[int, ...] = ()

    def read(self, columns: Sequence[int]) -> tuple[np.ndarray, list[set[str]]]:
        """The values of columns that share one style, and the units seen in each."""
        readings = np.empty((2, len(self.rows), len(columns)))
        units = []
        for at, column in enumerate(columns):
            figures = [figure(self.grid.cell(row, column)) for row in self.rows]
            if None in figures:
                raise self._fault(figures.index(None), column, "is not a number. Correct it")
            points, commas, seen = zip(*filter(None, figures), strict=True)
            readings[:, :, at] = [
                [math.inf if value is None else value for value in values]
                for values in (points, commas)
            ]
            units.append(set(seen) - {""})
        mark = self.decimal or self._mark(readings, columns)
        values = readings[".,".index(mark)]
        for row, at in np.argwhere(np.isinf(values))[:1]:
            cause = f"does not fit the decimal mark '{mark}' that applies here"
            raise self._fault(row, columns[at], f"{cause}. Correct it, or set decimal")
        return values.copy(), units

    def _mark(self, readings: np.ndarray, columns: Sequence[int]) -> str:
        against_point, against_comma = np.isinf(readings).sum(axis=(1, 2))
        if against_point or against_comma:
            return "," if against_point > against_comma else "."
        ambiguous = np.argwhere((readings[0] != readings[1]) & ~np.isnan(readings[0]))
        if not len(ambiguous):
            return "."
        marks = set(self._evidence())
        if len(marks) == 1:
            return marks.pop()
        if self.grid.plain_commas:
            return "."
        row, at = ambiguous[0]
        raise self._fault(
            row,
            columns[at],
            f"may mean {readings[0, row, at]:g} or {readings[1, row, at]:g}, and nothing in the "
            'file tells which. Set decimal = "." or "," (--decimal)',
        )

    def _evidence(self) -> Iterable[str]:
        """The decimal marks that the rows' other cells prove, as a volume of 8,73M does."""
        for row in self.rows:
            for column, cell in enumerate(self.grid.rows[row]):
                if column not in self.ignored and (found := figure(cell.rstrip("KMBkm") or cell)):
                    if found.with_comma is None:
                        yield "."
                    elif found.with_point is None:
                        yield ","

    def _fault(self, position: int, column: int, complaint: str) -> InputError:
        row = self.rows[position]
        cell = self.grid.cell(row, column)[:60]
        return InputError(f"{self.grid.place(row)}, column {column + 1}: '{cell}' {complaint}.")
