"""Figures and lists as they stand in sentences."""

from collections.abc import Sequence

import pandas as pd

# A weight below this shows as nothing, in sentences, charts and tables for reading.
HELD = 5e-7
_LEADERS = 3
_MOST_NAMED = 5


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


def leaders(values: pd.Series) -> str:
    """The largest entries, as they end a sentence. `values` are ordered as by `held`.

    A tie is never cut: all of it is named, or else it is counted.
    """
    sizes = values.abs()
    last = sizes.iloc[:_LEADERS].min()
    leading = values[sizes >= last - HELD]
    if len(leading) <= _MOST_NAMED:
        return f"{':' if len(leading) == len(values) else ', led by'} {_named(leading)}"
    above = values[sizes > last + HELD]
    tied = leading.iloc[len(above) :]
    each = f"{percent(tied.iloc[0])} each"
    if tied.min() < 0 < tied.max():
        each = f"{percent(last)} each, long or short"
    if len(above):
        return f", led by {_named(above)}, and then {len(tied):,} at {each}"
    return f", at {each}" if len(tied) == len(values) else f", led by {len(tied):,} at {each}"


def _named(values: pd.Series) -> str:
    return joined([f"{name} ({percent(value)})" for name, value in values.items()])
