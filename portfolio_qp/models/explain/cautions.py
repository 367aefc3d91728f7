"""Warnings about answers that are right, but probably not what was meant."""

from collections.abc import Iterator

from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.search import is_riskless
from portfolio_qp.qp.arrays import peak


def about_the_answer(mandate: Mandate, outcome: Outcome, observations: int | None) -> Iterator[str]:
    program, model = outcome.program, outcome.program.model
    yield from outcome.notes
    yield from outcome.objective.cautions(outcome)
    if model.now.held is None and model.tie_break == "min-turnover":
        yield "There are no holdings for min-turnover to stay near, so min-norm breaks ties."
    if model.now.held is None and mandate.limits.turnover is not None:
        yield "limits.turnover is not used: it needs holdings, as in rebalance."
    yield from model.book.cautions
    if model.book.sides is not None and not model.book.sides.any():
        yield "No pair may be open at this close, so the book holds only cash."
    elif not peak(outcome.x) and outcome.wanted is None:
        yield "The optimum holds nothing. An objective that values return, such as utility, would."
    elif (
        observations
        and is_riskless(program, outcome.solution.x)
        and peak(outcome.x[model.book.weights])
    ):
        if observations <= len(model.book.assets) + 1:
            yield (
                f"Zero risk is an artefact of estimating {len(model.book.assets):,} assets from "
                f"{observations} returns: the real risk is not zero. Use a longer window, or "
                'covariance = "ledoit-wolf".'
            )
        else:
            yield "The risk is zero in this sample. Check for constant or duplicated prices."
