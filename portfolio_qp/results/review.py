"""What an allocation keeps for its report. The statistics are worked out only when asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import LimitSettings


@dataclass(frozen=True, eq=False)
class Held:
    """Constant weights, those of the portfolio or of its benchmark."""

    names: list[str]
    weights: Array
    pull: Array | None  # Σw, where the covariance has all these names
    returns: Array | None  # from prices alone, over the window; NaN on a date without a price
    interest: float  # a year, on cash and currencies

    def exposures(self, loadings: pd.DataFrame, *, jointly: bool) -> pd.DataFrame:
        """For each column b of the loadings, b'w and its share of the variance w'Σw.

        A group's share is that of its members. Factors B share it `jointly`, as
        (B'w)·(B⁺Σw) (Roncalli and Weisang, 2016), which leaves a rest that they do not explain.
        """
        matrix = loadings.loc[self.names].to_numpy()
        shares = np.nan
        exposure = self.weights @ matrix
        if self.pull is not None and (variance := self.weights @ self.pull) > 0:
            own = (self.weights * self.pull) @ matrix
            shares = (
                exposure * (np.linalg.pinv(matrix) @ self.pull) if jointly else own
            ) / variance
        return pd.DataFrame({"exposure": exposure, "risk_share": shares}, loadings.columns)


@dataclass(frozen=True, eq=False)
class Review:
    portfolio: Held
    benchmark: Held | None
    benchmark_is_index: bool  # one price series, whose members are not known
    start: pd.Timestamp | None  # the close before the first return
    dates: pd.Index | None  # of the returns
    confidence: float
    limits: LimitSettings  # for its groups and factors
    largest: list[str]  # positions
    covariance: Factored  # of those
    stress: pd.DataFrame | None  # the user's shocks and periods

    @property
    def sides(self) -> dict[str, Held]:
        beside = {"Benchmark": self.benchmark} if self.benchmark else {}
        return {"Portfolio": self.portfolio, **beside}

    def by_group(self) -> pd.DataFrame:
        groups = enumerate(self.limits.groups, 1)
        members = {g.name or f"group {at}": dict.fromkeys(g.assets or (), 1.0) for at, g in groups}
        tables = {name: table | {"default": 0.0} for name, table in members.items()}
        return self._exposures(tables, jointly=False).rename_axis("group")

    def by_factor(self) -> pd.DataFrame:
        """Those with loadings of their own. A factor model's are in `Allocation.factors`."""
        given = {factor.name: factor.loadings for factor in self.limits.factors}
        given = {name: table for name, table in given.items() if table is not None}
        tables = {name: t if isinstance(t, dict) else {"default": t} for name, t in given.items()}
        return self._exposures(tables, jointly=True).rename_axis("factor")

    def correlations(self) -> pd.DataFrame:
        """Of the largest positions that have a risk, ordered so that like ones are neighbours."""
        from scipy.cluster.hierarchy import leaves_list, linkage

        matrix = self.covariance.F.T @ self.covariance.F + np.diag(self.covariance.diagonal)
        sizes = np.sqrt(np.diag(matrix))
        risky = np.flatnonzero(sizes > 1e-9)
        if len(risky) < 2:
            return pd.DataFrame()
        matrix = (matrix[np.ix_(risky, risky)] / np.outer(sizes[risky], sizes[risky])).clip(-1, 1)
        distances = np.sqrt((1 - matrix[np.triu_indices(len(risky), 1)]) / 2)
        order = leaves_list(linkage(distances, "average", optimal_ordering=True))
        names = [self.largest[at] for at in risky[order]]
        return pd.DataFrame(matrix[np.ix_(order, order)], pd.Index(names, name="asset"), names)

    def _exposures(self, tables: dict[str, Any], *, jointly: bool) -> pd.DataFrame:
        def of(held: Held) -> pd.DataFrame:
            columns = {
                label: [table.get(name, table.get("default", np.nan)) for name in held.names]
                for label, table in tables.items()
            }
            return held.exposures(pd.DataFrame(columns, held.names, dtype=float), jointly=jointly)

        table = of(self.portfolio)
        if self.benchmark and not self.benchmark_is_index:
            beside = of(self.benchmark)
            table.insert(1, "benchmark", beside["exposure"])
            table.insert(2, "active", table["exposure"] - beside["exposure"])
            table["benchmark_risk_share"] = beside["risk_share"]
        return table.dropna(axis=1, how="all")
