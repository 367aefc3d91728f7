"""Tables by date in JSON. They go by column, which is shorter than by row."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def curves(**tables: pd.DataFrame) -> dict[str, Any]:
    return {
        name: {"dates": list(table.index), "columns": table.to_dict("list")}
        for name, table in tables.items()
    }


def tables_of(saved: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The tables that `curves` was given."""
    return {
        name: pd.DataFrame(
            table["columns"], pd.DatetimeIndex(table["dates"], name="date"), dtype=float
        )
        for name, table in saved.items()
    }
