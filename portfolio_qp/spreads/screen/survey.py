"""Test every pair of a table of prices, or every pair within a group."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_qp.errors import InputError, listing
from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.legs import Legs
from portfolio_qp.spreads.mackinnon import ENGLE_GRANGER, LEVEL
from portfolio_qp.spreads.screen.degenerate import are_constant, are_twins
from portfolio_qp.spreads.screen.distance import all_distances, distances
from portfolio_qp.spreads.screen.engle_granger import Figures, Gram, pair_by_pair
from portfolio_qp.strategy.screen import ScreenSettings

Progress = Callable[[int, int], None]  # pairs done, and pairs in all
Positions = NDArray[np.intp]
Block = tuple[NDArray[Any], ...]  # long, short, hedge, statistic, deviation, distance

# About 150 bytes a pair are needed, so this is some 3 GB.
MOST_PAIRS = 20_000_000
# The numbers in a block's largest array: enough to keep BLAS busy, and near the processor's cache.
_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class Survey:
    """The test of each pair. `long` and `short` index `assets`, and the rows of `logs`."""

    assets: list[str]
    logs: Array
    long: Positions
    short: Positions
    hedge: Array
    statistic: Array
    p_value: Array
    rank_by: Array  # the statistic or the distance: the least is the best
    warnings: tuple[str, ...]

    @cached_property
    def q_value(self) -> Array:
        return _q_values(self.p_value)

    @property
    def tested(self) -> int:
        return len(self.long)

    @property
    def significant(self) -> int:
        return int((self.p_value <= LEVEL).sum())

    @property
    def expected_by_chance(self) -> float:
        return round(LEVEL * self.tested, 2)

    @property
    def discoveries(self) -> int:
        return int((self.q_value <= LEVEL).sum())

    def legs(self, pairs: Positions) -> Legs:
        return Legs.of(self.logs[self.long[pairs]], self.logs[self.short[pairs]])


def fewest_prices(lags: int) -> int:
    """Below this the test has too few degrees of freedom to mean anything."""
    return 18 + 2 * lags


def _q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg's. Importing scipy.stats for them takes longer than most screens."""
    order, q_values = np.argsort(-p_values), np.empty_like(p_values)
    ranks = np.arange(order.size, 0, -1)
    q_values[order] = np.minimum.accumulate(p_values[order] * (order.size / ranks))
    return q_values


def survey(
    prices: pd.DataFrame,
    settings: ScreenSettings,
    groups: Mapping[str, str] | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Regress the log price of the first by name on the other's. NaN marks a missing price."""
    assets = sorted(prices.columns.tolist())
    logs = np.log(np.ascontiguousarray(prices[assets].to_numpy().T))
    members, warnings = _grouped(assets, logs, groups, settings.lags)
    total = sum(len(group) * (len(group) - 1) // 2 for group in members)
    if total > MOST_PAIRS:
        raise InputError(
            f"[screen]: {total:,} pairs are more than the limit of {MOST_PAIRS:,}. "
            "Set groups, or choose fewer assets."
        )
    blocks: list[Block] = [(*np.zeros((2, 0), np.intp), *np.zeros((4, 0)))]
    done = 0
    for group in members:
        for block in _blocks(logs, group, settings):
            blocks.append(block)
            done += len(block[0])
            if progress:
                progress(done, total)
    long, short, hedge, statistic, deviation, distance = map(
        np.concatenate, zip(*blocks, strict=True)
    )
    blocks.clear()

    twins = are_twins(logs, long, short, Figures(hedge, statistic, deviation))
    untestable = ~twins & np.isnan(statistic)
    for aside, why in ((twins, _TWINS), (untestable, _UNTESTABLE)):
        if aside.any():
            names = (f"{assets[a]}/{assets[b]}" for a, b in np.c_[long[aside], short[aside]])
            warnings.append(why.format(listing(names)))
    kept = ~(twins | untestable)
    if not kept.all():
        long, short, hedge, statistic = long[kept], short[kept], hedge[kept], statistic[kept]
    p_value = ENGLE_GRANGER.p_values(statistic)
    rank_by = distance[kept] if settings.method == "distance" else statistic
    return Survey(assets, logs, long, short, hedge, statistic, p_value, rank_by, tuple(warnings))


_TWINS = (
    "Set aside as twins: {}. One price is a copy or a multiple of the other, or so nearly that "
    "there is no spread to trade. Keep one of each in the data."
)
_UNTESTABLE = "Set aside, since the legs have too few prices on the same dates: {}."


def _grouped(
    assets: list[str], logs: Array, groups: Mapping[str, str] | None, lags: int
) -> tuple[list[Positions], list[str]]:
    """The assets of each group that can be tested, and what there is to say of the others."""
    names, counts = np.array(assets, object), (~np.isnan(logs)).sum(axis=1)
    brief = counts < fewest_prices(lags)
    constant = ~brief & are_constant(logs)
    alone = np.array([groups is not None and name not in groups for name in assets], bool)
    usable = ~(brief | constant | alone)
    left_out = {
        f"Set aside, with fewer than {fewest_prices(lags)} prices": brief,
        "Set aside, since the price is constant on most dates": constant,
        "Not screened, since screen.groups gives them no group": alone,
        "Gaps or late listings, so their pairs are tested on the dates that both legs have": (
            usable & (counts < logs.shape[1])
        ),
    }
    members = defaultdict(list)
    for at in np.flatnonzero(usable):
        members[groups[assets[at]] if groups else ""].append(at)
    warnings = [
        f"{why}: {listing(names[which])}." for why, which in left_out.items() if which.any()
    ]
    return [np.array(group) for group in members.values()], warnings


def _blocks(logs: Array, group: Positions, settings: ScreenSettings) -> Iterator[Block]:
    ragged = np.isnan(logs[group].sum(axis=1))
    yield from _whole_blocks(logs, group[~ragged], settings)
    if ragged.any():
        first, second = np.nonzero(np.triu(ragged[:, None] | ragged, 1))
        yield from _ragged_blocks(logs, group[first], group[second], settings)


def _whole_blocks(logs: Array, group: Positions, settings: ScreenSettings) -> Iterator[Block]:
    """Some long legs at a time, against all the assets after the first of them."""
    if len(group) < 2:
        return
    gram = Gram(logs[group], settings.lags)
    apart = all_distances(logs[group]) if settings.method == "distance" else None
    step = int(np.clip(_BLOCK // (len(group) * (settings.lags + 2) ** 2), 4, 64))
    for start in range(0, len(group) - 1, step):
        long, short = slice(start, start + step), slice(start + 1, None)
        figures = gram.figures(long, short)
        is_pair = group[long, None] < group[short]
        legs = np.broadcast_arrays(group[long, None], group[short])
        distance = np.zeros(0) if apart is None else apart[long, short][is_pair]
        yield *(table[is_pair] for table in (*legs, *figures)), distance


def _ragged_blocks(
    logs: Array, long: Positions, short: Positions, settings: ScreenSettings
) -> Iterator[Block]:
    step = max(_BLOCK // (logs.shape[1] * (settings.lags + 2)), 1)
    for start in range(0, len(long), step):
        pairs = long[start : start + step], short[start : start + step]
        legs = Legs.of(logs[pairs[0]], logs[pairs[1]])
        figures = pair_by_pair(legs, settings.lags)
        brief = legs.counts < fewest_prices(settings.lags)
        distance = distances(legs) if settings.method == "distance" else np.zeros(0)
        yield *pairs, *(np.where(brief, np.nan, figure) for figure in figures), distance
