"""A `[screen]` table with its data, which screens the window that ends on any date."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Market
from portfolio_qp.spreads.mackinnon import LEVEL
from portfolio_qp.spreads.screen.ranking import chosen, for_trading
from portfolio_qp.spreads.screen.survey import Progress, Survey, survey
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.screen import ScreenSettings

# The keys in the digest of the file of open pairs, format 1. A later key counts only where it is
# set, so that adding one discards no saved list.
_STORED_KEYS = (
    "method",
    "lags",
    "top",
    "max_p_value",
    "max_q_value",
    "half_life",
    "groups",
    "group_column",
    "max_per_asset",
    "every",
)


@dataclass(frozen=True, eq=False)
class Screener:
    market: Market
    assets: list[str]
    settings: ScreenSettings
    groups: Mapping[str, str] | None
    members: Dated | None = None  # where only some of the assets may be chosen on a date

    @property
    def digest(self) -> str:
        """It changes with the settings, and so tells when a saved list is out of date."""
        later = self.settings.model_fields_set.difference(_STORED_KEYS)
        text = self.settings.model_dump_json(include={*_STORED_KEYS, *later})
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def survey(
        self, length: int | None, row: int, progress: Progress | None = None
    ) -> tuple[Survey, pd.DataFrame, dict[str, str]]:
        """With the prices that it tested, and why assets were left out."""
        date = self.market.prices.index[row]
        assets = self.members.held_on(date, "data.assets") if self.members else self.assets
        prices, excluded = self.market.own_prices(length, row, assets)
        found = survey(prices, self.settings, self.groups, progress)
        if excluded:
            reasons = listing((f"{name} ({reason})" for name, reason in excluded.items()), 5)
            remedy = "Change start, end, window, min_history or gaps in [data] to keep them."
            found = replace(found, warnings=(f"Left out: {reasons}. {remedy}", *found.warnings))
        if not found.tested:
            need = "A screen needs two assets in one group, with prices that move apart."
            raise InputError(" ".join(["[screen]: no pair can be tested.", need, *found.warnings]))
        return found, prices, excluded

    def watchlist(
        self, length: int | None, row: int, progress: Progress | None = None
    ) -> tuple[tuple[Pair, ...], bool, tuple[str, ...]]:
        """The pairs to trade, whether they passed, and warnings. If none did, the best one."""
        found = self.survey(length, row, progress)[0]
        counts = (
            f"Of {found.tested:,} pairs tested, {found.significant:,} pass at 5%, and "
            f"{found.expected_by_chance:,.1f} would by chance."
        )
        if picked := for_trading(found, self.settings):
            notes = []
            if lucky := sum(found.q_value[one.index] > LEVEL for one in picked):
                notes.append(
                    f"{counts} Of the {len(picked)} that the screen chose, {lucky} may well be "
                    "chance (q-value above 0.05). `portfolio-qp pairs` shows more."
                )
            return tuple(one.pair for one in picked), True, (*found.warnings, *notes)
        best = chosen(found, ScreenSettings(method=self.settings.method, top=1))[0].pair
        note = f"No pair meets [screen] with a positive hedge, so none is opened. {counts}"
        return (best,), False, (*found.warnings, note)
