"""The result of `compare`."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.errors import InputError, listing
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.words import joined, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The kinds of portfolio, as they stand in a sentence.
KINDS = {
    "min-norm": "min-norm",
    "optimum": "the optimum",
    "first answer": "the solver's first answer",
    "fixed vertex": "a vertex in a fixed direction",
    "min-turnover": "the one nearest to the holdings",
}


@dataclass(frozen=True)
class HoldingsCheck:
    """Where the present portfolio lies against the set of optima, or of near-optima."""

    is_inside: bool
    distance: float  # the turnover that would bring it into the set, as a share of equity
    value: float  # of the objective, in the unit of its measure
    broken_limits: tuple[str, ...]  # in words
    other_assets: tuple[str, ...]  # held, but not the strategy's


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Optima or near-optima of one model. With pairs, `weights` holds their positions."""

    unique: bool
    allocation: Allocation  # the min-norm optimum
    portfolios: pd.DataFrame
    weights: pd.DataFrame
    ranges: pd.DataFrame
    holdings: HoldingsCheck | None = None
    # By kind of portfolio: how far it moves on redrawn windows. Empty without `resample`.
    resampled: pd.DataFrame = field(default_factory=pd.DataFrame)

    def summary(self) -> str:
        return " ".join(filter(None, [self._the_set(), self._the_holdings(), self._the_moves()]))

    def _the_set(self) -> str:
        if self.unique and self.allocation.distance is not None:
            return f"A rule gives one portfolio, with no tie to break. {self.allocation.summary()}"
        if self.unique:
            return (
                "The optimum is unique, so there is no tie to break. Very different portfolios may "
                "be nearly as good: see them with compare --within 0.01 (within=0.01 in Python), "
                "or with --within auto if the estimates come from prices. "
                f"{self.allocation.summary()}"
            )
        least = self.portfolios.iloc[0]
        others = self.portfolios[~self.portfolios.index.str.startswith(("min-norm", "holdings"))]
        if others.empty:
            return f"Other optima exist, but none is shown. {self.allocation.summary()}"

        def span(column: str, form: Any) -> str:
            ends = dict.fromkeys(form(end) for end in (others[column].min(), others[column].max()))
            return " to ".join(ends)

        sentences = [
            self._opening(span("volatility", percent)),
            f"The min-norm one has a norm of {least['norm']:.3f} against "
            f"{span('norm', '{:.3f}'.format)} for the others, and has "
            f"{least['effective_assets']:.1f} effective positions against "
            f"{span('effective_assets', '{:.1f}'.format)}.",
            f"Moving to one of the others would trade {span('distance', percent)} of equity.",
        ]
        return " ".join(sentences)

    def _opening(self, volatilities: str) -> str:
        shown = len(self.portfolios.drop(index="holdings", errors="ignore"))
        within = self.allocation.within
        if within is None:
            return (
                f"Many portfolios are optimal, and the {shown} shown here reach the same objective "
                f"at a volatility of {volatilities}."
            )
        return (
            f"The {shown} portfolios shown here are all {within.reach}, which is "
            f"{within.shown(within.best)}; the min-norm one has {within.shown(within.reached)}. "
            f"{within.meaning()}"
        ).strip()

    def _the_holdings(self) -> str:
        check = self.holdings
        within = self.allocation.within
        if check is None:
            return ""
        if check.is_inside:
            return "The holdings lie in the set."
        sentences = [
            f"The holdings lie outside the set: it would take trades of {percent(check.distance)} "
            "of equity to reach it."
        ]
        if within and not pd.isna(check.value):
            sentences.append(f"Their {within.measure} is {within.shown(check.value)}.")
        if check.broken_limits:
            sentences.append(f"They do not meet {joined(check.broken_limits[:5])}.")
        if check.other_assets:
            sentences.append(f"The strategy does not cover {listing(check.other_assets)}.")
        return " ".join(sentences)

    def _the_moves(self) -> str:
        if self.resampled.empty:
            return ""
        by_kind = self.resampled["move"]
        moves = [f"{percent(move)} for {KINDS[str(name)]}" for name, move in by_kind.items()]
        return (
            f"On {self.resampled['draws'].iloc[0]:,} redrawn windows, the mean move of the "
            f"positions, as a share of equity, is {joined(moves)}."
        )

    def plot_resampled(self, ax: "Axes | None" = None) -> "Axes":
        """How far each kind of portfolio moves when the window is redrawn."""
        if self.resampled.empty:
            raise InputError("No window was redrawn. Give compare resample=100.")
        table = self.resampled[["move_low", "move", "move_high"]]
        table = table.set_axis(["5% point", "Mean", "95% point"], axis=1)
        label = "Move on a redrawn window (% of equity)"
        return charts.ranges(table, label, ax, span="Nine draws of ten")

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        return charts.dots(self.weights, "Position (% of equity)", ax)

    def plot_ranges(self, ax: "Axes | None" = None) -> "Axes":
        kind = "near-optima" if self.allocation.within else "optima"
        table = self.ranges.set_axis(["lowest", "min-norm", "highest"], axis=1)
        return charts.ranges(table, f"Range among all {kind} (% of equity)", ax, span="range")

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
            "holdings": self.holdings and asdict(self.holdings),
            "resampled": records(self.resampled),
            "certificate": self.allocation._contents()["certificate"],
        }

    def _main_table(self) -> pd.DataFrame:
        return self.portfolios
