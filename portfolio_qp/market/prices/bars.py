"""Columns that behave as one asset's open, high, low and close, whatever their headings say."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

# Vendors keep the four together, with at most a previous close or an average among them.
REACH = 6
# Rounding and bad ticks put a few opens and closes outside their day's range.
MOST_OUTSIDE = 0.04
# A day's range is about twice its move. Different assets that never cross lie much further apart.
MOST_RANGE = 8
# An open is about a third as far from the close before as a close is from the open before.
CLEAR_ORDER = 0.75


class Bar(NamedTuple):
    """The positions of a bar's columns. `close` is None if it cannot be told from the open."""

    columns: tuple[int, ...]
    close: int | None


def find_bars(values: np.ndarray) -> list[Bar]:
    """The bars among the columns of some consecutive rows, oldest first."""
    count = values.shape[1]
    if len(values) < 3 or count < 3:
        return []
    bars: dict[tuple[int, int], list[int]] = {}
    for high, low in _ranges(values):
        near = range(max(min(high, low) - REACH + 2, 0), min(max(high, low) + REACH - 1, count))
        inside = [at for at in near if at not in (high, low) and _is_inside(values, high, low, at)]
        if inside:
            bars[high, low] = inside
    # The open, and a close in the middle of its range, may pass for a low: the widest bar wins.
    found: list[Bar] = []
    for (high, low), inside in sorted(bars.items(), key=lambda item: -len(item[1])):
        if not any({high, low} & set(bar.columns) for bar in found):
            found.append(Bar(tuple(sorted([high, low, *inside])), _close(values, inside)))
    return sorted(found, key=lambda bar: bar.columns)


def adjusted_beside(values: np.ndarray, bar: Bar) -> int | None:
    """The one column that is the close times a factor of at most 1 that seldom changes."""
    with np.errstate(all="ignore"):
        factors = values / values[:, bar.close, None]
        steady = np.mean(np.abs(np.diff(factors, axis=0)) < 1e-3 * factors[1:], axis=0) > 0.7
        found = steady & ((factors > 0.02) & (factors <= 1.0001)).any(axis=0)
        found &= (factors < 0.9999).any(axis=0)
    found[list(bar.columns)] = False
    return int(found.argmax()) if found.sum() == 1 else None


def _ranges(values: np.ndarray) -> list[tuple[int, int]]:
    """Neighbouring columns of which one is always a little above the other."""
    moves = _mean(np.abs(np.diff(values, axis=0)))
    pairs = []
    for step in range(1, min(REACH - 2, values.shape[1])):
        gaps = values[:, :-step] - values[:, step:]
        for sign in (1, -1):
            wide = _mean(sign * gaps)
            ordered = np.mean(sign * gaps < 0, axis=0) <= MOST_OUTSIDE
            found = np.flatnonzero(ordered & (wide > 0) & (wide <= MOST_RANGE * moves[step:]))
            pairs += [(at, at + step)[::sign] for at in found.tolist()]
    return [(high, low) for high, low in pairs]


def _is_inside(values: np.ndarray, high: int, low: int, at: int) -> bool:
    """Within the range, and now nearer its top and now its bottom."""
    with np.errstate(all="ignore"):
        level = (values[:, at] - values[:, low]) / (values[:, high] - values[:, low])
    level = level[np.isfinite(level)]
    if len(level) < 3 or np.mean((level < -1e-9) | (level > 1 + 1e-9)) > MOST_OUTSIDE:
        return False
    return bool(np.ptp(level) > (0.5 if len(level) >= 20 else 0.1))


def _close(values: np.ndarray, inside: list[int]) -> int | None:
    def jump(opening: int, closing: int) -> float:
        return float(_mean(np.abs(values[1:, opening] - values[:-1, closing])))

    pairs = [pair[::step] for pair in combinations(inside, 2) for step in (1, -1)]
    best = min(pairs, key=lambda pair: jump(*pair), default=None)
    return best[1] if best and jump(*best) < CLEAR_ORDER * jump(*best[::-1]) else None


def _mean(values: np.ndarray) -> np.ndarray:
    """Of each column's figures, and zero where it has none."""
    given = np.isfinite(values)
    return np.asarray(np.where(given, values, 0).sum(axis=0) / np.maximum(given.sum(axis=0), 1))
