"""The result of `frontier`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio_qp import charts
from portfolio_qp.errors import InputError, SolverError
from portfolio_qp.models.risks import RISKS
from portfolio_qp.qp.arrays import Array, floats
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.details import FrontierDetails
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.words import counted, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Result):
    """Corner portfolios by rising return. A mix of two neighbours is efficient too.

    Unless it is `exact`, they are efficient portfolios on a grid of returns, and a mix is only
    nearly so. The last column of `corners` is the risk that the strategy's objective sees. With
    uncertain estimates it is the frontier of the worst-case figures.
    """

    corners: pd.DataFrame
    weights: pd.DataFrame
    positions: pd.DataFrame
    assets: pd.DataFrame
    endless: bool  # whether the frontier goes on beyond its last corner
    exact: bool
    _risk_label: str
    chosen: Allocation | None  # the strategy's own optimum
    _halfway: Array  # the squared risk midway between corners
    _solve: Callable[[float | None, float | None], Allocation]

    def at(self, *, expected_return: float | None = None, risk: float | None = None) -> Allocation:
        """The certified portfolio at one point, with the tie-break applied."""
        if (expected_return is None) == (risk is None):
            raise InputError("Give either expected_return or risk.")
        column = self._return_name if risk is None else self._risk_name
        wanted = floats(expected_return if risk is None else risk, column)
        self._require_within(column, wanted)
        try:
            return self._solve(expected_return, risk)
        except (InputError, SolverError):
            # The least risk or the most return, as a target, leaves no room. The other figure does.
            end = self.corners.iloc[-1 if risk is None else 0]
            end_return, own = end[[self._return_name, self._risk_name]].tolist()
            if np.isclose(wanted, end[column], rtol=1e-6, atol=0):
                found = self._solve(None, own) if risk is None else self._solve(end_return, None)
                if np.isclose(found.worst_case_return or 0.0, end_return, rtol=1e-6):
                    return found
            raise

    def risk_at(self, expected_returns: ArrayLike) -> Array:
        """The risk at these returns: its square is a parabola between corners."""
        wanted = floats(expected_returns, "expected_returns")
        self._require_within(self._return_name, wanted)
        returns, risks = self.corners[[self._return_name, self._risk_name]].to_numpy().T
        if returns.size == 1:
            return np.full(wanted.shape, risks[0])
        at = np.clip(np.searchsorted(returns, wanted) - 1, 0, returns.size - 2)
        s = (wanted - returns[at]) / (returns[at + 1] - returns[at])
        if not self.exact:
            return np.asarray(np.interp(wanted, returns, risks))
        ends = (1 - 2 * s) * ((1 - s) * risks[at] ** 2 - s * risks[at + 1] ** 2)
        return np.asarray(np.sqrt(np.maximum(ends + 4 * s * (1 - s) * self._halfway[at], 0.0)))

    @property
    def for_report(self) -> FrontierDetails:
        return FrontierDetails(
            return_name=self._return_name,
            return_label=self._return_label,
            risk_name=self._risk_name,
            risk_label=self._risk_label,
            chosen_point=self._chosen_point,
        )

    def summary(self) -> str:
        first, last = (self._point(self.corners.iloc[at]) for at in (0, -1))
        if len(self.corners) == 1:
            return f"The frontier is a single portfolio, with {first}."
        end = f"passes {last} and has no end" if self.endless else f"ends at {last}"
        opening = f"The frontier has {counted(len(self.corners), 'corner')}."
        if not self.exact:
            opening = (
                f"The frontier is a grid of {len(self.corners)} portfolios, not exact corners: "
                "between them it may be slightly better than shown."
            )
        own = f" The strategy's own choice: {self.chosen.summary()}" if self.chosen else ""
        return f"{opening} It starts at {first}, and {end}.{own}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        returns = self.corners[self._return_name].to_numpy()
        grid = np.union1d(np.linspace(returns[0], returns[-1], 200), returns)
        marks = {}
        if self.chosen and (point := self._chosen_point):
            marks[f"Chosen ({self.chosen.objective})"] = point
        is_nominal = (self._return_name, self._risk_name) == ("expected_return", "volatility")
        assets = self.assets if is_nominal else self.assets.iloc[:0]
        curve = (self.risk_at(grid), grid)
        corners = (self.risk_at(returns), returns)
        label = self._risk_label[0].upper() + self._risk_label[1:]
        yearly = not any(m.is_linear for m in RISKS.values() if m.key == self._risk_name)
        look = {"yearly": yearly, "exact": self.exact}
        ax = charts.frontier(curve, corners, assets, marks, label, ax, **look)
        ax.set_ylabel(f"{self._return_label.capitalize()} (% a year)")
        return ax

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        table = self.positions if self.positions.shape[1] else self.weights
        table = table.set_axis(100 * self.corners[self._return_name])
        return charts.stack(table, f"{self._return_label.capitalize()} (% a year)", ax, steps=False)

    @property
    def _return_name(self) -> str:
        return "worst_case_return" if "worst_case_return" in self.corners else "expected_return"

    @property
    def _return_label(self) -> str:
        return "expected return" if self._return_name == "expected_return" else "worst-case return"

    @property
    def _chosen_point(self) -> tuple[float, float] | None:
        """The risk and the return of the strategy's own optimum, as the frontier measures them."""
        if self.chosen is None:
            return None
        risk = self.chosen._optimised_risk
        mean = self.chosen.worst_case_return
        return None if risk is None or mean is None else (risk, mean)

    @property
    def _risk_name(self) -> str:
        return str(self.corners.columns[-1])

    def _point(self, corner: pd.Series) -> str:
        risk = f"{self._risk_label} of {percent(corner[self._risk_name])}"
        label = self._return_label.removeprefix("expected ")
        return f"a {label} of {percent(corner[self._return_name])} for a {risk}"

    def _require_within(self, column: str, values: Array) -> None:
        # Under soft limits the risk may fall at first, as the penalty rises.
        least, most = self.corners[column].min(), self.corners[column].max()
        slack = 1e-9 * max(abs(least), abs(most))
        most = np.inf if self.endless else most
        if not ((values >= least - slack) & (values <= most + slack)).all():
            raise InputError(
                f"On this frontier the {column.replace('_', ' ')} runs from {least:.6g} to "
                f"{most:.6g}. Ask for a point between them."
            )

    def _contents(self) -> dict[str, Any]:
        corners = [
            {
                **self.corners.loc[at],
                "weights": self.weights.loc[at],
                "positions": self.positions.loc[at],
            }
            for at in self.corners.index
        ]
        chosen = self.chosen._contents() if self.chosen else None
        return {
            "corners": corners,
            "halfway_risks": np.sqrt(self._halfway).tolist(),
            "endless": self.endless,
            "exact": self.exact,
            "assets": records(self.assets),
            "chosen": chosen,
            "chosen_risk": self.chosen._optimised_risk if self.chosen else None,
        }

    def _main_table(self) -> pd.DataFrame:
        return self.corners
