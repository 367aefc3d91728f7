"""The optimum of a model, or the reason that it has none."""

from collections.abc import Iterator
from contextlib import contextmanager

from portfolio_qp.errors import InfeasibleError, NoAnswerError, UnboundedError
from portfolio_qp.models.explain.conflicts import infeasibility, unboundedness
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array


def answer(mandate: Mandate, model: Model, near: Array | None = None) -> Outcome:
    """`near` is a warm start on the book's variables."""
    program = program_of(model)
    with explaining(mandate, program):
        return mandate.objective.optimise(program, None if near is None else program.padded(near))


@contextmanager
def explaining(mandate: Mandate, program: Program) -> Iterator[None]:
    """Restate a solver's proof that there is no answer in the names of limits and assets."""
    try:
        yield
    except NoAnswerError as error:
        explained = error
        if isinstance(error, UnboundedError) and error.proof:
            explained = unboundedness(mandate.objective, program, error)
        elif isinstance(error, InfeasibleError) and error.conflict != ("risk_free",):
            explained = infeasibility(mandate.objective, program)
        message = " ".join([str(explained), *mandate.slips])
        raise type(error)(message, explained.conflict) from None
