"""Settings before they are checked: TOML text, limits on their shape, and labels."""

import re
import tomllib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.strategy.values import Settings, is_file_name

# The deepest real setting, a weight of a view, has five levels.
MAX_DEPTH = 16
# A covariance of 700 assets fits, and takes some seconds to parse.
MAX_CHARACTERS = 16_000_000
# Far beyond any real mandate. At these lengths a run already takes from seconds to minutes.
MAX_LENGTHS = {
    ("limits", "groups"): 3_000,
    ("limits", "factors"): 1_000,
    ("model", "classes"): 1_000,
    ("report", "shocks"): 1_000,
    ("report", "periods"): 1_000,
    ("estimate", "views"): 3_000,
    **dict.fromkeys([("pairs",), ("model", "pairs")], 10_000),
    **dict.fromkeys([("crosses",), ("model", "crosses")], 100),
}
# All those lists at their longest have fewer. Counting is far quicker than parsing.
MAX_TABLES = 30_000
_TOO_DEEP = f"lists and tables are nested more than {MAX_DEPTH} deep. Remove the extra levels."
# The parser's time grows with the square of a key's parts.
_LONG_KEY = re.compile(rf"""(?:^|[\[{{,])[ \t]*+(?:[\w"'-]++ *+\. *+){{{2 * MAX_DEPTH}}}""", re.M)
_NAME_LISTS = ("assets", "locked", "exempt", "buy", "hold")
_NAMES = ("asset", "long", "short")

Labels = dict[str, Hashable]  # what the caller wrote, by its text


def parsed(text: str, place: str) -> dict[str, Any]:
    """TOML within the limits. Other faults raise TOMLDecodeError."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{place}: passes {MAX_CHARACTERS:,} characters. Put large tables in CSV files."
        )
    if text.count("[[") + text.count("{") > MAX_TABLES:
        raise InputError(
            f"{place}: passes the limit of {MAX_TABLES:,} tables, such as groups, shocks or views. "
            "Keep fewer, and put large tables of figures in CSV files."
        )
    if _LONG_KEY.search(text):
        raise InputError(f"{place}: {_TOO_DEEP}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{place}: {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError(f"{place}: a number has thousands of digits. Correct it.") from None


def file_names(settings: dict[str, Any] | Settings) -> Iterator[str]:
    """Every text in the settings that may name a file, whether or not they have been checked."""
    pending: list[Any] = [settings]
    while pending:
        value = pending.pop()
        if isinstance(value, Settings):  # whose dicts hold figures and names of assets
            pending += [entry for _, entry in value if not isinstance(entry, dict)]
        elif isinstance(value, dict | list | tuple):
            pending += value.values() if isinstance(value, dict) else value
        elif isinstance(value, str) and is_file_name(value):
            yield value


def require_shallow(path: Sequence[str]) -> None:
    if len(path) > MAX_DEPTH:
        raise InputError(f"{'.'.join(filter(None, path[:2]))}: {_TOO_DEEP}")


def labels_among(names: Iterable[Hashable]) -> Labels:
    if (
        isinstance(names, pd.Index)
        and isinstance(names.dtype, pd.StringDtype)
        and not names.hasnans
    ):
        return {}  # which is slow to go through
    return {str(name).strip(): name for name in names if not isinstance(name, str)}


def with_text_names(given: Any, labels: Labels, path: tuple[str, ...] = ()) -> Any:
    """A copy in which assets are named by text. What else named them goes into `labels`."""
    require_shallow(path)
    if path in MAX_LENGTHS and isinstance(given, list | tuple) and len(given) > MAX_LENGTHS[path]:
        raise InputError(
            f"{'.'.join(path)}: {len(given):,} entries pass the limit of {MAX_LENGTHS[path]:,}. "
            "Keep fewer."
        )
    if isinstance(given, np.ndarray) and given.ndim and not _lists_names(path, given):
        labels |= labels_among(range(max(given.shape)))  # unless it gets other names
        return given
    if isinstance(given, dict):
        labels |= labels_among(given)
        return {
            key if isinstance(key, str) or str(key) in given else str(key): (
                item
                if type(item) is float and key not in _NAMES
                else with_text_names(item, labels, (*path, str(key)))
            )
            for key, item in given.items()
        }
    if isinstance(given, pd.Series | pd.DataFrame) and not _lists_names(path, given):
        axes = given.axes[-1:] if _has_text(given) else given.axes
        for axis in axes:
            for level in getattr(axis, "levels", [axis]):
                labels |= labels_among(level) if level.dtype.kind in "iufO" else {}
        return given
    if _lists_names(path, given):
        names = given.tolist() if hasattr(given, "tolist") else list(given)
        if all(isinstance(name, Hashable) for name in names):
            labels |= labels_among(names)
            return [str(name) for name in names]
    if _is_name(path) and given is not None and isinstance(given, Hashable):
        labels |= labels_among([given])
        return str(given)
    if isinstance(given, list | tuple):
        return [with_text_names(item, labels, (*path, "")) for item in given]
    return given


def _lists_names(path: tuple[str, ...], given: Any) -> bool:
    is_list = isinstance(given, list | tuple | range | pd.Index | np.ndarray)
    return is_list and getattr(given, "ndim", 1) == 1 and bool(path) and path[-1] in _NAME_LISTS


def _is_name(path: tuple[str, ...]) -> bool:
    """`long` and `short` are names in a view or a pair, and figures elsewhere."""
    in_list = path[-3:-1] in (("views", ""), ("pairs", ""))
    return (in_list and path[-1] in _NAMES) or path == ("benchmark", "asset")


def _has_text(given: pd.Series | pd.DataFrame) -> bool:
    """Whether a column holds text, which marks a long table whose index only counts rows."""
    return isinstance(given, pd.DataFrame) and any(t.kind not in "fiub" for t in given.dtypes)
