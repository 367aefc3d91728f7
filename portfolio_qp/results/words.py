"""Figures and lists as they stand in sentences."""

from collections.abc import Sequence

import pandas as pd

# A weight below this shows as nothing, in sentences, charts and tables for reading.
HELD = 5e-7


def joined(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(value: float) -> str:
    """With a second decimal where one would say too little."""
    return f"{value + 0.0:z.2%}" if 0 < abs(value) < 0.01 else f"{value:z.1%}"


def held(values: pd.Series) -> pd.Series:
    """The entries that are not zero, largest in size first."""
    return values[values.abs() > HELD].sort_values(key=lambda v: -v.abs().round(9), kind="stable")


def largest(values: pd.Series, most: int = 3) -> str:
    return joined([f"{name} ({percent(value)})" for name, value in values.iloc[:most].items()])
