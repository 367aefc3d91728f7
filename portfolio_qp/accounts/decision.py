"""The optimum for what an account holds. `rebalance` and `backtest` both decide here."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.gain_cap import GainCap
from portfolio_qp.accounts.guard import ON_ORDERS
from portfolio_qp.accounts.one_way import as_counted, mended, one_way, under_ceilings, within_reach
from portfolio_qp.errors import InfeasibleError, NoAnswerError, listing
from portfolio_qp.models.constraints.constraint import (
    OF_THE_ACCOUNT,
    Bound,
    Constraint,
    Row,
    excess,
)
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.rules.nearest import Nearest
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED


@dataclass(frozen=True, eq=False)
class Request:
    """What an account asks of the optimiser. Weights and the flow are shares of its equity."""

    current: CurrentPortfolio
    flow: float = 0.0  # a deposit, or a withdrawal if negative, which the weights already reflect
    way: float = 0.0  # 1 to buy only, and −1 to sell only
    gains: GainCap | None = None
    ceilings: dict[str, float] = field(default_factory=dict)
    tie_break: str | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    outcome: Outcome
    stated: Model  # with the limits as the strategy gives them, where one-way orders ease some
    follows: bool  # whether other holdings could have another target


class Decider:
    """One date's estimates. A target that does not depend on the holdings is solved for once."""

    def __init__(self, mandate: Mandate, model: Model) -> None:
        self.mandate, self.model = mandate, model
        self._common: Outcome | None = None
        self._has_rates = bool(np.nan_to_num(mandate.costs.trade.values).any())

    @cached_property
    def ideal(self) -> Outcome | NoAnswerError:
        """The strategy's own optimum, as `allocate` gives it, or why there is none."""
        try:
            self._common = answer(self.mandate, self.mandate.holding(self.model, None))
        except NoAnswerError as error:
            return error
        return self._common

    def decide(self, request: Request, near: Array | None = None) -> Decision:
        if (common := self._common) and common.unique and self._is_plain(request):
            return Decision(common, common.model, False)
        model = self.model
        if model.inputs.current is not request.current:
            model = self.mandate.holding(model, request.current)
        limits = (*_flow_allowed(model, request), *_ceilings(model, request.ceilings))
        stated = model = replace(
            model, constraints=limits, tie_break=self._tie_break(model, request)
        )
        mandate = self.mandate
        plainly = model = under_ceilings(one_way(model, request.way) if request.way else model)
        if request.way:
            model = mended(plainly)
            mandate = replace(mandate, objective=within_reach(mandate.objective, model))
            is_eased = model is not plainly or mandate.objective.cap != self.mandate.objective.cap
            if is_eased and isinstance(self.ideal, InfeasibleError):
                raise self.ideal  # the orders are not at fault
        follows = bool(request.gains) or self._follows(model)
        if not follows and (common := self._common) and _serves(common, model):
            program = replace(common.program, model=model)  # its problem is the same
            return Decision(replace(common, program=program), stated, False)
        outcome = _solved(mandate, model, request, near)
        follows = follows or not _serves(outcome, model)
        self._common = self._common or (None if follows else outcome)
        return Decision(outcome, stated, follows)

    def _is_plain(self, request: Request) -> bool:
        """Whether the holdings enter neither a limit nor the expected return."""
        asked = request.way or request.gains or request.ceilings or request.current.locked
        return not (asked or self._has_rates) and self.mandate.limits.turnover is None

    def _tie_break(self, model: Model, request: Request) -> str:
        """Where trading costs, nobody wants to pay for a move to an equally good portfolio."""
        book, is_stated = model.book, "tie_break" in self.mandate.settings.model_fields_set
        if request.tie_break or is_stated or not request.current.weights:
            return request.tie_break or model.tie_break
        is_charged = Fees.of(self.mandate.costs, book.places[book.instruments]).are_due
        return "min-turnover" if is_charged else model.tie_break

    def _follows(self, model: Model) -> bool:
        objective = self.mandate.objective
        sees_costs = not isinstance(objective, LeastRisk | Nearest) or objective.floor is not None
        return (sees_costs and self._has_rates) or any(
            limit.name in OF_THE_ACCOUNT or limit.name in ON_ORDERS for limit in model.constraints
        )


def _solved(mandate: Mandate, model: Model, request: Request, near: Array | None) -> Outcome:
    solve = request.gains.answer if request.gains else answer
    try:
        return solve(mandate, model, near)
    except InfeasibleError as error:
        gone = sorted(request.current.weights.keys() - set(model.book.names))
        outside = [*model.inputs.outside] if "turnover" in error.conflict else []
        if outside := gone if "realised_gain" in error.conflict else outside:
            error.args = (f"{error} Closing {listing(outside)}, outside the strategy, counts too.",)
        if not request.way or not {limit.name for limit in model.cardinality} & set(error.conflict):
            raise
    return solve(mandate, as_counted(model), near)


def _serves(outcome: Outcome, model: Model) -> bool:
    return outcome.unique or outcome.model.tie_break == model.tie_break != "min-turnover"


def _flow_allowed(model: Model, request: Request) -> list[Constraint]:
    """Turnover is counted without the trading that cash coming in or going out forces."""
    return [
        replace(limit, offset=limit.offset - _forced(model, request))
        if limit.name == "turnover" and isinstance(limit, Row)
        else limit
        for limit in model.constraints
    ]


def _forced(model: Model, request: Request) -> float:
    """What brings the sum of the weights to its budget.

    If the flow leaves other limits broken too, it is what scales every position with the equity.
    """
    held, weights, flow = model.inputs.held, request.current.weights.values(), request.flow
    assert held is not None
    outside = 0.0 if model.book.pairs else sum(model.inputs.outside.values())
    invested = held[model.book.weights].sum() + outside
    present = request.current.weights  # a household's account sells this much for its own cash
    sold = sum(max(present.get(name, 0.0) - most, 0.0) for name, most in request.ceilings.items())
    gap, is_broken = 0.0, False
    for limit in model.constraints:
        if limit.name in ("budget", "net") and isinstance(limit, Row):
            short = limit.bound - invested + sold
            if limit.side == "equal" or (limit.side == "min") == (short > 0):
                gap, flow = max(gap, abs(short)), flow or (limit.bound and short / limit.bound)
        elif limit.name not in ON_ORDERS and model.penalty(limit) == np.inf:
            is_broken = is_broken or excess(limit, held) > CERTIFIED
    scaling = sum(map(abs, weights)) * abs(flow) / (1 - flow) if is_broken and flow < 1 else 0.0
    return forced if (forced := max(gap + sold, scaling)) > CERTIFIED else 0.0


def _ceilings(model: Model, ceilings: dict[str, float]) -> list[Constraint]:
    at = [k for k, name in enumerate(model.book.names) if name in ceilings] if ceilings else []
    bounds = np.array([ceilings[model.book.names[k]] for k in at])
    return [Bound("withdrawal", "max", bounds, np.array(at))] if at else []
