"""A run's return by factor and by group, and its forecast risk beside the risk that came.

In a period with opening weights w, loadings B and factor returns f, factor k earns (B'w)ₖfₖ. The
rest of the assets' gains is specific.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.results.attribution import OTHER_PARTS, Attribution, By
from portfolio_qp.strategy.sheets import Sheet
from portfolio_qp.workflows.backtest.earnings import Earnings
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.risk_views import RiskView

# In the regression, no asset counts as less risky than this share of the riskiest.
_LEAST_SPECIFIC = 1e-3


@dataclass(frozen=True, eq=False)
class Attributor:
    """`views` are by the row of their rebalance. Periods count from the run's first close."""

    job: BacktestJob
    views: Mapping[int, RiskView]
    own: Earnings
    benchmark: Earnings | None  # on the last of the run's periods, or on all

    def attribution(self, periods: int) -> Attribution:
        """The run lasted for so many periods."""
        kinds: list[By] = ["factor"] if self._factors or not self._groups else []
        kinds += ["group"] if self._groups else []
        benchmark = self.benchmark
        return Attribution(
            own={by: self._table(self.own, by) for by in kinds},
            benchmark={by: self._table(benchmark, by) for by in kinds} if benchmark else {},
            risk=self._risk(periods),
            warnings=tuple(self._warnings()),
        )

    @cached_property
    def _factors(self) -> list[str]:
        sheets = (view.loadings for view in self.views.values() if view.loadings is not None)
        return list(dict.fromkeys(name for sheet in sheets for name in sheet.columns))

    @cached_property
    def _groups(self) -> list[str]:
        return list(dict.fromkeys(name for view in self.views.values() for name in view.groups))

    def _spans(self) -> Iterator[tuple[slice, RiskView]]:
        """The periods in which each view stands."""
        starts = [row - self.job.first for row in self.views]
        spans = pairwise([*starts, len(self.own.costs)])
        return ((slice(*span), view) for span, view in zip(spans, self.views.values(), strict=True))

    def _table(self, earnings: Earnings, by: By) -> pd.DataFrame:
        names = self._factors if by == "factor" else self._groups
        parts = self._by_factor(earnings) if by == "factor" else self._by_group(earnings)
        specific = earnings.gains.sum(axis=1) - parts.sum(axis=1)
        others = {"specific": specific, "costs": earnings.costs, "financing": earnings.financing}
        if self.job.pays_taxes:
            others["tax"] = earnings.tax
        figures = np.column_stack([parts, *others.values()])
        columns = [f"{name} ({by})" if name in OTHER_PARTS else name for name in names]
        dates = earnings.closes[1:].rename("date")
        return pd.DataFrame(figures + 0.0, dates, [*columns, *others])

    def _own_rows(self, earnings: Earnings, span: slice) -> slice:
        """A benchmark may start later than the run."""
        later = len(self.own.costs) - len(earnings.costs)
        return slice(max(span.start - later, 0), max(span.stop - later, 0))

    def _by_group(self, earnings: Earnings) -> Array:
        """An asset counts in the first group that lists it."""
        parts = np.zeros((len(earnings.costs), len(self._groups)))
        column_of = {name: at for at, name in enumerate(self._groups)}
        for span, view in self._spans():
            groups = reversed([*view.groups.items()])
            group_of = {asset: column_of[name] for name, assets in groups for asset in assets}
            columns = np.array([group_of.get(asset, -1) for asset in earnings.assets])
            rows = self._own_rows(earnings, span)
            parts[rows] = earnings.gains[rows] @ (columns[:, None] == np.arange(len(column_of)))
        return parts

    def _by_factor(self, earnings: Earnings) -> Array:
        exposures = np.zeros((len(earnings.costs), len(self._factors)))
        if not self._factors:
            return exposures
        otherwise = self._hindsight_loadings(earnings)
        for span, view in self._spans():
            rows, loadings = self._own_rows(earnings, span), self._loadings(view, earnings.assets)
            exposures[rows] = earnings.weights[rows] @ np.where(
                np.isnan(loadings), otherwise, loadings
            )
        return np.asarray(exposures * self._factor_returns[-len(exposures) :])

    def _loadings(self, view: RiskView, assets: list[str]) -> Array:
        """On all the run's factors, with NaN for an asset that has none."""
        loadings = np.full((len(assets), len(self._factors)), np.nan)
        if (sheet := view.loadings) is not None:
            rows = np.array([sheet.row_of.get(name, -1) for name in assets])
            columns = np.array([self._factors.index(name) for name in sheet.columns])
            loadings[rows >= 0] = 0.0
            loadings[np.ix_(np.flatnonzero(rows >= 0), columns)] = sheet.figures[rows[rows >= 0]]
        return loadings

    def _hindsight_loadings(self, earnings: Earnings) -> Array:
        """For the benchmark's series that lack loadings, as an index: regressed over the test."""
        loadings = np.zeros((len(earnings.assets), len(self._factors)))
        if earnings is not self.benchmark:
            return loadings
        sheets = [view.loadings for view in self.views.values() if view.loadings is not None]
        factors = self._factor_returns[-len(earnings.costs) :]
        for at, name in enumerate(earnings.assets):
            is_held = earnings.weights[:, at] != 0
            if is_held.sum() > 2 * (len(self._factors) + 1) and not _all_cover(sheets, name):
                returns = earnings.gains[is_held, at] / earnings.weights[is_held, at]
                centred = factors[is_held] - factors[is_held].mean(axis=0)
                loadings[at] = np.linalg.lstsq(centred, returns)[0]
        return loadings

    @cached_property
    def _asset_returns(self) -> Array:
        """NaN unless the asset traded at both ends of the period."""
        market, first = self.job.market, self.job.first
        prices = np.where(
            market.traded.to_numpy()[first:], market.prices.to_numpy()[first:], np.nan
        )
        return np.asarray(prices[1:] / prices[:-1] - 1)

    @cached_property
    def _given_returns(self) -> Array:
        """NaN where the strategy gives none."""
        if (given := self.job.study.factor_returns) is None:
            return np.full((len(self.own.costs), len(self._factors)), np.nan)
        return given.table.reindex(columns=self._factors).to_numpy()[self.job.first + 1 :]

    @cached_property
    def _factor_returns(self) -> Array:
        """Those that are given, or else those that best explain the assets' returns."""
        returns = self._given_returns.copy()
        for span, view in self._spans():
            lacking = span.start + np.flatnonzero(np.isnan(returns[span]).any(axis=1))
            if lacking.size and view.loadings is not None:
                returns[lacking] = self._regressed(view, self._asset_returns[lacking])
        return np.nan_to_num(returns)

    def _regressed(self, view: RiskView, returns: Array) -> Array:
        """Across the assets in each period, weighted by 1/s².

        The loadings of limits may lack a market factor, so they get a constant beside them.
        """
        assets, count = self.job.table.assets, len(self._factors)
        design, scales = self._loadings(view, assets), np.ones(len(assets))
        if view.specific is not None:
            specific = view.specific.values[self.job.study.universe.names.places(assets)]
            scales = 1 / np.maximum(
                specific / (np.nanmax(specific, initial=0) or 1), _LEAST_SPECIFIC
            )
        is_covered = ~np.isnan(design.sum(axis=1) + scales)
        if view.specific is None and not _spans_a_constant(design[is_covered]):
            design = np.column_stack([design, np.ones(len(assets))])
        found = np.zeros((len(returns), count))
        for periods, used in _by_pattern(is_covered & ~np.isnan(returns)):
            weighted = (returns[periods] * scales)[:, used].T
            found[periods] = np.linalg.lstsq((design.T * scales).T[used], weighted)[0][:count].T
        return found

    def _risk(self, periods: int) -> pd.DataFrame:
        """The risk that came is the root mean square of the returns before costs and financing."""
        returns = self.own.gains.sum(axis=1)[:periods]
        active = np.full(len(self.own.costs), np.nan)
        if self.benchmark:
            theirs = self.benchmark.gains.sum(axis=1)
            active[-len(theirs) :] = self.own.gains.sum(axis=1)[-len(theirs) :] - theirs
        per_year = self.job.market.per_year_from(self.job.first)
        rows = [
            (
                view.volatility,
                _root_mean_square(returns[span], per_year),
                view.tracking_error,
                _root_mean_square(active[:periods][span], per_year),
            )
            for span, view in self._spans()
        ]
        figures = ["volatility", "tracking_error"]
        columns = [f"{kind}_{figure}" for figure in figures for kind in ("forecast", "realised")]
        dates = pd.DatetimeIndex(self.job.market.prices.index[list(self.views)], name="date")
        return pd.DataFrame(rows, dates, columns, dtype=float)

    def _warnings(self) -> Iterator[str]:
        if not self._factors:
            return
        is_lacking = np.isnan(self._given_returns.sum(axis=1))
        if self.job.study.factor_returns and is_lacking.any():
            yield (
                f"estimate.factor_model.returns lacks {is_lacking.sum():,} periods of the test, "
                f"the first on {self.own.closes[1:][is_lacking][0]:%Y-%m-%d}. Their attribution "
                "estimates the factors' returns from the assets'."
            )
        elif is_lacking.any() and len(self.own.assets) <= len(self._factors):
            yield (
                f"{len(self.own.assets)} assets cannot tell {len(self._factors)} factors apart, so "
                "the attribution by factor is arbitrary. Add prices of more assets, or "
                "estimate.factor_model.returns."
            )


def _all_cover(sheets: list[Sheet], asset: str) -> bool:
    return all(asset in sheet.row_of for sheet in sheets)


def _spans_a_constant(loadings: Array) -> bool:
    ones = np.ones(len(loadings))
    return bool(np.allclose(loadings @ np.linalg.lstsq(loadings, ones)[0], ones))


def _by_pattern(marks: Mask) -> Iterator[tuple[list[int], Mask]]:
    """The rows that are alike, and what they are."""
    alike: dict[bytes, list[int]] = {}
    for at, row in enumerate(marks):
        alike.setdefault(row.tobytes(), []).append(at)
    return ((rows, marks[rows[0]]) for rows in alike.values())


def _root_mean_square(returns: Array, per_year: float) -> float:
    return float(np.sqrt(per_year * np.mean(returns**2))) if returns.size else np.nan
