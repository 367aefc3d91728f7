"""Every objective as one point t of the family  min ½risk² − t·return.

Along the family both risk² and the Sharpe ratio's condition are piecewise linear, in t² and in t,
so a bracketing secant method finds the point in a few warm solves.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError
from portfolio_qp.models.book import size_of
from portfolio_qp.models.model import Model
from portfolio_qp.models.program import Program, with_return_floor
from portfolio_qp.qp import Certificate, Solution
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.solution import row_multipliers
from portfolio_qp.qp.tolerances import CERTIFIED, CONVERGED, RUNAWAY, SAME_POINT
from portfolio_qp.solvers import solve
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.optimum import any_optimum, certified
from portfolio_qp.solvers.searches.roots import rising_root
from portfolio_qp.strategy.model import PARAMETERS

_GROWTH, _MOST_STEPS = 4.0, 40
# The Sharpe ratio counts as falling once its condition is off by this share of the variance.
_FALLING = 1e-8


@dataclass(frozen=True, eq=False)
class Outcome:
    program: Program
    t: float
    solution: Solution
    certificate: Certificate
    unique: bool
    notes: tuple[str, ...] = ()

    @property
    def x(self) -> Array:
        return self.program.decided(self.solution.x)


def optimise(program: Program, near: Array | None = None) -> Outcome:
    """The optimum of the strategy's objective. `near` is a warm start on the book's variables."""
    settings = program.model.strategy.model
    search = Search(program, None if near is None else program.padded(near))
    if settings.objective == "max-sharpe":
        return _max_sharpe(search)
    if (cap := risk_cap(program)) is not None:
        return _most_return_within(search, cap)
    tolerances = {"utility": 1 / settings.risk_aversion, "max-return": np.inf}
    return search.finish(tolerances.get(settings.objective, 0.0))


def risk_cap(program: Program) -> float | None:
    settings = program.model.strategy.model
    capped = settings.objective in ("target-volatility", "target-tracking-error")
    return float(getattr(settings, PARAMETERS[settings.objective])) if capped else None


def within_risk_cap(program: Program, x: Array) -> bool:
    cap = risk_cap(program)
    return cap is None or program.model.squared_risk(x) <= (cap * (1 + SAME_POINT)) ** 2


def objective_value(model: Model, x: Array) -> float:
    """What the objective optimises, without penalties: a variance, utility, ratio or return."""
    settings, gain, variance = model.strategy.model, model.gain.value(x), model.squared_risk(x)
    if settings.objective in ("min-variance", "target-return", "min-tracking-error"):
        return 0.0 if model.is_rounding(variance**0.5, x) else variance
    if settings.objective == "max-sharpe":
        return float((gain - model.risk_free) / variance**0.5)
    return gain - settings.risk_aversion / 2 * variance if settings.objective == "utility" else gain


def is_riskless(program: Program, x: Array) -> bool:
    return program.model.is_rounding(np.sqrt(program.squared_risk(x)), program.decided(x))


def natural_tolerance(program: Program) -> float:
    """A t at which risk and return weigh about the same."""
    variances = main_diagonal(program.model.covariance)
    return 0.1 * float(variances.mean() or 1.0) / (peak(program.family.linear) or 1.0)


@dataclass
class Search:
    """Solves along the family, each from the answer before."""

    program: Program
    near: Array | None
    _found: dict[float, Array] = field(default_factory=dict)

    def x(self, t: float) -> Array:
        if t not in self._found:
            self.near = self._found[t] = any_optimum(self.program.at(t), self.near).x
        return self._found[t]

    def excess(self, x: Array) -> float:
        return self.program.gain(x) - self.program.model.risk_free

    def noise(self, x: Array) -> float:
        """The size below which an excess return is rounding."""
        return CERTIFIED * peak(self.program.family.linear) * size_of(x)

    def most_return(self) -> Array | None:
        """A portfolio of the highest return, or None if there is no highest."""
        try:
            return any_optimum(self.program.at(np.inf), self.near).x
        except UnboundedError:
            return None

    def finish(self, t: float) -> Outcome:
        """The certified solve, with the strategy's method and tie-break."""
        model, settings = self.program.model, self.program.model.strategy.model
        tie_break, holdings = model.tie_break()
        solution = solve(
            self.program.at(t), settings.method, tie_break, warm_start=self.near, holdings=holdings
        )
        return Outcome(self.program, t, solution, solution.certificate, solution.unique)


def _checked(outcome: Outcome, *, primal: float = 0.0, dual: float = 0.0) -> Outcome:
    """Add the residual of the search for t to the certificate."""
    inner = outcome.certificate
    certificate = Certificate(max(inner.primal, primal), max(inner.dual, dual), inner.gap)
    if not certificate.holds:
        raise SolverError(
            f"The search along the frontier stopped at a residual of {max(primal, dual):.1e}. "
            "The covariance may be nearly singular: try a shrunk one."
        )
    return replace(outcome, certificate=certificate)


def _most_return_within(search: Search, cap: float) -> Outcome:
    program = search.program

    def over(t: float) -> float:
        return program.squared_risk(search.x(t)) / cap**2 - 1

    if over(0.0) > CERTIFIED:
        raise InfeasibleError("The least risk within the limits is above the target.")
    low, high, top = 0.0, natural_tolerance(program), None
    for step in range(_MOST_STEPS):
        if over(high) >= 0:
            break
        top = search.most_return() if step == 2 else top
        if top is not None and program.gain(search.x(high)) >= program.gain(top) - search.noise(
            top
        ):
            return _below_the_cap(search, high, cap)
        low, high = high, _GROWTH * high
    else:
        raise SolverError("The risk target was not reached along the frontier. Lower it.")
    if over(low) >= 0:
        return _at_least_risk(search)
    t = np.sqrt(rising_root(lambda square: over(np.sqrt(square)), low**2, high**2))
    outcome = search.finish(t)
    return _checked(
        outcome, primal=abs(np.sqrt(program.squared_risk(outcome.solution.x)) / cap - 1)
    )


def _at_least_risk(search: Search) -> Outcome:
    """The cap equals the least risk, so the answer is the frontier's first point."""
    floor = search.program.gain(search.program.family.first())
    return Search(with_return_floor(search.program, floor), None).finish(0.0)


def _below_the_cap(search: Search, t: float, cap: float) -> Outcome:
    """The highest return needs less risk than the cap allows."""
    program, outcome = search.program, search.finish(np.inf)
    if program.squared_risk(outcome.solution.x) > cap**2:
        # The tie-break would pass the cap, so ties in return go to the least risk first.
        priced, x = outcome.solution, search.finish(t).solution.x
        multipliers = row_multipliers(priced)
        effort = Effort(iterations=priced.iterations, methods=priced.method.split(" + "))
        solution = certified(program.at(np.inf), x, multipliers, effort, unique=priced.unique)
        outcome = replace(outcome, solution=solution, certificate=solution.certificate)
    note = "The highest return within the limits needs less risk than the target allows."
    return replace(outcome, notes=(note,))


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
        high = max(_GROWTH * high, min(2 * reach, 100 * high))
    low = high / _GROWTH
    for _ in range(_MOST_STEPS):
        if not falling(low):
            break
        low, high = low / _GROWTH, low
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
    return _checked(outcome, dual=residual)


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
