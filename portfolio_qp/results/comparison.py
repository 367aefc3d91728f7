"""The result of `compare`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.words import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Optima or near-optima of one model. With pairs, `weights` holds their positions."""

    unique: bool
    allocation: Allocation  # the min-norm optimum
    portfolios: pd.DataFrame
    weights: pd.DataFrame
    ranges: pd.DataFrame

    def summary(self) -> str:
        if self.unique and self.allocation.distance is not None:
            return f"A rule gives one portfolio, with no tie to break. {self.allocation.summary()}"
        if self.unique:
            return (
                "The optimum is unique, so there is no tie to break. Very different portfolios may "
                "be nearly as good: see them with compare --within 0.01 (within=0.01 in Python). "
                f"{self.allocation.summary()}"
            )
        least = self.portfolios.iloc[0]
        others = self.portfolios[~self.portfolios.index.str.startswith("min-norm")]
        if others.empty:
            return f"Other optima exist, but none is shown. {self.allocation.summary()}"

        def span(column: str, form: Any) -> str:
            ends = dict.fromkeys(form(end) for end in (others[column].min(), others[column].max()))
            return " to ".join(ends)

        sentences = [
            self._opening(span("volatility", percent)),
            f"The min-norm one has a norm of {least['norm']:.3f} against "
            f"{span('norm', '{:.3f}'.format)} for the others, and spreads over "
            f"{least['effective_assets']:.1f} effective positions against "
            f"{span('effective_assets', '{:.1f}'.format)}.",
            f"Moving to one of the others would trade {span('distance', percent)} of equity.",
        ]
        return " ".join(sentences)

    def _opening(self, volatilities: str) -> str:
        shown, within = len(self.portfolios), self.allocation.within
        if within is None:
            return (
                f"Many portfolios are optimal, and the {shown} shown here reach the same objective "
                f"at a volatility of {volatilities}."
            )
        return (
            f"The {shown} portfolios shown here are all within {100 * within.share:g}% of the best "
            f"{within.measure}, which is {within.shown(within.best)}; the min-norm one has "
            f"{within.shown(within.reached)}."
        )

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        return charts.dots(self.weights, "Position (% of equity)", ax)

    def plot_ranges(self, ax: "Axes | None" = None) -> "Axes":
        kind = "near-optima" if self.allocation.within else "optima"
        return charts.ranges(self.ranges, f"Range among all {kind} (% of equity)", ax)

    def _contents(self) -> dict[str, Any]:
        portfolios = [
            {"name": name, **figures, "weights": self.weights[name]}
            for name, figures in self.portfolios.iterrows()
        ]
        return {
            "unique": self.unique,
            "within": self.allocation._contents()["within"],
            "portfolios": portfolios,
            "ranges": records(self.ranges),
            "certificate": self.allocation._contents()["certificate"],
        }

    def _main_table(self) -> pd.DataFrame:
        return self.portfolios
