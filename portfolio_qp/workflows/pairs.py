"""`pairs`: screen the assets, and say how far the list can be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.errors import listing
from portfolio_qp.results.screen import COUNTS, Screen
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.spreads.mackinnon import ENGLE_GRANGER, LEVEL
from portfolio_qp.spreads.screen import Found, Survey, chosen
from portfolio_qp.spreads.screen.persistence import Persistence, persistence
from portfolio_qp.spreads.unit_root import walk_test, walk_tests
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.unused.commands import unread_tables
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, as_strategy, prepare
from portfolio_qp.workflows.running.progress import bar

_COLUMNS = "pair long short hedge statistic p_value q_value half_life z_score reverts distance"
# The p-values are those of a long sample. Past this they are wrong by enough to say so.
_MOST_SIZE_ERROR = 0.2
# An asset that leads this many of the listed pairs is tested by itself.
_HUB = 3
_TESTED_TOGETHER = 64  # which bounds the memory
# The benchmark is among them so that its series is not taken for an asset.
_READ = ("data", "screen", "benchmark")


@keeps_labels
def pairs(
    strategy: StrategyLike = None,
    *,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    progress: bool = False,
) -> Screen:
    """Test all pairs of the assets as [screen] says. Beside that, only [data] is used."""
    strategy = as_strategy(strategy)
    study = prepare(
        _screen_alone(strategy),
        prices,
        progress,
        returns=returns,
        command="pairs",
        timed=False,
    )
    assert study.engine and study.engine.screener
    screener = study.engine.screener
    settings, last = screener.settings, len(screener.market.prices) - 1
    with one_thread():
        with bar("Screening pairs", progress) as show:
            found, window, excluded = screener.survey(study.engine.length, last, show)
        listed = chosen(found, settings)
        table, counts = _table(found, listed, settings.method), _p_value_counts(found)
        figures = {key: getattr(found, key) for key in COUNTS}
        warnings = (*study.warnings, *found.warnings, *_warnings(table, window, settings.lags))
        del found  # a survey of millions of pairs is large
        with bar("Screening each half", progress) as show:
            fared = persistence(window, settings, screener.groups, show)
    provenance = study.provenance(None, settings.method)
    per_year = screener.market.periods_per_year
    return Screen(
        name=study.strategy.name,
        method=settings.method,
        pairs=table,
        **figures,
        persistence=_counts(fared) if fared else None,
        leaders=fared.leaders if fared else pd.DataFrame(index=pd.Index([], name="pair")),
        excluded=excluded,
        warnings=(*warnings, *unread_tables(strategy, _READ, "pairs")),
        provenance=provenance.over(window.index[1:], per_year),
        _z_scores=_z_scores(window, listed),
        _p_value_counts=counts,
    )


def _screen_alone(strategy: Strategy) -> Strategy:
    given = strategy.to_dict()
    usual = Strategy().model_dump(include=set(given) - {"format", "name", *_READ})
    cleared: dict[str, Any] = {
        key: {} if isinstance(value, dict) else value for key, value in usual.items()
    }
    return strategy.replace({"screen": given.get("screen", {}), **cleared})


def _table(found: Survey, listed: list[Found], method: str) -> pd.DataFrame:
    """`reverts` is the verdict of the test with lags of its own, which `allocate` applies."""
    rows = []
    for one, reverts in zip(listed, _revert(found, listed), strict=True):
        pair, spread, at = one.pair, one.spread, one.index
        tests = found.statistic[at], found.p_value[at], found.q_value[at]
        names = pair.name, pair.long, pair.short
        figures = spread.hedge, *tests, spread.half_life, spread.z_score, reverts, found.rank_by[at]
        rows.append((*names, *figures))
    table = pd.DataFrame(rows, columns=_COLUMNS.split()).set_index("pair")
    return table if method == "distance" else table.drop(columns="distance")


def _revert(found: Survey, listed: list[Found]) -> list[bool]:
    """Spreads with the same number of prices are tested together."""
    legs = found.legs(np.array([one.index for one in listed], dtype=np.intp))
    spreads = legs.spreads(np.array([one.spread.hedge for one in listed]))
    are_fitted = np.array([isinstance(one.pair.hedge, str) for one in listed], dtype=bool)
    reverts = np.zeros(len(listed), dtype=bool)
    for count in np.unique(legs.counts):
        alike = np.flatnonzero(legs.counts == count)
        for part in np.array_split(alike, -(-alike.size // _TESTED_TOGETHER)):
            tests = walk_tests(spreads[part, -count:], are_fitted[part].tolist())
            reverts[part] = [test.reverts for test in tests]
    return list(reverts.tolist())


def _warnings(table: pd.DataFrame, window: pd.DataFrame, lags: int) -> Iterator[str]:
    if len(unhedged := table.index[table["hedge"] <= 0]):
        yield f"The hedge of {listing(unhedged)} is not positive, so a screen never trades it."
    uses = table["long"].value_counts()
    hubs = uses.index[uses >= _HUB].tolist()
    if alone := [
        n for n in hubs if walk_test(np.log(window[n].dropna().to_numpy()), False).reverts
    ]:
        yield (
            f"The price of {listing(alone)} reverts by itself in this window, so it passes with "
            "almost any partner. Set max_per_asset in [screen] to see other pairs."
        )
    critical = ENGLE_GRANGER.critical_value(len(window) - lags - 1)
    p_value = ENGLE_GRANGER.p_values(np.array(critical))
    if p_value < (1 - _MOST_SIZE_ERROR) * LEVEL:
        yield (
            f"With only {len(window)} prices, the p-values and q-values are too small: the true 5% "
            f"point is a statistic of {critical:.2f}, whose p-value reads {p_value:.3f}. Use a "
            "longer window."
        )


def _p_value_counts(found: Survey) -> pd.Series:
    counts, edges = np.histogram(found.p_value, round(1 / LEVEL), (0, 1))
    return pd.Series(counts, edges[:-1])


def _counts(fared: Persistence) -> dict[str, Any]:
    keys = ("split", "leaders_passed", "tested", "passed_first", "passed_rest", "passed_both")
    return {"leaders": len(fared.leaders)} | {key: getattr(fared, key) for key in keys}


def _z_scores(prices: pd.DataFrame, listed: list[Found]) -> pd.DataFrame:
    columns, levels = {}, dict(zip(prices.columns.tolist(), prices.to_numpy().T, strict=True))
    for one in listed:
        long, short = np.log([levels[one.pair.long], levels[one.pair.short]])
        columns[one.pair.name] = one.spread.z_at(long, short)
    return pd.DataFrame(columns, prices.index)
