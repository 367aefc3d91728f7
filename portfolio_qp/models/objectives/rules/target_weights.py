"""The user's own weights, which must add up as they are given."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Given, Names, Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.rules.nearest import Nearest
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED

_KEY = "model.weights"
# Published weights are rounded, so their sum may be this far from one.
_ROUNDED = 0.002


@dataclass(frozen=True)
class TargetWeights(Nearest):
    given: Values  # its last names are those of cash
    needs_estimates = False

    @classmethod
    def of(cls, weights: Given, names: Names) -> "TargetWeights":
        return cls(matched_weights(weights, names))

    def wanted(self, model: Model) -> Array:
        """Beside locked holdings that the model portfolio lacks, it is scaled to what remains."""
        weights = self._of_assets(model.book.sample)
        locked = self._locked_outside(model)
        return weights * max(1 - locked.sum(), 0.0) + locked

    def unwanted(self, model: Model) -> list[str]:
        return list(compress(model.book.assets, self._is_unwanted(model)))

    def around_locks(self, model: Model) -> Model:
        """The model portfolio's cash is scaled as its weights are."""
        if not (locked := float(self._locked_outside(model).sum())):
            return model
        constraints = tuple(
            replace(row, bound=locked + row.bound * max(1 - locked, 0.0))
            if row.kind is Kind.MODEL_CASH and isinstance(row, Row)
            else row
            for row in model.constraints
        )
        return replace(model, constraints=constraints)

    def named_assets(self) -> list[str]:
        """Those that have a weight, be it zero or by `default`."""
        return list(compress(self.given.names, ~np.isnan(self.given.values[:-1])))

    def _locked_outside(self, model: Model) -> Array:
        inputs = model.inputs
        if inputs.held is None or not inputs.locked.any():
            return np.zeros(model.book.size)
        return np.asarray(inputs.held * inputs.locked * self._is_unwanted(model))

    def _is_unwanted(self, model: Model) -> Mask:
        return np.asarray(self._of_assets(model.book.sample) == 0)

    def suited(self, book: Book, warnings: list[str]) -> Book:
        """The budget is what the weights leave after cash."""
        sample = book.sample
        given, weights = self._given_on(sample), self._of_assets(sample)
        every = np.nan_to_num(given.values[:-1])
        count = len(sample.universe.known)
        cash, others = float(every[count:].sum()), every[:count].copy()
        others[sample.places] = 0.0
        others[others == given.values[-1]] = 0.0
        total = float(weights.sum() + others.sum()) + cash
        warnings += _about_the_sum(given.key, total, cash)
        if others.any():
            warnings.append(
                f"{given.key}: {listing(np.array(sample.universe.known)[others != 0])} cannot be "
                f"held on {sample.date}, for lack of a price or of a place in data.assets. "
                f"That weight of {others.sum():.2%} stays in cash."
            )
        if "CASH" in sample.names and weights[sample.names.index("CASH")]:
            warnings.append(f"{_KEY}: CASH is an asset of the data, and is bought as one.")
        budget = float(weights.sum()) - max(total - 1, 0.0)
        defaults = replace(book.defaults, budget=round(budget, 14), budget_is_of_model=True)
        return replace(book, defaults=defaults)

    def _of_assets(self, sample: Sample) -> Array:
        return self._given_on(sample).at(sample.places, 0.0)

    def _given_on(self, sample: Sample) -> Values:
        return self.given


def matched_weights(weights: Given, names: Names) -> Values:
    """`model.weights` by name, with the names of cash last."""
    cash = [name for name in dict.fromkeys(["CASH", names.deposit]) if name not in names.place]
    wider = replace(names, known=[*names.known, *cash])
    matched = wider.match(weights, _KEY)
    named = weights if isinstance(weights, dict) else ()
    values = matched.values.copy()  # `default` is for assets alone
    values[wider.places(name for name in cash if name not in named)] = 0.0
    return replace(matched, values=values)


def _about_the_sum(key: str, total: float, cash: float) -> list[str]:
    stated = f"{key}: the weights sum to {100 * total:.6g}%"
    if total > 1 + _ROUNDED or (cash and total < 1 - _ROUNDED):
        remedy = f"Correct them, or write CASH = {cash + 1 - total:.6g}"
        if total > 10:
            remedy = 'Write shares of equity, such as 0.4 or "40%"'
        raise InputError(f"{stated}, and are never rescaled. {remedy}.")
    if total > 1 + CERTIFIED:
        return [f"{stated}. So as not to borrow, the excess is taken evenly from the assets."]
    if total < 1 - CERTIFIED:
        return [f"{stated}, and the rest stays in cash. If so meant, add it as CASH."]
    return []
