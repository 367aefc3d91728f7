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
    """Optima of one model. `weights` holds pair positions where the model has pairs."""

    unique: bool
    allocation: Allocation  # the min-norm optimum
    portfolios: pd.DataFrame
    weights: pd.DataFrame
    ranges: pd.DataFrame

    def summary(self) -> str:
        if self.unique:
            return (
                f"The optimum is unique, so there is no tie to break. {self.allocation.summary()}"
            )
        least = self.portfolios.iloc[0]
        others = self.portfolios[~self.portfolios.index.str.startswith("min-norm")]
        if others.empty:
            return f"Other optima exist, but none is shown. {self.allocation.summary()}"

        def span(column: str, form: Any) -> str:
            ends = dict.fromkeys(form(end) for end in (others[column].min(), others[column].max()))
            return " to ".join(ends)

        sentences = [
            f"Many portfolios are optimal, and the {len(self.portfolios)} shown here reach the "
            f"same objective at a volatility of {span('volatility', percent)}.",
            f"The min-norm one has a norm of {least['norm']:.3f} against "
            f"{span('norm', '{:.3f}'.format)} for the others, and spreads over "
            f"{least['effective_assets']:.1f} effective positions against "
            f"{span('effective_assets', '{:.1f}'.format)}.",
            f"Moving to one of the others would trade {span('distance', percent)} of equity.",
        ]
        return " ".join(sentences)

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        return charts.dots(self.weights, "Position (% of equity)", ax)

    def plot_ranges(self, ax: "Axes | None" = None) -> "Axes":
        return charts.ranges(self.ranges, "Range among all optima (% of equity)", ax)

    def _contents(self) -> dict[str, Any]:
        portfolios = [
            {"name": name, **figures, "weights": self.weights[name]}
            for name, figures in self.portfolios.iterrows()
        ]
        return {
            "unique": self.unique,
            "portfolios": portfolios,
            "ranges": records(self.ranges),
            "certificate": self.allocation._contents()["certificate"],
        }

    def _main_table(self) -> pd.DataFrame:
        return self.portfolios
