"""The model portfolio, and the target: the optimum under one account's restrictions."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from portfolio_qp.errors import InfeasibleError, NoAnswerError, listing
from portfolio_qp.models.constraints.constraint import Constraint, Row, excess
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.explain.answer import answer, answer_if_feasible
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED, SAME_POINT
from portfolio_qp.trading.fewest_orders import with_fewest_orders
from portfolio_qp.trading.participation import participation_bounds, unsold_outside, with_unsold
from portfolio_qp.trading.relaxation import (
    Leeway,
    reachable_objective,
    relaxed_by_rank,
    uncapped,
    with_eased_cardinality,
    within_bounds,
)
from portfolio_qp.trading.restrictions import (
    Restrictions,
    direction_bounds,
    keeping_to_the_model,
    wash_bounds,
    with_gradual_sales,
    with_locked_margin,
    with_locked_members,
)
from portfolio_qp.trading.turnover import turnover_cap

# The kinds of constraint by which an account's target differs from its model portfolio.
_RESTRICTIONS = (
    Kind.LOCK,
    Kind.DIRECTION,
    Kind.TURNOVER,
    Kind.PARTICIPATION,
    Kind.WASHED_LOSS,
    Kind.REALISED_GAIN,
)
_OBSTACLES_TO_SALES = (Kind.LOCK, Kind.PARTICIPATION, Kind.WASHED_LOSS, Kind.REALISED_GAIN)
# Where the cap on gains is only bounded, it is made exact at each answer, so many times at most.
_MOST_ROUNDS = 12
_MOST_ROWS_FOR_WARM_START = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetPortfolio:
    """The best that an account's restrictions allow. Points run over the book's x."""

    outcome: Outcome  # under the constraints as they were eased
    x: Array  # the outcome's, or one that is as good
    stated: Model  # with the constraints as they were stated
    restrictions: Restrictions
    depends_on_holdings: bool
    closes_account: bool = False  # then x is zero, whatever the outcome
    turnover_excused: float = 0.0  # a share of equity
    solve_model: Callable[[], Outcome | NoAnswerError] | None = None  # None where it is the same
    before_tax: "TargetPortfolio | None" = None  # where a model portfolio's has moved to save tax

    @cached_property
    def model_x(self) -> Array:
        """The model portfolio. It costs a solve, so it is found only when it is asked for."""
        if self.before_tax:
            return self.before_tax.model_x
        outcome = self.solve_model() if self.solve_model else None
        return with_fewest_orders(outcome) if isinstance(outcome, Outcome) else self.x

    @property
    def most_turnover(self) -> float:
        """The cap, and what is excused from it. Infinite where it is soft."""
        caps = [cap for cap in self.stated.of_kind(Kind.TURNOVER) if self.stated.is_hard(cap)]
        return self.restrictions.turnover_cap + self.turnover_excused if caps else np.inf

    def binding_restrictions(self) -> list[str]:
        """The names of those that keep it from the model portfolio."""
        if self.before_tax:
            return self.before_tax.binding_restrictions()
        names = ["participation"] if self.restrictions.unsold else []
        if np.abs(self.x - self.model_x).max() > SAME_POINT:
            constraints = self.outcome.model.of_kind(*_RESTRICTIONS)
            names += [each.name for each in constraints if excess(each, self.model_x) > SAME_POINT]
        return list(dict.fromkeys(names))


class _Solved(NamedTuple):
    outcome: Outcome
    is_eased: bool


class Optimiser:
    """One date's estimates. A portfolio that does not depend on the holdings is solved for once."""

    def __init__(self, mandate: Mandate, model: Model) -> None:
        self.mandate, self.model = mandate, model
        self._common: Outcome | None = None
        self._explains = True

    def for_trials(self) -> "Optimiser":
        """One that refuses without the slow search for the conflict and its remedies."""
        trials = copy(self)
        trials._explains = False
        return trials

    @cached_property
    def from_cash(self) -> Outcome | NoAnswerError:
        """The strategy's optimum as `allocate` gives it, or why there is none."""
        try:
            self._common = answer(self.mandate, self.model)
        except NoAnswerError as error:
            return error
        return self._common

    def target(
        self, restrictions: Restrictions, near: Array | None = None, tie_break: str | None = None
    ) -> TargetPortfolio:
        """`near` is a warm start, and `tie_break` takes the place of the strategy's."""
        tie_break = tie_break or self._tie_break(restrictions)
        if restrictions.limit_orders or self._has_funds_to_hold:
            for unsold in unsold_outside(self.model, restrictions):
                with suppress(InfeasibleError):  # margin or a limit may need more of it sold
                    gradual = replace(restrictions, unsold=unsold)
                    return self.for_trials()._restricted(gradual, tie_break, near)
            try:
                return self._restricted(restrictions, tie_break, near)
            except InfeasibleError as error:
                if self._is_held_up(restrictions, near):
                    return self._restricted(restrictions, tie_break, near, is_held_up=True)
                raise _with_outside_holdings(error, self.model, restrictions) from None
        outcome = self._unrestricted(restrictions.current(), tie_break, near)
        return TargetPortfolio(
            outcome=outcome,
            x=with_fewest_orders(outcome),
            stated=outcome.model,
            restrictions=restrictions,
            depends_on_holdings=self._follows_holdings
            or restrictions.tax is not None
            or not _is_the_choice(outcome, tie_break),
        )

    def _tie_break(self, restrictions: Restrictions) -> str:
        """Where trading costs, nobody wants to pay for a move to an equally good portfolio."""
        book, settings = self.model.book, self.mandate.settings
        if "tie_break" in settings.model_fields_set or not restrictions.weights:
            return settings.tie_break
        fees = self.mandate.costs.fees(
            book.instrument_names, self.model.inputs.liquidity, restrictions.locked
        )
        return "min-turnover" if fees.are_charged or restrictions.tax else settings.tie_break

    @property
    def _follows_holdings(self) -> bool:
        """Whether the optimum depends on them, through the costs of trading or asset classes."""
        weighs_costs = self.mandate.costs.has_rates and self.mandate.objective.weighs_return
        return weighs_costs or bool(self.model.inputs.classes)

    @property
    def _has_funds_to_hold(self) -> bool:
        return bool(self.model.inputs.classes and self.model.inputs.is_only_held.any())

    def _model_for(self, current: CurrentPortfolio, tie_break: str) -> Model:
        return replace(self.mandate.with_holdings(self.model, current), tie_break=tie_break)

    def _unrestricted(
        self, current: CurrentPortfolio, tie_break: str, near: Array | None
    ) -> Outcome:
        has_size = bool(self.mandate.limits.liquidity)  # which makes the equity matter
        is_common = not (self._follows_holdings or has_size or current.tax is not None)
        common = self._common if is_common else None
        if common and common.unique and not self.mandate.costs.has_rates:
            return common
        sees_holdings = self.mandate.costs.has_rates or not is_common or tie_break == "min-turnover"
        if sees_holdings or self.model.cardinality or tie_break != self.model.tie_break:
            model = self._model_for(current, tie_break)
        else:
            model = self.model
        if common and _is_the_choice(common, tie_break):  # only its costs are this account's
            return replace(common, program=replace(common.program, model=model))
        outcome = answer(self.mandate, model, near)
        if is_common and _is_the_choice(outcome, tie_break):
            self._common = self._common or outcome
        return outcome

    def _model_portfolio(
        self, restrictions: Restrictions, tie_break: str, near: Array | None
    ) -> Outcome | NoAnswerError:
        """Of the locks it keeps only those that the model is scaled around."""
        unwanted = self.mandate.objective.unwanted(self.model) if restrictions.locked else ()
        current = restrictions.current(restrictions.locked.intersection(unwanted))
        try:
            if current.locked or self._fits_but_for_classes(current):
                model = self._model_for(current, tie_break)
                return self._solved(model, Leeway(solvency_can_wait=True), near).outcome
            # With many rows a warm start from the target only delays the interior-point method.
            is_small = len(self.model.constraints) <= _MOST_ROWS_FOR_WARM_START
            return self._unrestricted(current, tie_break, near if is_small else None)
        except NoAnswerError as error:
            return error

    def _fits_but_for_classes(self, current: CurrentPortfolio) -> bool:
        """Then the limits yield to the funds that are never bought, as they do to a lock."""
        if not self._has_funds_to_hold:
            return False
        model = self._model_for(current, "arbitrary").without(Kind.CLASS)
        return answer_if_feasible(self.mandate, model, None) is not None

    def _is_held_up(self, restrictions: Restrictions, near: Array | None) -> bool:
        """Whether there would be a target, were the locked positions of the book free."""
        outside = restrictions.locked.difference(self.model.book.instrument_names)
        if outside == restrictions.locked or not restrictions.cap_trading:
            return False
        try:
            self.for_trials()._restricted(replace(restrictions, locked=outside), "arbitrary", near)
        except NoAnswerError:
            return False
        return True

    def _restricted(
        self,
        restrictions: Restrictions,
        tie_break: str,
        near: Array | None,
        *,
        is_held_up: bool = False,
    ) -> TargetPortfolio:
        model = self._model_for(restrictions.current(restrictions.locked), tie_break)
        model = with_locked_margin(with_gradual_sales(model), self.mandate.kind, restrictions)
        model = with_locked_members(model, restrictions.outside(model.book, locked=True))
        added = [*direction_bounds(model, restrictions), *self.mandate.objective.cash_rows(model)]
        added += [*participation_bounds(model, restrictions), *wash_bounds(model, restrictions)]
        cap = turnover_cap(model, restrictions) if restrictions.turnover_cap < np.inf else None
        stated = _with(model, *added, *([cap.row] if cap else []))
        stated = with_unsold(stated, self.mandate.kind, restrictions.unsold, counted={})
        leeway = Leeway(
            turnover=cap.leeway if cap else 0.0,
            bounds=_for_flows(model, restrictions),
            is_one_way=bool(restrictions.direction),
            lacks_margin=_lacks_margin(stated, restrictions.flow),
            solvency_can_wait=restrictions.solvency_can_wait,
            is_held_up=is_held_up,
        )
        solve_model = _Once(partial(self._model_portfolio, restrictions, tie_break))

        try:
            solved = self._under_gain_cap(stated, restrictions, leeway, near)
        except InfeasibleError:
            if self._explains:
                _require_feasible(solve_model(None))
            raise
        outcome = solved.outcome
        if solved.is_eased:
            _require_feasible(solve_model(outcome.x))
        may_distort = outcome.wanted is not None and _may_distort(outcome, restrictions)
        if may_distort and isinstance(portfolio := solve_model(outcome.x), Outcome):
            further = list(keeping_to_the_model(stated, portfolio.x))
            if any(excess(constraint, outcome.x) > SAME_POINT for constraint in further):
                undistorted = _with(stated, *further)
                with suppress(InfeasibleError):  # the limits and the caps come first
                    again = self.for_trials()._under_gain_cap(
                        undistorted, restrictions, leeway, outcome.x
                    )
                    outcome = again.outcome

        rows = [row for row in outcome.model.of_kind(Kind.TURNOVER) if isinstance(row, Row)]
        is_free = not (solved.is_eased or restrictions.unsold) and _is_unhindered(outcome)
        return TargetPortfolio(
            outcome=outcome,
            x=with_fewest_orders(outcome),
            stated=stated,
            restrictions=restrictions,
            depends_on_holdings=True,
            turnover_excused=cap.excused(rows[0]) if cap else 0.0,
            solve_model=None if is_free else partial(solve_model, outcome.x),
        )

    def _under_gain_cap(
        self, model: Model, restrictions: Restrictions, leeway: Leeway, near: Array | None
    ) -> _Solved:
        gain_cap = restrictions.gain_cap
        if gain_cap is None:
            return self._solved(model, leeway, near)
        tried = []
        for row in gain_cap.rows(model):
            if solved := self._as_stated(_with(model, row), near):
                break
            tried.append(row)
        else:
            row = tried[1]  # it has every lot, so a refusal names a cap that serves
            solved = self._eased(_with(model, row), leeway, near)
        for _ in range(_MOST_ROUNDS):
            if (tighter := gain_cap.refined(row, model, solved.outcome.x)) is None:
                break
            row = tighter
            solved = self._solved(_with(model, row), leeway, solved.outcome.x)
        return solved

    def _solved(self, model: Model, leeway: Leeway, near: Array | None) -> _Solved:
        """The optimum under the constraints as they stand, or else as the ranks ease them."""
        return self._as_stated(model, near) or self._eased(model, leeway, near)

    def _as_stated(self, model: Model, near: Array | None) -> _Solved | None:
        reachable = within_bounds(model) if model.of_kind(Kind.DIRECTION) else model
        outcome = answer_if_feasible(self.mandate, reachable, near)
        return _Solved(outcome, reachable is not model) if outcome else None

    def _eased(self, model: Model, leeway: Leeway, near: Array | None) -> _Solved:
        model = relaxed_by_rank(model, leeway)
        objective = reachable_objective(self.mandate.objective, model, leeway)
        mandate = replace(self.mandate, objective=objective)
        if model.cardinality:
            model = model.without(Kind.UNDERWEIGHT_SALES)  # a limit may need such a sale
            # Participation yields to a flow only by what the convex limits need.
            may_yield = leeway.limits_yield_to_caps or leeway.bounds > CERTIFIED
            if may_yield or not answer_if_feasible(mandate, uncapped(model), near):
                for looser in with_eased_cardinality(model):
                    if outcome := answer_if_feasible(mandate, looser, near):
                        return _Solved(outcome, True)
        solve = answer if self._explains else answer_if_feasible
        if (outcome := solve(mandate, model, near)) is None:
            raise InfeasibleError("The limits cannot hold together.")
        return _Solved(outcome, True)


class _Once:
    """A solve that is made on the first call, from that call's warm start."""

    def __init__(self, solve: Callable[[Array | None], Outcome | NoAnswerError]) -> None:
        self._solve = solve
        self._found: Outcome | NoAnswerError | None = None

    def __call__(self, near: Array | None) -> Outcome | NoAnswerError:
        self._found = self._found or self._solve(near)
        return self._found


def _require_feasible(model_portfolio: Outcome | NoAnswerError) -> None:
    """Where there is none, the strategy is at fault and not the account."""
    if isinstance(model_portfolio, InfeasibleError):
        raise model_portfolio from None


def _with(model: Model, *constraints: Constraint) -> Model:
    return replace(model, constraints=(*model.constraints, *constraints))


def _is_the_choice(outcome: Outcome, tie_break: str) -> bool:
    """Whether any holdings would get this optimum under that tie-break."""
    return outcome.unique or outcome.model.tie_break == tie_break != "min-turnover"


def _for_flows(model: Model, restrictions: Restrictions) -> float:
    """By how much the orders may pass the caps on each of them: a first purchase, by any."""
    if restrictions.participation == np.inf and not restrictions.before_wash:
        return 0.0
    return turnover_cap(model, restrictions).flows if restrictions.weights else np.inf


def _lacks_margin(model: Model, flow: float) -> bool:
    """Before a deposit too, or the cash that meets a margin call could get the orders refused."""
    held = model.inputs.held
    assert held is not None
    equity = 1 - max(flow, 0.0)
    margins = (row.value_and_bound(held) for row in model.of_kind(Kind.MARGIN))
    return any(used > equity * limit + CERTIFIED for used, limit in margins)


def _is_unhindered(outcome: Outcome) -> bool:
    """Whether no restriction binds, so that a convex model has the same optimum without them."""
    model = outcome.model
    slack = (-excess(each, outcome.x) for each in model.of_kind(*_RESTRICTIONS))
    is_plain = not (model.cardinality or outcome.nearness or model.inputs.never_bought)
    return is_plain and all(room > 100 * SAME_POINT for room in slack)


def _may_distort(outcome: Outcome, restrictions: Restrictions) -> bool:
    """Whether a rule's target buys what it gives no weight, or something cannot be sold."""
    held, x = outcome.model.inputs.held, outcome.x
    assert held is not None
    beyond = (x > np.maximum(held, 0) + SAME_POINT) | (x < np.minimum(held, 0) - SAME_POINT)
    cannot_sell = restrictions.floors or outcome.model.of_kind(*_OBSTACLES_TO_SALES)
    assert outcome.wanted is not None
    is_unwanted = outcome.model.inputs.classes.totals(outcome.wanted) == 0
    return bool(cannot_sell or (beyond & is_unwanted).any())


def _with_outside_holdings(
    error: InfeasibleError, model: Model, restrictions: Restrictions
) -> InfeasibleError:
    absent = sorted(restrictions.outside(model.book, locked=False))
    if "realised_gain" not in error.conflict:
        strategys = model.inputs.sample.universe.assets
        absent = [name for name in absent if name not in strategys and "turnover" in error.conflict]
    if not absent:
        return error
    message = f"{error} Closing {listing(absent)}, outside the strategy, counts too."
    return InfeasibleError(message, error.conflict)
