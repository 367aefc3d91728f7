"""The optimum of a model, or the reason that it has none."""

from collections.abc import Iterator
from contextlib import contextmanager

from portfolio_qp.errors import InfeasibleError, NoAnswerError, UnboundedError
from portfolio_qp.models.cautions import percent_slips
from portfolio_qp.models.conflicts import infeasibility, unboundedness
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives import Outcome, optimise
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array


def answer(model: Model, near: Array | None = None) -> Outcome:
    program = program_of(model)
    with explaining(program):
        return optimise(program, near)


@contextmanager
def explaining(program: Program) -> Iterator[None]:
    """Restate a solver's proof that there is no answer in the names of limits and assets."""
    try:
        yield
    except NoAnswerError as error:
        explained = error
        if isinstance(error, UnboundedError) and error.proof:
            explained = unboundedness(program, error)
        elif isinstance(error, InfeasibleError) and error.conflict != ("risk_free",):
            explained = infeasibility(program)
        message = " ".join([str(explained), *percent_slips(program.model.strategy)])
        raise type(error)(message, explained.conflict) from None
