"""The tie-break's choice among all portfolios within a share of the best objective."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InfeasibleError, InputError, NoAnswerError, SolverError
from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, excess
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import LARGEST, Nearness, Objective, Outcome
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.qp import Certificate, Problem
from portfolio_qp.qp.arrays import Array, frozen
from portfolio_qp.qp.outliers import likely_cause
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers import solve
from portfolio_qp.solvers.searches.level_set import at_the_level
from portfolio_qp.solvers.terms.optima import with_cost
from portfolio_qp.solvers.terms.sequence import nearest_objective, worst
from portfolio_qp.solvers.ties.preference import Preference
from portfolio_qp.strategy.estimate import EstimateSettings

Optimise = Callable[[Objective, Program, Array | None], Outcome]

# A standard error below this share of the best objective is rounding.
_NO_ERROR = 1e-6


class _Preferred(Objective):
    """What the tie-break makes least first, as an objective."""

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return replace(self.solved(program, _preference, near), worth=-1.0)

    def value(self, model: Model, x: Array) -> float:
        program = program_of(model)
        return _preference(program).objective(program.padded(x))


def require_a_sample(objective: Objective, risk: Measure, estimate: EstimateSettings) -> None:
    """For `within = "auto"`: only what is estimated from the window has a standard error."""
    if objective.measures_risk and not risk.needs_history and estimate.given_risk:
        cause = f"estimate.{estimate.given_risk} gives the risk"
        remedy = "Remove that key, so that the covariance is estimated from prices"
    elif objective.measures_return and not estimate.has_sample_mean:
        cause = "estimate.mean does not take the expected returns from it"
        remedy = 'Set mean = "sample" and give prices'
    else:
        return
    raise InputError(
        f'model.within = "auto" is a standard error from the window of returns, but {cause}. '
        f"{remedy}, or give a share, as within = 0.05."
    )


def near_optimum(best: Outcome, within: float | str, optimise: Optimise) -> Outcome:
    """`within` is a share of the best objective, or "auto" for one standard error of it.

    Soft limits may be passed as far as the best portfolio passes them, and no further.
    """
    model, objective = best.model, best.objective
    size, measure = abs(objective.reported(model, best.x)), objective.measure(model)
    if size <= CERTIFIED * 1e-3 * size_of(best.x):
        note = f"model.within adds nothing: it is a share of the best {measure}, which is zero."
        return replace(best, notes=(*best.notes, note))
    share = objective.standard_error(model, best.x) / size if isinstance(within, str) else within
    if within == "auto" and share < _NO_ERROR:
        note = f"model.within adds nothing: in this window the best {measure} shows no error."
        return replace(best, notes=(*best.notes, note))
    as_good = objective.as_good(model, best.x, share)
    constraints = [*hardened(model, best.x), *as_good]
    program = program_of(replace(model, constraints=tuple(constraints), soft={}))
    nearness = Nearness(share, best, program.at(0.0), within == "auto")
    if model.tie_break == "arbitrary":
        note = 'With tie_break = "arbitrary", model.within leaves the optimum as it is.'
        return replace(best, unique=False, nearness=nearness, notes=(*best.notes, note))
    try:
        chosen = _on_the_edge(best, program, as_good)
        chosen = chosen or optimise(_Preferred(), program, program.padded(best.x))
    except (InfeasibleError, SolverError) as error:  # the set is not empty, but may be too thin
        raise SolverError(
            f"The optimum was found, but not the choice within {share:g} of it. "
            f"Give model.within a larger share, or leave it out. {likely_cause(best.problem)}"
        ) from error
    x = frozen(np.append(chosen.x, best.solution.x[chosen.x.size :]))
    notes = () if best.choice == LARGEST else best.notes  # that note is of the optimum alone
    if chosen.proof and chosen.proof.gap:
        notes += (
            "Among the near-optimal lists of holdings, the tie-break's choice is the best found, "
            "and not proved. Raise model.max_nodes for a longer search.",
        )
    return replace(
        best,
        program=replace(
            best.program,
            constraints=[*model.constraints, *chosen.program.constraints[len(constraints) :]],
        ),
        notes=notes,
        solution=replace(best.solution, x=x, unique=False),
        certificate=worst(best.certificate, chosen.certificate),
        unique=False,
        nearness=nearness,
    )


def _on_the_edge(best: Outcome, near: Program, as_good: list[Row]) -> Outcome | None:
    """A quick way where the set's one curved edge is a level of a quadratic objective, and binds.

    The certificate is that of the Lagrangian's minimum, with the distance from that level.
    """
    model, t, edges = near.model, best.objective.tolerance, [row for row in as_good if row.term]
    if t is None or not edges or model.cardinality or model.risk.measure.needs_history:
        return None
    (edge,) = edges
    program = program_of(model, [each for each in near.constraints if each is not edge])
    problem, (name, holdings) = program.at(t), model.preference()
    if problem.terms:
        return None
    preference = Preference.named(name, problem, holdings)

    def room(point: Array) -> float:
        x = program.decided(point)
        return -t * excess(edge, x) if t else (edge.bound**2 - model.risk.squared(x)) / 2

    if name == "min-turnover" and model.inputs.held is not None and room(model.inputs.held) > 0:
        return None  # the holdings are inside the edge
    try:
        if not (found := at_the_level(problem, preference, room, program.padded(best.x))):
            return None
        solution = solve(found.problem, model.method, "arbitrary", warm_start=found.x)
    except (NoAnswerError, SolverError):
        return None
    x = program.decided(solution.x)
    off = abs(excess(edge, x)) / (abs(edge.bound) + float(edge.curved(x)))
    certificate = worst(solution.certificate, Certificate(off, 0.0, 0.0))
    if not (solution.unique and certificate.holds):
        return None
    return Outcome(_Preferred(), near, _preference, solution, certificate, unique=True)


def _preference(program: Program) -> Problem:
    base, (name, holdings) = program.family.base, program.model.preference()
    preference = Preference.named(name, base, holdings)
    if preference.terms:
        return with_cost(base, preference.linear, *preference.terms)
    return nearest_objective(base, preference.center)


def hardened(model: Model, x: Array) -> Iterator[Constraint]:
    """The constraints, with each soft one moved as far as x passes it."""
    for constraint in model.constraints:
        if model.is_hard(constraint):
            yield constraint
            continue
        for side in ("min", "max") if constraint.side == "equal" else (constraint.side,):
            wider = np.minimum if side == "min" else np.maximum
            if isinstance(constraint, Bound):
                yield replace(
                    constraint, side=side, bounds=wider(constraint.bounds, x[constraint.variables])
                )
            else:
                yield replace(
                    constraint, side=side, bound=float(wider(constraint.bound, constraint.value(x)))
                )
