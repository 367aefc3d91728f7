"""The most  (return − risk_free) / risk."""

from dataclasses import replace

from portfolio_qp.errors import InfeasibleError, UnboundedError
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.objectives.search import (
    GROWTH,
    MOST_STEPS,
    Search,
    checked,
    is_riskless,
    natural_tolerance,
)
from portfolio_qp.models.program import Program
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import CERTIFIED, CONVERGED, RUNAWAY, SAME_POINT
from portfolio_qp.solvers.searches.roots import rising_root

# The Sharpe ratio counts as falling once its condition is off by this share of the variance.
_FALLING = 1e-8


class MaxRatio(Objective):
    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return _max_sharpe(Search(self, program, near))

    def measure(self, model: Model) -> str:
        return "Sharpe ratio"

    def value(self, model: Model, x: Array) -> float:
        return (model.gain.value(x) - model.risk_free) / model.risk.value(x)


def _max_sharpe(search: Search) -> Outcome:
    """The ratio rises along the frontier while t·excess < risk², and falls once it is above."""
    program = search.program

    def condition(t: float, allowance: float = 0.0) -> float:
        x = search.x(t)
        return t * search.excess(x) - (1 + allowance) * program.squared_risk(x)

    def falling(t: float) -> bool:
        return condition(t, _FALLING) > t * search.noise(search.x(t)) * CERTIFIED

    _require_a_ratio(search)
    high = natural_tolerance(program)
    while not falling(high):
        x = search.x(high)
        if peak(x) > RUNAWAY / 100:
            raise UnboundedError(
                "No limit sets the size of the positions: the Sharpe ratio stays as high, or "
                "rises, as they grow. Set limits.gross, a [margin], or bounds on the weights.",
                ["gross"],
            )
        excess = search.excess(x)
        reach = program.squared_risk(x) / excess if excess > search.noise(x) else 0.0
        high = max(GROWTH * high, min(2 * reach, 100 * high))
    low = high / GROWTH
    for _ in range(MOST_STEPS):
        if not falling(low):
            break
        low, high = low / GROWTH, low
    t = (
        rising_root(lambda t: condition(t, _FALLING), low, high)
        if condition(low, _FALLING) < 0
        else low
    )
    # Just beyond the maximum the condition is linear, so one secant step lands on it.
    beyond = t * (1 + 1e-6)
    if (rise := condition(beyond) - condition(t)) > 0:
        t = min(t, t - condition(t) * (beyond - t) / rise, key=lambda t: abs(condition(t)))

    outcome = search.finish(t)
    x, smaller = outcome.solution.x, search.x(0.99 * t)
    residual = abs(t * search.excess(x) / program.squared_risk(x) - 1)
    if abs(condition(0.99 * t)) <= 100 * CONVERGED * program.squared_risk(smaller) and (
        peak(smaller - x) > SAME_POINT * peak(x)
    ):
        note = "A smaller book has the same Sharpe ratio; this is the largest within the limits."
        outcome = replace(outcome, unique=False, notes=(note,))
    worth = outcome.worth / program.squared_risk(x) ** 0.5
    return checked(replace(outcome, worth=worth), dual=residual)


def _require_a_ratio(search: Search) -> None:
    program = search.program
    if is_riskless(program, search.x(0.0)):
        first = program.family.first()
        if search.excess(first) > search.noise(first):
            raise UnboundedError(
                f"A portfolio with zero variance earns {search.excess(first):.2%} more than cash, "
                "so the Sharpe ratio is infinite and means nothing. With few observations that is "
                'an artefact: use a longer window or covariance = "ledoit-wolf". If an asset '
                "really is riskless, set risk_free to its return.",
                ["risk_free"],
            )
    x = search.x(natural_tolerance(program))
    if search.excess(x) <= search.noise(x):
        top = search.most_return()
        if top is not None and search.excess(top) <= search.noise(top):
            raise InfeasibleError(
                f"Nothing beats cash: the highest expected return within the limits is "
                f"{program.gain(top):.2%}, and risk_free is {program.model.risk_free:.2%}. "
                "Hold cash, or use another objective.",
                ["risk_free"],
            )
