"""The most  (return − hurdle) / risk. The hurdle is the risk-free rate, or the benchmark's."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from portfolio_qp.errors import InfeasibleError, InputError, UnboundedError
from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.constraints.constraint import Row, excess
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import LARGEST, Objective, Outcome
from portfolio_qp.models.objectives.search import (
    GROWTH,
    MOST_STEPS,
    Search,
    checked,
    is_riskless,
    natural_tolerance,
)
from portfolio_qp.models.program import Program
from portfolio_qp.models.standard_errors import hurdle_influence, return_influence, standard_error
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.terms import Hinges, Norm, Term
from portfolio_qp.qp.tolerances import CERTIFIED, CONVERGED, RUNAWAY, SAME_POINT
from portfolio_qp.solvers.searches.roots import rising_root

# The Sharpe ratio counts as falling once its condition is off by this share of the variance.
_FALLING = 1e-8
# A specific variance above this share of the whole is more than rounding.
_SPECIFIC = 1e-6


class MaxRatio(Objective):
    measures_risk = True

    @property
    def tolerance(self) -> None:
        return None

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        _require_a_size(program)
        return _most_ratio(Search(self, program, near))

    def measure(self, model: Model) -> str:
        return model.risk.measure.ratio

    def value(self, model: Model, x: Array) -> float:
        """NaN without risk, as for cash alone."""
        return (model.expected_return.value(x) - model.hurdle) / (model.risk.value(x) or np.nan)

    def standard_error(self, model: Model, x: Array) -> float:
        error = standard_error(model, x, -self.value(model, x), self._reward_influence(model, x))
        return error / model.risk.value(x)

    def _reward_influence(self, model: Model, x: Array) -> Array:
        """Of each period on the ratio's numerator."""
        return return_influence(model.inputs, x) - hurdle_influence(model)

    def as_good(self, model: Model, best: Array, share: float) -> list[Row]:
        """Where the limits allow no risk at all, a bet of any smallness has the same ratio.

        The excess return must then stay within the share too. The portfolios above a negative
        ratio are not a convex set, so the share counts as one at most.
        """
        share = min(share, 1.0)
        expected_return = replace(model.expected_return, name="within")
        charge = Term(model.risk.function, (1 - share) * self.value(model, best))
        rows = [replace(expected_return, bound=model.hurdle, term=charge if share < 1 else None)]
        if share < 1 and _may_take_no_risk(model):
            floor = expected_return.value(best) - share * (
                expected_return.value(best) - model.hurdle
            )
            rows.append(replace(expected_return, bound=floor))
        return rows


def _may_take_no_risk(model: Model) -> bool:
    """Whether cash alone meets the limits, or under a tracking error the benchmark."""
    x, norm = np.zeros(model.book.size), model.risk.function
    if isinstance(norm, Norm):
        x[norm.columns] = norm.origin[: norm.count]
    is_allowed = all(excess(constraint, x) <= CERTIFIED for constraint in model.constraints)
    return is_allowed and not model.risk.value(x)


def _require_a_size(program: Program) -> None:
    """Impact falls faster than risk, so from cash every book has a smaller one of higher ratio."""
    model, held = program.model, program.model.inputs.held
    if held is None or held.any() or model.expected_return.impact is None:
        return
    if _may_take_no_risk(model) and not model.risk.measure.hurdle:
        raise InputError(
            f"The highest {model.risk.measure.ratio} cannot be combined with costs.impact where "
            "nothing is held and no limit sets a least size, as an ever smaller book has an ever "
            'higher ratio. Set objective = "utility", or fix limits.budget.'
        )


def _most_ratio(search: Search) -> Outcome:
    """The ratio rises along the frontier while t·excess < risk², and falls once it is above."""
    program, name = search.program, search.program.model.risk.measure.ratio
    condition = partial(_condition, search)
    low, high = _bracket(search)
    if abs(condition(low)) <= 100 * CONVERGED * search.squared_risk(low):
        low, high = _around_the_largest(search, low, high)
    if condition(low, _FALLING) < 0:
        t = rising_root(lambda t: condition(t, _FALLING), low, high)
    else:
        t = low
    # Just beyond the maximum the condition is linear, so one secant step lands on it.
    beyond = t * (1 + 1e-6)
    if (rise := condition(beyond) - condition(t)) > 0:
        t = min(t, t - condition(t) * (beyond - t) / rise, key=lambda t: abs(condition(t)))

    outcome = search.finish(t)
    x, smaller = outcome.solution.x, search.x(0.99 * t)
    excess, square = search.excess(x), program.squared_risk(x)
    if abs(condition(0.99 * t)) <= 100 * CONVERGED * search.squared_risk(0.99 * t) and (
        peak(smaller - x) > SAME_POINT * peak(x)
    ):
        note = f"A smaller book has the same {name}; this is the largest within the limits."
        outcome = replace(outcome, unique=False, notes=(note,), choice=LARGEST)
    outcome = replace(outcome, worth=outcome.worth / square**0.5, merit=excess / square**0.5)
    return checked(outcome, dual=abs(t * excess / square - 1))


def _condition(search: Search, t: float, allowance: float = 0.0) -> float:
    return t * search.excess(search.x(t)) - (1 + allowance) * search.squared_risk(t)


def _bracket(search: Search) -> tuple[float, float]:
    """A t at which the ratio does not fall yet, and a larger one at which it does."""
    program, t = search.program, _first_guess(search)

    def falling(t: float) -> bool:
        return _condition(search, t, _FALLING) > t * search.noise(search.x(t)) * CERTIFIED

    def stride(t: float) -> float:
        """Towards the maximum, where t is risk²/excess, and a little beyond."""
        x = search.x(t)
        premium = search.excess(x)
        return (search.squared_risk(t) / premium / t) ** 1.5 if premium > search.noise(x) else 0.0

    try:
        is_falling = falling(t)
    except UnboundedError:
        _require_risk(search)
        raise
    if is_falling:
        for step in range(MOST_STEPS):
            if step == 1:  # with a riskless gain, the ratio falls at every t
                _require_risk(search)
            high, t = t, t * max(min(stride(t), 0.8), GROWTH**-2) / (GROWTH if step else 1.0)
            if not falling(t):
                break
        return t, high
    _require_a_premium(search, t)
    for step in itertools.count():
        if peak(search.x(t)) > RUNAWAY / 100:
            raise UnboundedError(
                f"No limit sets the size of the positions: the {program.model.risk.measure.ratio} "
                "stays as high, or rises, as they grow. Set limits.gross, a [margin], or bounds on "
                "the weights.",
                ["gross"],
            )
        low, t = t, t * min(max(stride(t), GROWTH if step else 1.25), 100.0 if step else 2 * GROWTH)
        if falling(t):
            break
    return low, t


def _around_the_largest(search: Search, low: float, high: float) -> tuple[float, float]:
    """A narrow bracket where the book at `low` has the most ratio, and only grows with t.

    It does so until it meets a limit, which can be found without solving.
    """
    x, constraints = search.program.decided(search.x(low)), search.program.model.constraints
    inside, outside = 1.0, high / low
    slack = CONVERGED * size_of(x)
    broken = [each for each in constraints if excess(each, outside * x) > outside * slack]
    while broken and outside - inside > CONVERGED * outside:
        middle = (inside + outside) / 2
        if any(excess(each, middle * x) > middle * slack for each in broken):
            outside = middle
        else:
            inside = middle
    below, beyond = low * inside, low * inside * (1 + 1e-6)
    if beyond < high and _condition(search, below, _FALLING) < 0:
        is_falling = _condition(search, beyond, _FALLING) > 0
        return (below, below) if is_falling else (beyond, high)
    return low, high


def _first_guess(search: Search) -> float:
    """At the maximum t is risk²/excess, so a warm start that is not far off knows it."""
    program, near = search.program, search.near
    usual = natural_tolerance(program) * (1 if program.model.risk.measure.is_linear else GROWTH)
    if near is None or (premium := search.excess(near)) <= search.noise(near):
        return usual
    return float(np.clip(program.squared_risk(near) / premium, usual / 100, usual * 100))


def _rival(model: Model) -> str:
    return "the benchmark" if model.risk.measure.hurdle else "cash"


def _require_risk(search: Search) -> None:
    program, nothing = search.program, np.zeros(search.program.model.book.size)
    if _is_definite(program.model.risk.function) and search.excess(nothing) <= 0:
        return  # only cash has no risk, and the solve that would show it is a slow one
    if is_riskless(program, search.x(0.0)):
        first = program.first()
        risk = program.model.risk.measure
        if not first.any() and search.excess(first) > 0:
            raise UnboundedError(
                f"Cash alone earns more than risk_free, so the {risk.ratio} is infinite. Set "
                "model.risk_free to costs.cash_rate, or fix limits.budget.",
                ["risk_free"],
            )
        if search.excess(first) > search.noise(first):
            raise UnboundedError(
                f"A portfolio with no {risk.label} earns {search.excess(first):.2%} "
                f"more than {_rival(program.model)}, so the {risk.ratio} is infinite and means "
                "nothing. "
                f"With few observations that is an artefact: {risk.against_zero}. If an "
                "asset really is riskless, set risk_free to its return.",
                ["risk_free"],
            )


def _is_definite(risk: Norm | Hinges) -> bool:
    """Whether every variable has a specific risk, which nothing hedges."""
    if isinstance(risk, Hinges) or risk.origin.any():
        return False
    covariance = risk.covariance
    return bool((covariance.diagonal > _SPECIFIC * main_diagonal(covariance)).all())


def _require_a_premium(search: Search, t: float) -> None:
    program, x = search.program, search.x(t)
    if search.excess(x) <= search.noise(x):
        top = search.most_return()
        if top is not None and search.excess(top) <= search.noise(top):
            model = program.model
            rival, its = _rival(model), "its own" if model.risk.measure.hurdle else "risk_free"
            raise InfeasibleError(
                f"Nothing beats {rival}: the highest expected return within the limits is "
                f"{program.expected_return(top):.2%}, and {its} is "
                f"{model.hurdle:.2%}. Hold {rival}, or use another objective.",
                ["risk_free"],
            )
