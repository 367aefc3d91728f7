"""Constraints as the rows and bounds of a Problem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, sign
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.qp import AbsRows, Factored, Problem
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.transforms.soft import soften, with_auxiliaries

Rows = list[tuple[Constraint, Row]]  # each row, after the limit that it stands for


def assembled(model: Model, constraints: Sequence[Constraint]) -> tuple[Problem, Rows, Array]:
    """Least risk under the limits; its rows, and the penalties of the variables that it adds."""
    hard = [constraint for constraint in constraints if model.is_hard(constraint)]
    bounds = [constraint for constraint in hard if isinstance(constraint, Bound)]
    rows, parts = _with_single_centers(_rows(model, [o for o in constraints if o not in bounds]))
    rows = [*_links(model, bounds), *sorted(rows, key=_order)]
    hessian, linear, terms = model.risk.half_square(model.book.size)
    problem = _problem(model, hessian, linear, [row for _, row in rows], bounds)
    penalties = np.array([model.penalty(constraint) for constraint, _ in rows])
    problem, penalties = soften(problem, penalties), penalties[penalties < np.inf]
    if parts:
        columns = np.array([[(r is rest) - (r is part) for rest, part in parts] for _, r in rows])
        # A row may be in money, and the variable must still be about as large as a weight.
        units = [np.asarray(part.absolute).max(initial=1.0) for _, part in parts]
        problem = with_auxiliaries(problem, columns * np.array(units), np.zeros(len(parts)))
        penalties = np.append(penalties, np.zeros(len(parts)))
    terms += tuple(replace(row.term, row=at) for at, (_, row) in enumerate(rows) if row.term)
    return problem.plus(*terms), rows, penalties


def _rows(model: Model, constraints: Sequence[Constraint]) -> Rows:
    size, rows = model.book.size, Rows()
    if model.tie_break == "min-margin" and model.book.margin is None:
        gross = Row("gross", "max", np.inf, np.zeros(size), np.ones(size), kind=Kind.MARGIN)
        rows.append((gross, gross))  # it stands in for the margin
    for constraint in constraints:
        rows += [
            (constraint, row)
            for row in ([constraint] if isinstance(constraint, Row) else _each(constraint, size))
        ]
    return rows


def _links(model: Model, bounds: list[Bound]) -> Rows:
    """Locked legs may keep their drift from what their pairs make."""
    links, held = model.book.links, model.inputs.held
    apart = np.zeros(len(links))
    if held is not None and len(links) and any(bound.kind is Kind.LOCK for bound in bounds):
        apart = np.where(model.inputs.locked[model.book.weights], links @ held, 0.0)
    rows = [
        Row("", "equal", bound, link, kind=Kind.DEFINITION)
        for link, bound in zip(links, apart, strict=True)
    ]
    return [(row, row) for row in rows]


def _order(entry: tuple[Constraint, Row]) -> tuple[int, bool]:
    """The tie-break min-margin minimises the first row with absolute values, so margin leads."""
    row = entry[1]
    return _form(row), row.kind is not Kind.MARGIN


def _form(row: Row) -> int:
    """Equalities, plain rows, and rows with absolute values: the order of the multipliers."""
    return 2 if row.absolute is not None else int(row.side != "equal")


def _problem(model: Model, P: Factored, q: Array, rows: list[Row], bounds: list[Bound]) -> Problem:
    size = model.book.size
    lb, ub = np.full(size, -np.inf), np.full(size, np.inf)
    for constraint in bounds:
        at = constraint.variables
        lb[at] = lb[at] if constraint.side == "max" else np.maximum(lb[at], constraint.bounds)
        ub[at] = ub[at] if constraint.side == "min" else np.minimum(ub[at], constraint.bounds)
    forms = [[row for row in rows if _form(row) == form] for form in range(3)]
    (A, b), (G, h), (linear, caps) = (_linear(part, size) for part in forms)
    return Problem(
        *(P, q, G, h, A, b, lb, ub),
        abs_rows=_abs_rows(forms[2], linear, caps),
        auxiliary=size - model.book.decisions.stop,
    )


def _with_single_centers(rows: Rows) -> tuple[Rows, list[tuple[Row, Row]]]:
    """A row may have only one center, so a further variable holds the sum about each other one.

    Also returns, for each such variable, the row that it is added to and the row that sets it.
    """
    single, links = Rows(), list[tuple[Row, Row]]()
    for constraint, row in rows:
        if row.absolute is None or np.ndim(row.center) < 2:
            single.append((constraint, row))
            continue
        *others, (absolute, center) = zip(row.absolute, np.asarray(row.center), strict=True)
        rest = replace(row, absolute=absolute, center=center)
        single.append((constraint, rest))
        links += [
            (rest, Row("", "max", 0.0, 0 * row.linear, *other, kind=Kind.DEFINITION))
            for other in others
        ]
    return [*single, *((part, part) for _, part in links)], links


def _each(constraint: Bound, size: int) -> list[Row]:
    return [
        Row(
            constraint.name,
            constraint.side,
            bound,
            (np.arange(size) == variable) * 1.0,
            kind=constraint.kind,
        )
        for variable, bound in zip(constraint.variables, constraint.bounds, strict=True)
    ]


def _linear(rows: list[Row], size: int) -> tuple[Array, Array]:
    matrix = np.array([sign(row) * row.linear for row in rows]).reshape(-1, size)
    return matrix, np.array([sign(row) * (row.bound - row.offset) for row in rows])


def _abs_rows(rows: list[Row], linear: Array, caps: Array) -> AbsRows:
    weights, center = np.zeros(linear.shape), np.zeros(linear.shape)
    for at, row in enumerate(rows):
        weights[at], center[at] = row.absolute, row.center
    return AbsRows(weights, caps, linear, center)
