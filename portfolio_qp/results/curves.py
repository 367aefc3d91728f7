"""Tables of the same dates in JSON. They go by column, which is shorter than by row."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def curves(**tables: pd.DataFrame) -> dict[str, Any]:
    columns = {name: table.to_dict("list") for name, table in tables.items()}
    return {"dates": list(next(iter(tables.values())).index), **columns}


def tables_of(saved: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The tables that `curves` was given."""
    dates = pd.DatetimeIndex(saved["dates"], name="date")
    names = [name for name in saved if name != "dates"]
    return {name: pd.DataFrame(saved[name], dates, dtype=float) for name in names}
