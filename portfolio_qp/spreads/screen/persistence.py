"""Whether a screen would have told anything: screen half of the window, and test in the rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.spreads.mackinnon import LEVEL
from portfolio_qp.spreads.screen.ranking import chosen
from portfolio_qp.spreads.screen.survey import Progress, survey
from portfolio_qp.strategy.screen import ScreenSettings


@dataclass(frozen=True, eq=False)
class Persistence:
    """Counts are of the pairs that could be tested in both parts, and a pass is p ≤ 0.05."""

    split: pd.Timestamp  # the last date of the first part
    leaders: pd.DataFrame  # the first part's list, with its p-values there and in the rest
    tested: int
    passed_first: int
    passed_rest: int
    passed_both: int

    @property
    def leaders_passed(self) -> int:
        return int((self.leaders["p_value_rest"] <= LEVEL).sum())


def persistence(
    prices: pd.DataFrame,
    settings: ScreenSettings,
    groups: Mapping[str, str] | None = None,
    progress: Progress = lambda done, total: None,
) -> Persistence | None:
    """None where the parts are too short to test."""
    half = len(prices) // 2
    rest = survey(prices.iloc[half:], settings, groups, lambda n, of: progress(n, 2 * of))
    later = np.full((len(rest.assets),) * 2, np.nan)
    later[rest.long, rest.short] = rest.p_value
    del rest  # a survey of millions of pairs is large
    first = survey(prices.iloc[:half], settings, groups, lambda n, of: progress(of + n, 2 * of))
    again = later[first.long, first.short]
    both = ~np.isnan(again)
    if not both.any():
        return None
    leaders = pd.DataFrame(
        [
            (found.pair.name, first.p_value[found.index], again[found.index])
            for found in chosen(first, settings)
            if both[found.index]
        ],
        columns=["pair", "p_value_first", "p_value_rest"],
    ).set_index("pair")
    before, after = both & (first.p_value <= LEVEL), again <= LEVEL
    counts = (int(marks.sum()) for marks in (both, before, after, before & after))
    return Persistence(prices.index[half - 1], leaders, *counts)
