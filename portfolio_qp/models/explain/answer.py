"""The optimum of a model, or the reason that it has none."""

from collections.abc import Iterator
from contextlib import contextmanager

from portfolio_qp.errors import InfeasibleError, NoAnswerError, SolverError, UnboundedError
from portfolio_qp.models.explain.conflicts import infeasibility, is_infeasible, unboundedness
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.cardinality import optimum
from portfolio_qp.models.objectives.near import near_optimum
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.sides import optimum_after_tax
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array


def answer(mandate: Mandate, model: Model, near: Array | None = None) -> Outcome:
    """`near` is a warm start on the book's variables."""
    program = program_of(model)
    with explaining(mandate, program):
        best = _best(mandate, program, near)
    return _chosen(mandate, best)


def answer_if_feasible(mandate: Mandate, model: Model, near: Array | None) -> Outcome | None:
    """None in place of the slow search for a conflict, for a caller that will ease constraints."""
    try:
        best = _best(mandate, program_of(model), near)
    except (NoAnswerError, SolverError):
        return None
    return _chosen(mandate, best)


def _best(mandate: Mandate, program: Program, near: Array | None) -> Outcome:
    """Where cash earns more than debt costs, the better of the optima at each of the two rates."""
    objective, start = mandate.objective, None if near is None else program.padded(near)
    if program.model.return_on_debt is None or not objective.weighs_return:
        return optimum_after_tax(objective, program, start)
    outcomes, refusals = [], []
    for each in (program, program_of(program.model.on_debt())):
        try:
            outcomes.append(optimum_after_tax(objective, each, start))
        except InfeasibleError as error:
            refusals.append(error)
    if not outcomes:
        raise refusals[0]
    return max(outcomes, key=lambda outcome: outcome.score)


def _chosen(mandate: Mandate, best: Outcome) -> Outcome:
    within = mandate.settings.within
    return near_optimum(best, within, optimum) if within else best


@contextmanager
def explaining(mandate: Mandate, program: Program) -> Iterator[None]:
    """Restate a solver's proof that there is no answer in the names of limits and assets."""
    try:
        with _infeasibility_told(program):
            yield
    except NoAnswerError as error:
        explained = error
        if isinstance(error, UnboundedError) and error.proof:
            explained = unboundedness(mandate.objective, program, error)
        elif isinstance(error, InfeasibleError) and "risk_free" not in error.conflict:
            explained = infeasibility(mandate.objective, _convex(program))
        message = " ".join([str(explained), *mandate.unit_warnings])
        raise type(error)(message, explained.conflict) from None


def _convex(program: Program) -> Program:
    """With a tax that is nowhere too low, so that a remedy for a floor on the return serves."""
    model = program.model
    if model.tax is None or model.inputs.held is None:
        return program
    return program_of(model.taxed(model.tax.majorant(model.inputs.held)))


@contextmanager
def _infeasibility_told(program: Program) -> Iterator[None]:
    """Just below the least risk, a cap stalls the solver before its tangents prove anything."""
    try:
        yield
    except SolverError as error:
        if program.family.base.terms and is_infeasible(program):
            raise InfeasibleError(str(error)) from None
        raise
