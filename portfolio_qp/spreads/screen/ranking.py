"""The best pairs of a survey that meet the `[screen]` table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.spreads.mackinnon import LEVEL
from portfolio_qp.spreads.reversion import Spread, fit_spreads
from portfolio_qp.spreads.screen.survey import Survey
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.screen import HalfLife, ScreenSettings

# Half-lives are fitted for this many pairs at a time, and only until the list is full.
_BATCH = 64
_LEADERS = 2000


@dataclass(frozen=True)
class Found:
    pair: Pair
    spread: Spread
    index: int  # in the survey


def screened_pair(long: str, short: str, settings: ScreenSettings) -> Pair:
    """By distance the legs have equal values, as the method's authors trade them."""
    hedge = 1.0 if settings.method == "distance" else "cointegration"
    return Pair(long=long, short=short, hedge=hedge)


def for_trading(survey: Survey, settings: ScreenSettings) -> list[Found]:
    """Only pairs with a short leg that hedges, and by cointegration only those that pass."""
    unlimited = settings.max_p_value is None and settings.max_q_value is None
    if unlimited and settings.method == "cointegration":
        settings = settings.model_copy(update={"max_p_value": LEVEL})
    return chosen(survey, settings, hedged=True)


def chosen(survey: Survey, settings: ScreenSettings, hedged: bool = False) -> list[Found]:
    """Best first."""
    by_distance = settings.method == "distance"
    passes = survey.p_value <= (settings.max_p_value or 1)
    if settings.max_q_value:
        passes &= survey.q_value <= settings.max_q_value
    if hedged and not by_distance:
        passes &= survey.hedge > 0
    half_life = settings.half_life or HalfLife()
    room = np.full(len(survey.assets), settings.max_per_asset or np.inf)
    found: list[Found] = []
    for batch in _best_first(np.flatnonzero(passes), survey.rank_by):
        batch = batch[(room[survey.long[batch]] > 0) & (room[survey.short[batch]] > 0)]
        hedges = np.ones(len(batch)) if by_distance else survey.hedge[batch]
        for at, spread in zip(batch, fit_spreads(survey.legs(batch), hedges), strict=True):
            legs = [survey.long[at], survey.short[at]]
            if half_life.min <= spread.half_life <= half_life.max and room[legs].all():
                room[legs] -= 1
                long, short = (survey.assets[leg] for leg in legs)
                found.append(Found(screened_pair(long, short, settings), spread, int(at)))
                if len(found) == settings.top:
                    return found
    return found


def _best_first(pairs: Indices, rank_by: Array) -> Iterator[Indices]:
    """In batches. Most lists fill from the leaders, so the others are sorted only on demand."""
    figures = rank_by[pairs]
    last = np.partition(figures, _LEADERS)[_LEADERS] if pairs.size > _LEADERS else np.inf
    is_leader = figures <= last
    for part in (is_leader, ~is_leader):
        ranked = pairs[part][np.argsort(figures[part], kind="stable")]
        for start in range(0, ranked.size, _BATCH):
            yield ranked[start : start + _BATCH]
