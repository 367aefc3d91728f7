"""A frontier on a grid of returns, for a model whose frontier has no corners to trace."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import UnboundedError
from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.models.objectives.most_return import MostReturn
from portfolio_qp.models.objectives.search import Search, natural_tolerance
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array

POINTS = 25
# A frontier without end is shown up to this many times the natural risk tolerance.
_REACH = 30.0


def grid_portfolios(program: Program) -> tuple[list[Array], bool]:
    """Certified portfolios at evenly spaced returns, and whether the frontier goes on."""
    least = LeastRisk()
    first = least.optimise(program, None)
    low = program.expected_return(first.x if first.unique else program.first(first.problem))
    try:
        last = MostReturn().solved(program, lambda each: each.at(np.inf), None)
        high = program.expected_return(last.x)
    except UnboundedError:
        far = Search(least, program, None).x(_REACH * natural_tolerance(program))
        last, high = None, max(program.expected_return(far), low + abs(low))
    if high - low <= Search(least, program, None).noise(first.x):
        return [_at(program, low, first.x)], False
    targets = np.linspace(low, high, POINTS)
    points = [first.x if first.unique else _at(program, low, first.x)]
    for target in targets[1:-1]:
        points.append(_at(program, target, points[-1]))
    # Under a cap on another risk, the highest return leaves no room to solve in.
    points.append(last.x if last and last.unique else _at(program, high, points[-1]))
    return points, last is None


def _at(program: Program, floor: float, near: Array) -> Array:
    model = program.model
    floored = program_of(model, [*program.constraints, replace(model.expected_return, bound=floor)])
    return LeastRisk().optimise(floored, floored.padded(near)).x
