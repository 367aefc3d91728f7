"""A model portfolio whose weights belong to asset classes, each of several funds."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Given, Names, Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.rules.nearest import projection
from portfolio_qp.models.objectives.rules.target_weights import TargetWeights, matched_weights
from portfolio_qp.models.program import Program
from portfolio_qp.qp import AbsCost
from portfolio_qp.qp.arrays import Array, Mask, frozen, peak
from portfolio_qp.qp.tolerances import CONVERGED
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.terms.optima import optimum, padded, with_cost
from portfolio_qp.solvers.terms.sequence import worst
from portfolio_qp.strategy.classes import AssetClass

_KEY = "model.classes"


@dataclass(frozen=True)
class ClassWeights(TargetWeights):
    """The least distance of the classes' totals from their weights.

    Of the portfolios with those totals it takes the one that trades least, and in each class the
    funds in their order. `given` has the assets outside the classes, and the cash.
    """

    classes: tuple[AssetClass, ...]

    @classmethod
    def with_classes(
        cls, classes: tuple[AssetClass, ...], weights: Given, names: Names
    ) -> "ClassWeights":
        funds = [fund for each in classes for fund in each.members]
        if cash := [name for name in funds if name in {"CASH", names.deposit} - {*names.assets}]:
            raise InputError(
                f"{_KEY}: {cash[0]} is the cash, and no fund. Give its weight beside the classes, "
                "as weights = { CASH = 0.05 }."
            )
        names.require(funds, _KEY)
        named = weights if isinstance(weights, dict) else {}
        if twice := [fund for fund in funds if named.get(fund)]:
            raise InputError(
                f"{listing(twice)} has a weight in model.weights, and is in {_KEY} too. Keep one."
            )
        if alike := [each.name for each in classes if named.get(each.name)]:
            raise InputError(f"{_KEY}: {listing(alike)} is in model.weights too. Rename the class.")
        given = matched_weights(weights, names)
        given.values[names.places(funds)] = 0.0
        key = _KEY if weights is None else f"{_KEY} with {given.key}"
        return cls(replace(given, key=key), classes)

    def wanted(self, model: Model) -> Array:
        weights = super().wanted(model) + self._kept(model)
        return model.inputs.classes.reached_from(model.inputs.held_or_nothing, weights)

    def around_locks(self, model: Model) -> Model:
        """What a class without a fund to buy still holds is no cash."""
        model = super().around_locks(model)
        if not (kept := float(self._kept(model).sum())):
            return model
        constraints = tuple(
            row.moved(kept) if row.kind is Kind.MODEL_CASH and isinstance(row, Row) else row
            for row in model.constraints
        )
        return replace(model, constraints=constraints)

    def projected(self, program: Program, wanted: Array, near: Array | None) -> Outcome:
        pose = partial(projection, wanted)
        problem = pose(program)
        solution = any_optimum(problem, program.padded(wanted))
        if peak(program.decided(solution.x) - wanted) > CONVERGED:
            solution, optima = optimum(problem, solution.x, any_optimum)
            least_trading = with_cost(optima, *cost_of_trading(program.model))
            chosen = any_optimum(least_trading, padded(solution.x, optima))
            certificate = worst(solution.certificate, chosen.certificate)
            x = frozen(chosen.x[: solution.x.size])
            solution = replace(solution, x=x, certificate=certificate)
        solution = replace(solution, unique=True)
        return Outcome(self, program, pose, solution, solution.certificate, unique=True)

    def dislike(self, model: Model, x: Array) -> float:
        linear, absolute = cost_of_trading(model)
        return float(linear @ x) + absolute.value(x)

    def _given_on(self, sample: Sample) -> Values:
        """Each class has its weight on the first fund to buy that can be held on that date."""
        values, can_be_held = self.given.values.copy(), set(sample.names)
        for each in self.classes:
            if each.buy:
                fund = next((fund for fund in each.buy if fund in can_be_held), each.buy[0])
                values[sample.universe.place[fund]] = each.weight
        return replace(self.given, values=values)

    def _is_unwanted(self, model: Model) -> Mask:
        is_unwanted = super()._is_unwanted(model)
        for each in model.inputs.classes.classes:
            is_unwanted[each.funds] = not each.settings.weight
        return is_unwanted

    def _kept(self, model: Model) -> Array:
        """Where none of a class's funds to buy can be held: its others, up to its weight."""
        held, kept = model.inputs.held_or_nothing, np.zeros(model.book.size)
        share = max(1 - self._locked_outside(model).sum(), 0.0)
        for each in model.inputs.classes.classes:
            if not each.may_buy.any():
                most = each.settings.weight * share
                kept[each.funds[-1]] = np.clip(held[each.funds].sum(), 0.0, most)
        return kept


def cost_of_trading(model: Model) -> tuple[Array, AbsCost]:
    """A trade costs its size, times one more than the funds that come before it in its class.

    For a change u, a·max(u, 0) + b·max(−u, 0) = ½(a − b)·u + ½(a + b)·|u|.
    """
    classes, ones = model.inputs.classes, np.ones(model.book.size)
    purchases = 1 + classes.ahead(ones, 1)
    sales = 1 + classes.ahead(ones, -1)
    absolute = AbsCost((purchases + sales)[None] / 2, model.inputs.held_or_nothing[None])
    return (purchases - sales) / 2, absolute
