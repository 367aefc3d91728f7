"""A model as a Problem, with the way from its multipliers back to the named limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.models.limit import Bound, Limit, Row, sign
from portfolio_qp.models.model import Model
from portfolio_qp.qp import AbsCost, AbsRows, Factored, Problem, Solution
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.solution import row_multipliers
from portfolio_qp.qp.transforms.soft import soften, with_auxiliaries
from portfolio_qp.solvers.searches.parametric import Family


@dataclass(frozen=True, eq=False)
class Program:
    """min ½risk² − t·return under the limits. Soft limits add penalty·violation² to risk²."""

    model: Model
    limits: Sequence[Limit]
    family: Family
    _rows: list[tuple[Limit, Row]]  # in the order of the multipliers, after the pairs' own rows
    _penalties: Array  # of the variables beyond the book's

    def at(self, t: float) -> Problem:
        """The problem for a risk tolerance. At infinity risk does not count.

        Nor do penalties, which are part of the risk, unless the objective has no risk in it.
        """
        if t < np.inf:
            return self.family.at(t)
        base = self.family.base
        counted = self.model.strategy.model.objective == "max-return"
        curvature = np.append(np.zeros(self.model.book.size), 2 * counted * self._penalties)
        hessian = Factored(np.zeros((0, base.q.size)), curvature)
        return base.with_objective(hessian, self.family.linear, self.family.term)

    def decided(self, x: Array) -> Array:
        """The book's part of a solver's x."""
        return x[: self.model.book.size]

    def padded(self, x: Array) -> Array:
        return np.append(x, np.zeros(self._penalties.size))

    def gain(self, x: Array) -> float:
        return self.model.gain.value(self.decided(x))

    def squared_risk(self, x: Array) -> float:
        violations = x[self.model.book.size :]
        return self.model.squared_risk(self.decided(x)) + float(self._penalties @ violations**2)

    def multiplier(self, limit: Limit, solution: Solution) -> float:
        """By how much the problem's objective falls when the limit's bound rises by one."""
        book = self.model.book
        stacked = row_multipliers(solution)[len(book.assets) if book.pairs else 0 :]
        own = [at for at, (owner, _) in enumerate(self._rows) if owner is limit]
        if own or isinstance(limit, Row):
            return sign(limit) * float(stacked[own].sum())
        reached = solution.x[limit.variables] == limit.bounds
        box = solution.z_box[limit.variables][reached | (limit.side == "equal")]
        return float(box.sum() if limit.side == "equal" else box[box * sign(limit) > 0].sum())


def program_of(model: Model, limits: Sequence[Limit] | None = None) -> Program:
    book, limits = model.book, model.limits if limits is None else limits
    lb, ub = np.full(book.size, -np.inf), np.full(book.size, np.inf)
    rows: list[tuple[Limit, Row]] = []
    for limit in limits:
        if isinstance(limit, Row):
            rows.append((limit, limit))
        elif penalty(model, limit) < np.inf:
            rows += [(limit, row) for row in _as_rows(limit, book.size)]
        else:
            at = limit.variables
            lb[at] = lb[at] if limit.side == "max" else np.maximum(lb[at], limit.bounds)
            ub[at] = ub[at] if limit.side == "min" else np.minimum(ub[at], limit.bounds)
    if model.strategy.model.tie_break == "min-margin" and model.margin is None:
        gross = Row("gross", "max", np.inf, np.zeros(book.size), np.ones(book.size))
        rows.insert(0, (gross, gross))  # the solver takes the first such row for the margin

    rows, fees = _with_single_centers(rows)

    equal = [entry for entry in rows if entry[1].side == "equal"]
    plain = [entry for entry in rows if entry[1].side != "equal" and entry[1].absolute is None]
    kinked = [entry for entry in rows if entry[1].absolute is not None]
    links = np.hstack([book.legs, -np.eye(len(book.assets))]) if book.pairs else lb[None][:0]
    (A, b), (G, h), (linear, caps) = (_linear(part, book.size) for part in (equal, plain, kinked))
    problem = Problem(
        model.covariance if model.tracking is None else book.covariance(model.tracking.covariance),
        0.0 if model.tracking is None else model.tracking.linear(),
        G=G,
        h=h,
        A=np.vstack([links, A]),
        b=np.append(_locked_apart(model, limits, links), b),
        lb=lb,
        ub=ub,
        abs_rows=_abs_rows([row for _, row in kinked], linear, caps),
        auxiliary=book.size - book.decisions.stop,
    )
    rows = equal + plain + kinked
    penalties = np.array([np.inf] * len(links) + [penalty(model, limit) for limit, _ in rows])
    problem, penalties = soften(problem, penalties), penalties[penalties < np.inf]
    if fees:
        column = [0.0] * len(links) + [fees.get(row, 0.0) for _, row in rows]
        problem = with_auxiliaries(problem, np.array(column)[:, None], np.zeros(1))
        penalties = np.append(penalties, 0.0)
    return Program(model, limits, _family(problem, model.gain), rows, penalties)


def _locked_apart(model: Model, limits: Sequence[Limit], links: Array) -> Array:
    """How far locked legs have drifted from what their pairs make, which they may keep."""
    apart = np.zeros(len(links))
    for limit in limits:
        if (
            isinstance(limit, Bound)
            and limit.name == "locked"
            and model.held is not None
            and apart.size
        ):
            legs = limit.variables[limit.variables >= len(model.book.pairs)] - len(model.book.pairs)
            apart[legs] = links[legs] @ model.held
    return apart


def with_return_floor(program: Program, floor: float) -> Program:
    return program_of(program.model, [*program.limits, replace(program.model.gain, bound=floor)])


def _with_single_centers(
    rows: list[tuple[Limit, Row]],
) -> tuple[list[tuple[Limit, Row]], dict[Row, float]]:
    """A return net of both fees and costs has two centers, so one more variable holds the fees.

    Also returns that variable's coefficient in each row that has it.
    """
    for at, (limit, row) in enumerate(rows):
        if row.absolute is not None and np.ndim(row.center) == 2 and len(row.absolute) == 2:
            fees = Row("", "max", 0.0, 0 * row.linear, row.absolute[0], np.asarray(row.center)[0])
            rest = replace(row, absolute=row.absolute[1], center=np.asarray(row.center)[1])
            return [*rows[:at], (limit, rest), *rows[at + 1 :], (fees, fees)], {rest: 1, fees: -1}
    return rows, {}


def penalty(model: Model, limit: Limit) -> float:
    """Infinite for a hard limit."""
    return model.strategy.limits.soft.get(limit.key, np.inf)


def _as_rows(limit: Bound, size: int) -> list[Row]:
    return [
        Row(limit.name, limit.side, bound, (np.arange(size) == variable) * 1.0)
        for variable, bound in zip(limit.variables, limit.bounds, strict=True)
    ]


def _linear(rows: list[tuple[Limit, Row]], size: int) -> tuple[Array, Array]:
    matrix = np.array([sign(row) * row.linear for _, row in rows]).reshape(-1, size)
    return matrix, np.array([sign(row) * (row.bound - row.offset) for _, row in rows])


def _abs_rows(rows: list[Row], linear: Array, caps: Array) -> AbsRows:
    weights, center = np.zeros(linear.shape), np.zeros(linear.shape)
    for at, row in enumerate(rows):
        weights[at], center[at] = row.absolute, row.center
    return AbsRows(weights, caps, linear, center)


def _family(problem: Problem, gain: Row) -> Family:
    extra = problem.q.size - gain.linear.size
    absolute = np.zeros((0, gain.linear.size)) if gain.absolute is None else gain.absolute
    weights, center = (
        np.hstack([values, np.zeros((len(absolute), extra))])
        for values in (absolute, gain.center + 0 * absolute)
    )
    return Family(problem, np.append(-gain.linear, np.zeros(extra)), AbsCost(weights, center))
