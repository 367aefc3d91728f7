"""The result of `pairs`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp.charts import spreads
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.trades import picked
from portfolio_qp.results.words import counted, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COUNTS = ("tested", "significant", "expected_by_chance", "discoveries")


@dataclass(frozen=True, eq=False, repr=False)
class Screen(Result):
    """The best pairs, and how many would look as good by chance. A pass is p ≤ 0.05."""

    method: str
    pairs: pd.DataFrame
    tested: int
    significant: int
    expected_by_chance: float
    discoveries: int  # q ≤ 0.05
    # The same screen on the first half of the window, and how its pairs fared in the rest.
    persistence: dict[str, Any] | None
    leaders: pd.DataFrame
    excluded: dict[str, str]
    _z_scores: pd.DataFrame
    _p_value_counts: pd.Series

    def summary(self) -> str:
        decimals = 1 if self.expected_by_chance < 100 else 0
        chance = f"{self.expected_by_chance:,.{decimals}f}"
        verb = "stand" if self.discoveries > 1 else "stands"
        found = f"{self.discoveries:,}" if self.discoveries else "none"
        opening = (
            f"Of {counted(self.tested, 'pair')} tested, {found} {verb} out once the number of "
            "tests is allowed for (q ≤ 0.05)."
        )
        passes = f"Taken singly, {self.significant:,} passed at 5%, and {chance} would by chance."
        return " ".join([opening, passes, self._fared(), self._best()])

    def plot_p_values(self, ax: "Axes | None" = None) -> "Axes":
        return spreads.p_values(self._p_value_counts, ax)

    def plot_spread(self, ax: "Axes | None" = None, pair: str | None = None) -> "Axes":
        """The z-score of one of the listed pairs, by default the best."""
        return spreads.z_scores(picked(self._z_scores, pair).dropna(), ax)

    def _fared(self) -> str:
        if (counts := self.persistence) is None:
            return "The window is too short to see whether pairs that pass go on to pass."
        usual = percent(counts["passed_rest"] / counts["tested"])
        if not counts["leaders"]:
            return f"The same screen up to {counts['split']:%Y-%m-%d} listed no pair."
        return (
            f"The same screen up to {counts['split']:%Y-%m-%d} listed "
            f"{counted(counts['leaders'], 'pair')}, of which {counts['leaders_passed']} "
            f"({percent(counts['leaders_passed'] / counts['leaders'])}) passed in the rest of the "
            f"window, against {usual} of all pairs."
        )

    def _best(self) -> str:
        if self.pairs.empty:
            return "No pair meets the settings of [screen]."
        best = self.pairs.iloc[0]
        return (
            f"The {'nearest' if self.method == 'distance' else 'best'} is {best.name}, with a "
            f"hedge of {best['hedge']:.2f} and a q-value of {best['q_value']:.2g}."
        )

    def _contents(self) -> dict[str, Any]:
        return {
            "status": "ok",
            "method": self.method,
            "pairs": records(self.pairs),
            **{key: getattr(self, key) for key in (*COUNTS, "persistence")},
            "leaders": records(self.leaders),
            "excluded": self.excluded,
        }

    def _main_table(self) -> pd.DataFrame:
        return self.pairs.drop(columns=["long", "short"])
