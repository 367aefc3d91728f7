"""The result of `allocate`."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.errors import listing
from portfolio_qp.models.constraints.constraint import in_words
from portfolio_qp.qp import Certificate
from portfolio_qp.results.details import AllocationDetails
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.review import Review
from portfolio_qp.results.words import counted, held, joined, leaders, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIE_BREAKS = {
    "min-norm": "the one of least norm, whose squared positions have the least sum",
    "min-margin": "the one that needs the least margin",
    "min-turnover": "the one nearest to the holdings",
    "arbitrary": "the first that the solver found",
}
# From this share of the best objective on, a summary says that the set is wide.
_WIDE = 0.25


@dataclass(frozen=True)
class Within:
    """What was given up, in the objective's `measure`, to choose within `share` of the best."""

    share: float
    measure: str
    best: float
    reached: float
    given_up: float
    width: float = math.nan  # the share, in the unit of the measure
    is_standard_error: bool = False  # whether the width is one, as `within = "auto"` asks

    def shown(self, value: float) -> str:
        return f"{value:.4g}" if self.measure.endswith("ratio") else f"{100 * value:.4g}%"

    @property
    def _shown_width(self) -> str:
        if self.measure.endswith("ratio"):
            return f"{self.width:.3g}"
        return f"{100 * self.width:.3g} points"

    @property
    def reach(self) -> str:
        """Which portfolios are in the set, as "within 1% of the best volatility"."""
        width = "one standard error" if self.is_standard_error else f"{100 * self.share:g}%"
        return f"within {width} of the best {self.measure}"

    def sentence(self, choice: str) -> str:
        show = self.shown
        return (
            f"Of all portfolios {self.reach}, this is {choice}; it has {show(self.reached)} where "
            f"the best has {show(self.best)}. {self.meaning()}"
        ).strip()

    def meaning(self) -> str:
        """What a set of one standard error stands for; nothing for a share that was given."""
        if not self.is_standard_error:
            return ""
        words = (
            f"That error is {self._shown_width}, or {percent(self.share)} of the best value: "
            "another window of this length could easily move the estimate as far."
        )
        if self.share >= 1:
            words += " So the data cannot tell even the best from zero"
            is_ratio = self.measure.endswith("ratio")
            words += ", where the set ends." if is_ratio else "."
        if self.share >= _WIDE:
            words += (
                " In so wide a set the tie-break decides much, and the estimates little; to give "
                "them more say, set model.within to a smaller share."
            )
        return words


def in_the_worst_case(result: Any) -> list[str]:
    """A sentence on a portfolio's worst-case figures, where they are not the nominal ones."""
    worst = result.worst_case_return, result.worst_case_volatility
    if worst == (result.expected_return, result.volatility):
        return []
    return [
        f"In the worst case that their uncertainty allows, it returns {percent(worst[0])} at a "
        f"volatility of {percent(worst[1])}."
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """An optimal portfolio. Weights are shares of equity, and all figures are yearly fractions."""

    objective: str
    tie_break: str
    weights: pd.Series
    positions: pd.Series  # by pair; empty without pairs
    cash: float
    expected_return: float | None  # None for target weights without a history, like all risks
    volatility: float | None
    worst_case_return: float | None  # the same as those, unless the estimates are uncertain
    worst_case_volatility: float | None
    sharpe: float | None  # None at zero volatility
    tracking_error: float | None
    risk_measure: str
    risk: float | None  # in that measure; the piecewise linear ones are not yearly
    within: Within | None
    distance: float | None  # Euclidean, from a rule's own weights
    gap: float | None  # of a search: no portfolio is better by more than this share
    margin_used: float | None
    norm: float
    unique: bool
    risk_free: float
    assets: pd.DataFrame
    factors: pd.DataFrame  # of a given factor model; empty without one
    pairs: pd.DataFrame
    limits: pd.DataFrame
    certificate: Certificate
    excluded: dict[str, str]  # why assets were left out for lack of data
    _optimised_risk: float | None  # `risk` in the worst case
    _risk_label: str
    _choice: str  # which of the optima it is, where the tie-break did not choose
    _is_of_least_tax: bool
    _searched: str  # what the search chose, if there was one
    _measure: str  # of the objective
    _review: Review

    @property
    def for_report(self) -> AllocationDetails:
        return AllocationDetails(self._review, self._among_equals())

    def summary(self) -> str:
        sentences = [
            self._what_to_hold(),
            self._what_to_expect(),
            *in_the_worst_case(self),
            *self._against_the_rule(),
            *self._what_limits_it(),
            *self._what_is_proved(),
            self._among_equals(),
        ]
        if self.excluded:
            sentences.append(f"For lack of data, it leaves out {listing(self.excluded, 3)}.")
        return " ".join(sentences)

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        return charts.bars(held(self.assets["weight"]), "Weight (% of equity)", ax)

    def plot_risk(self, ax: "Axes | None" = None) -> "Axes":
        return charts.bars(held(self.assets["risk_share"]), "Share of the variance (%)", ax)

    def plot_factors(self, ax: "Axes | None" = None) -> "Axes":
        shares = held(self.factors.get("risk_share", pd.Series(dtype=float)))
        return charts.bars(shares, "Share of the variance (%)", ax)

    def plot_positions(self, ax: "Axes | None" = None) -> "Axes":
        return charts.bars(held(self.positions), "Pair position (% of equity)", ax)

    def plot_margin(self, ax: "Axes | None" = None) -> "Axes":
        table = self.pairs if len(self.pairs) else self.assets
        used = held(table.get("margin", pd.Series(dtype=float)))
        return charts.bars(used, "Margin used (% of equity)", ax)

    def _what_to_expect(self) -> str:
        if self.expected_return is None or self.volatility is None or self.risk is None:
            return "Without a history of every asset, return and risk are not estimated."
        risks = {"volatility": self.volatility, "tracking error": self.tracking_error}
        risks.setdefault(self._risk_label, self.risk)
        risk = joined([f"a {name} of {percent(r)}" for name, r in risks.items() if r is not None])
        return f"On these estimates it returns {percent(self.expected_return)} a year, at {risk}."

    def _against_the_rule(self) -> list[str]:
        if self.distance is None:
            return []
        if self._is_of_least_tax:
            return ["Of the portfolios inside the bands, it is that of the least tax and cost."]
        whose = "the target weights" if self.objective == "target-weights" else "the rule's weights"
        kind = "portfolio found" if self.gap else "portfolio"
        if not self.distance:
            return [f"These are {whose}, which meet every limit."]
        return [
            f"The limits do not allow {whose}; this is the nearest {kind} that they do, at a "
            f"distance of {100 * self.distance:.3g} points."
        ]

    def _what_is_proved(self) -> list[str]:
        if self.gap is None:
            return []
        proved = f"The choice of {self._searched} is proved the best."
        if self.gap:
            proved = (
                f"The choice of {self._searched} is the best found, and is not proved the best: "
                f"another may better the {self._measure} by up to {100 * self.gap:.2g}% of it."
            )
        return [proved, "The effects of limits hold for this choice."]

    def _among_equals(self) -> str:
        if self.within:
            return self.within.sentence(_TIE_BREAKS[self.tie_break])
        if self.gap:
            return "Whether other portfolios are as good is not known."
        if self._is_of_least_tax:
            return "Ties go to the least turnover, and then to the nearest to the model."
        if self.unique and self.distance is not None:
            return "No other portfolio is as near to those weights."
        if self.unique:
            return "No other portfolio is as good."
        choice = self._choice or _TIE_BREAKS[self.tie_break]
        return f"Other portfolios are just as good; this is {choice}."

    def _what_to_hold(self) -> str:
        is_pairs = bool(len(self.positions))
        sizes = self.positions if is_pairs else self.weights
        chosen = held(sizes)
        noun = "pair" if is_pairs else "asset"
        if chosen.empty:
            return "Hold only cash."
        shorts = int((chosen < 0).sum())
        split = f" ({len(chosen) - shorts:,} long, {shorts:,} short)" if shorts else ""
        some = "all" if len(chosen) == len(sizes) > 2 else f"{len(chosen):,} of"
        sentence = f"Hold {some} {counted(len(sizes), noun)}{split}{leaders(chosen)}"
        if is_pairs or abs(self.cash) < 5e-5:
            return f"{sentence}."
        if self.cash > 0:
            return f"{sentence}, and keep {percent(self.cash)} in cash."
        return f"{sentence}, and borrow {percent(-self.cash)} of equity."

    def _what_limits_it(self) -> list[str]:
        binding = self.limits[self.limits["binding"] & (self.limits["side"] != "equal")]
        if binding.empty or self.distance == 0:
            return []
        binding = binding.sort_values("shadow_price", key=abs, ascending=False, kind="stable")
        own = {} if self._review.limits.min_weight else {"min_weight": "the ban on short sales"}
        names = [own.get(name) or in_words(name) for name in binding.index[:4]]
        if len(binding) > len(names):
            names.append(counted(len(binding) - len(names), "other limit"))
        # The floor under all weights sums many prices, so a named limit says more.
        named = binding[binding.index != "min_weight"]
        example = named.loc[named["shadow_price"].abs() > 1e-9, "meaning"].tolist()[:1]
        return [f"It is limited by {joined(names)}.", *example]

    def _contents(self) -> dict[str, Any]:
        figures = ("expected_return", "volatility", "sharpe", "tracking_error", "margin_used")
        keys = (
            "objective",
            "tie_break",
            "weights",
            "positions",
            "cash",
            *figures,
            "worst_case_return",
            "worst_case_volatility",
            "risk_measure",
            "risk",
            "distance",
            "gap",
            "risk_free",
            "norm",
            "unique",
        )
        return {key: getattr(self, key) for key in keys} | {
            "within": self.within and asdict(self.within),
            "excluded": self.excluded,
            "assets": records(self.assets),
            "factors": records(self.factors),
            "pairs": records(self.pairs),
            "limits": records(self.limits),
            "stress": [] if self._review.stress is None else records(self._review.stress),
            "certificate": asdict(self.certificate),
        }

    def _main_table(self) -> pd.DataFrame:
        if len(self.pairs):
            return self.pairs.loc[held(self.positions).index]
        return self.assets.loc[held(self.assets["weight"]).index]
