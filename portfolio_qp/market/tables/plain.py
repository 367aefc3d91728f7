"""A fast path for tables with a row for each date and name. Vendors' models are large."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.files.documents import Document
from portfolio_qp.market.tables.grid import require_shape
from portfolio_qp.market.tables.words import is_among
from portfolio_qp.strategy.data import DataSettings

_PLAIN_HEADER = re.compile(rb"date(,[\w][\w./&-]*( [\w./&-]+)*){2,}\r?\n", re.IGNORECASE)
_PLAIN_NAME = r"[\w^][\w./=&-]*"


def is_dated_header(content: bytes) -> bool:
    return bool(_PLAIN_HEADER.match(content))


def read_plain_rows(
    document: Document, settings: DataSettings, labels: frozenset[str]
) -> pd.DataFrame | None:
    """By date and name, from commas, ISO dates and full rows; else None.

    The names stand in the second column, under one of the `labels`.
    """
    content = document.content
    if settings.encoding or settings.decimal == "," or not (top := _PLAIN_HEADER.match(content)):
        return None
    header = top[0].decode().strip().split(",")
    if not is_among(header[1], labels) or len(set(header)) < len(header):
        return None
    characters = np.frombuffer(content.rstrip(), np.uint8)
    lines = int(np.count_nonzero(characters == ord("\n"))) + 1
    if np.count_nonzero(characters == ord(",")) != lines * (len(header) - 1):
        return None
    require_shape(document.name, lines, len(header))
    kinds = dict.fromkeys(header[:2], "category") | dict.fromkeys(header[2:], "float64")
    try:
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                io.BytesIO(content), dtype=kinds, na_values=[""], keep_default_na=False
            )
            days, names = table.pop(header[0]).cat, table.pop(header[1]).cat
            dates = pd.to_datetime(days.categories, format="%Y-%m-%d")
            is_named = names.categories.str.fullmatch(_PLAIN_NAME).all()
            levels: Any = [dates, names.categories], [days.codes, names.codes]
            index = pd.MultiIndex(*levels)
    except (ValueError, IndexError, OverflowError, AttributeError, Warning):
        return None
    is_labelled = len(table) == lines - 1 > 0 and min(days.codes.min(), names.codes.min()) >= 0
    if not (is_named and is_labelled) or np.isinf(table.to_numpy()).any():
        return None
    return table.set_axis(index)
