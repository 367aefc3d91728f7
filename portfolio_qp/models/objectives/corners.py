"""The corner portfolios of a model's efficient frontier."""

from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.objectives.search import natural_tolerance, return_scale
from portfolio_qp.models.program import Program
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.ties.preference import Preference


def corner_portfolios(program: Program) -> tuple[list[Array], bool]:
    """The corners by rising return, and whether the frontier goes on beyond the last."""
    model = program.model
    name, holdings = model.preference()
    preference = Preference.named(name, program.family.base, holdings)
    traced, endless = program.family.corners(natural_tolerance(program), preference)
    corners: list[Array] = []
    returns: list[float] = []
    scale = return_scale(program)
    for x in (program.decided(point) for point in traced):
        expected_return, size = model.expected_return.value(x), size_of(x)
        if returns and expected_return - returns[-1] <= CERTIFIED * size * scale:
            continue
        # The solver also stops where a weight merely changes sign, or at its starting point.
        if len(corners) > 1:
            share = (returns[-1] - returns[-2]) / (expected_return - returns[-2])
            if peak(corners[-2] + share * (x - corners[-2]) - corners[-1]) <= CERTIFIED * size:
                del corners[-1], returns[-1]
        corners.append(x)
        returns.append(expected_return)
    return corners, endless
