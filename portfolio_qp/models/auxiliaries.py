"""The variables beyond a book's, each of which stands for a piecewise linear function of x."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.models.constraints.constraint import DebtInterest, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.risks.robust import RobustNorm
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Norm, Term


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """A variable v that is at least the excess of a row, in units that make it like a weight."""

    row: Row
    unit: float = 1.0  # what a v of one relieves the row of; negative for an equality's shortfall
    lower: float = 0.0
    charge: float = 0.0  # charge·v is taken from the return
    curvature: float = 0.0  # curvature·v² is a part of the squared risk
    stands_for: DebtInterest | RobustNorm | Row | None = (
        None  # what counts it: a row, or a part of rows
    )

    def entry(self, row: Row) -> float:
        """Its coefficient in a row, with the row's excess counted as positive."""
        if row is self.row:
            return -self.unit
        if isinstance(self.stands_for, DebtInterest):
            return self.stands_for.rate * (row.debt is self.stands_for)
        return self.unit * (row is self.stands_for)


def violations(row: Row, charge: float) -> Iterator[Auxiliary]:
    """Of a soft row with a linear penalty. An equality may be missed on either side."""
    yield Auxiliary(row, charge=charge)
    if row.side == "equal":
        yield Auxiliary(row, unit=-1.0, charge=charge)


def borrowed(debt: DebtInterest, *, is_in_return: bool) -> Auxiliary:
    row = Row("", "max", 1.0, debt.spent, kind=Kind.DEFINITION)
    return Auxiliary(row, charge=debt.rate * is_in_return, stands_for=debt)


def undiversified(norm: RobustNorm, size: int, *, is_in_objective: bool) -> Auxiliary:
    """√ϱ·σ·|a|, in units of the mean √ϱ·σ. A benchmark's own names add a constant."""
    absolute, center = np.zeros((2, size))
    absolute[norm.columns] = norm.uncertainty[: norm.count]
    center[norm.columns] = norm.origin[: norm.count]
    beyond = float(norm.uncertainty[norm.count :] @ np.abs(norm.origin[norm.count :]))
    row = Row("", "max", 0.0, np.zeros(size), absolute, center, beyond, kind=Kind.DEFINITION)
    unit = float(norm.uncertainty.mean())
    return Auxiliary(row, unit, curvature=unit**2 * is_in_objective, stands_for=norm)


def with_single_center(row: Row) -> tuple[Row, list[Auxiliary]]:
    """A solver's row has only one center, so a variable holds the sum about each other one."""
    if row.absolute is None or np.ndim(row.center) < 2:
        return row, []
    *others, (absolute, center) = zip(row.absolute, np.asarray(row.center), strict=True)
    rest, sums = replace(row, absolute=absolute, center=center), []
    for absolute, center in others:
        part = Row("", "max", 0.0, 0 * row.linear, absolute, center, kind=Kind.DEFINITION)
        # A row may be in money, and the variable must still be about as large as a weight.
        unit = float(absolute.max(initial=1.0))
        sums.append(Auxiliary(part, unit, lower=-np.inf, stands_for=rest))
    return rest, sums


def in_plain_norm(term: Term, auxiliaries: Sequence[Auxiliary], total: int) -> Term:
    """A robust norm as a plain one over all `total` variables, of which these are the last."""
    norm = term.function
    if not isinstance(norm, RobustNorm):
        return term

    def widened(values: Array) -> Array:
        """The norm's own columns in their places, and then the benchmark's further names."""
        whole = np.zeros((*values.shape[:-1], total))
        whole[..., norm.columns] = values[..., : norm.count]
        return np.concatenate([whole, values[..., norm.count :]], axis=-1)

    diagonal = widened(norm.covariance.diagonal)
    for place, auxiliary in enumerate(auxiliaries, total - len(auxiliaries)):
        diagonal[place] = auxiliary.unit**2 * (auxiliary.stands_for is norm)
    covariance = Factored(widened(norm.covariance.F), diagonal)
    return replace(term, function=Norm(covariance, widened(norm.origin), slice(0, total)))
