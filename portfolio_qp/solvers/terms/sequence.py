"""The cutting-plane loop: solve, add cuts, and solve again, until the terms themselves are met.

Each term has an outer approximation, which is nowhere above it. So an answer is optimal if it is
certified on the plain problem, without the curvature that steered it, and no approximation falls
short of its term there.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from portfolio_qp.errors import SolverError, UnboundedError
from portfolio_qp.qp.arrays import Array, frozen, peak
from portfolio_qp.qp.certificate import Certificate, audit
from portfolio_qp.qp.hessian import Factored, product_terms
from portfolio_qp.qp.outliers import likely_cause
from portfolio_qp.qp.problem import AbsCost, Problem, least_size, right_hand_sides, row_sizes
from portfolio_qp.qp.solution import Solution, row_multipliers
from portfolio_qp.qp.terms import Hinges, Term, ThreeHalves
from portfolio_qp.qp.tolerances import CONVERGED, SAME_POINT
from portfolio_qp.solvers.terms.approximation import OuterApproximation
from portfolio_qp.solvers.terms.builder import ProblemBuilder
from portfolio_qp.solvers.terms.downside import Downside
from portfolio_qp.solvers.terms.multicut import MultiCut
from portfolio_qp.solvers.terms.powers import Parabolas, ParabolasInRow
from portfolio_qp.solvers.terms.scenarios import Scenarios
from portfolio_qp.solvers.terms.sifting import Plain, Sifting
from portfolio_qp.solvers.terms.tangents import Tangents

# A tail is guessed from the periods in which the average variable loses most.
_BAD_SHARE, _FEWEST_BAD = 0.3, 100
# With more periods than this in its tail, a running loss is approximated by groups of periods.
_LONG_TAIL = 60
_ROUNDS = 200
_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A problem with an outer approximation in place of each term."""

    problem: Problem
    approximations: list[OuterApproximation]

    @classmethod
    def around(cls, problem: Problem, guess: Array | None) -> "Relaxation":
        return cls(problem, [_approximation(problem, term, guess) for term in problem.terms])

    def moved(self, problem: Problem, guess: Array | None) -> "Relaxation":
        """The same cuts under another objective. Powers, and norms that were slack, start anew."""
        kept = []
        for each, term in zip(self.approximations, problem.terms, strict=True):
            if isinstance(each, Parabolas) or (isinstance(each, Tangents) and not each.binds):
                each = _approximation(problem, term, guess)
            kept.append(each)
        return Relaxation(problem, kept)

    def regrouped(self, x: Array) -> "Relaxation":
        """With cuts on groups of scenarios in place of a working set that has grown too large."""
        approximations = [
            MultiCut(each.term, each.hinges, x, least_size(self.problem))
            if isinstance(each, Scenarios) and each.has_outgrown(x)
            else each
            for each in self.approximations
        ]
        return Relaxation(self.problem, approximations)

    def plain(self, *, steered: bool = False, wherever_it_helps: bool = False) -> Problem:
        """As a problem without terms. If `steered`, it has the curvature of the capped norms."""
        builder = ProblemBuilder(self.problem)
        for each in self.approximations:
            each.write(builder)
            if steered:
                each.steer(builder, wherever_it_helps=wherever_it_helps)
        return builder.problem()

    def point(self, x: Array) -> Array:
        """x, followed by the values of the variables that the approximations add."""
        return np.concatenate([x, *(each.own_values(x) for each in self.approximations)])

    @property
    def tangents(self) -> list[Tangents]:
        return [each for each in self.approximations if isinstance(each, Tangents)]

    def scale(self, x: Array) -> float:
        """The size of the objective's parts at x."""
        problem, sizes = self.problem, np.abs(x)
        slopes = product_terms(problem.P, sizes) + np.abs(problem.q)
        total = (slopes + problem.abs_cost.weights.sum(axis=0)) @ sizes
        total += sum(term.size(x) for term in problem.terms if term.row is None)
        return float(total or peak(problem.q) or 1.0)

    def restated(self, found: Solution) -> Solution:
        """A plain problem's answer as one of the whole problem, whose certificate may not hold."""
        problem, certificate, z_box = self.problem, found.certificate, found.z_box
        x = found.x[: problem.q.size]
        scale = self.scale(x)
        for each in self.approximations:
            each.note(found.x, found.z, scale)
        if any(each.price for each in self.tangents):
            certificate, z_box, _ = audit(self.plain(), found.x, row_multipliers(found))
        primal = max(
            [certificate.primal, *(each.shortfall(found.x) for each in self.approximations)]
        )
        return replace(
            found,
            x=x,
            objective=problem.objective(x),
            z=found.z[: problem.h.size],
            z_box=frozen(z_box[: x.size]),
            certificate=replace(certificate, primal=primal),
        )


def settled(
    problem: Problem,
    near: Array | None,
    plain: Plain,
    earlier: Relaxation | None = None,
    *,
    is_probe: bool = False,
) -> tuple[Solution, Relaxation]:
    """A certified optimum, and the plain problem that it is one of.

    An `earlier` relaxation, of the same terms and limits, hands over its cuts. The answer to a
    probe is never returned to a user, so it may keep a residual that is only noise.
    """
    if near is None or not near.any():  # at zero all losses are tied, so it is no guide
        guess = _guess(problem, plain)
        near = near if guess is None else guess
    relaxation = earlier.moved(problem, near) if earlier else Relaxation.around(problem, near)
    sifting = Sifting(problem, near, plain)
    before, is_noisy = np.inf, False
    for _ in range(_ROUNDS):
        try:
            found = sifting.solve(
                relaxation.plain(steered=True, wherever_it_helps=True),
                None if near is None or is_noisy else relaxation.point(near),
            )
        except UnboundedError as error:
            _cut_off_ray(relaxation, error, plain)
            continue
        solution = relaxation.restated(found)
        near = solution.x
        error_now = max(astuple(solution.certificate))
        is_accepted = solution.certificate.holds or (is_probe and error_now < _NOISE)
        if error_now <= 10 * CONVERGED or (is_accepted and error_now > before / 2):
            return solution, relaxation
        # A warm start is accepted a little off its rows, which can keep two answers apart for ever.
        is_noisy = is_noisy or before / 2 < error_now < _NOISE
        before = error_now
        scale = relaxation.scale(near)
        refined = [each.add_cuts(found.x, found.z, scale) for each in relaxation.approximations]
        if not any(refined) and not sifting.grew:
            if is_accepted:
                return solution, relaxation
            break
        relaxation = relaxation.regrouped(near)
    raise SolverError(
        f"The risk terms did not settle (residual {before:.1e}). A cap may be too near to the "
        "least risk, or a floor to the most return, that the other limits allow: ease it a little."
    )


def plain_at(problem: Problem, x: Array) -> tuple[Problem, Array]:
    """A plain problem whose rows are, around x, those of the whole; and its point for x."""
    relaxation = Relaxation(problem, [_local_approximation(problem, t, x) for t in problem.terms])
    for each in relaxation.tangents:
        each.touch(each.norm.offset(x), 1.0)
    return relaxation.plain(), relaxation.point(x)


def nearest_objective(problem: Problem, center: Array) -> Problem:
    """Least ½‖x − center‖² over the variables that `center` covers, under the same constraints."""
    counted = np.arange(problem.q.size) < center.size
    nothing, linear = np.zeros((0, counted.size)), np.zeros(counted.size)
    linear[counted] = -center
    return problem.with_objective(Factored(nothing, counted), linear, AbsCost(nothing))


def worst(*certificates: Certificate) -> Certificate:
    return Certificate(*map(max, zip(*map(astuple, certificates), strict=True)))


def _approximation(problem: Problem, term: Term, guess: Array | None) -> OuterApproximation:
    """The quickest kind for the term."""
    hinges = term.function
    if isinstance(hinges, Hinges) and hinges.running and (hinges.tail or 0) > _LONG_TAIL:
        return MultiCut(term, hinges, guess, least_size(problem))
    return _local_approximation(problem, term, guess)


def _local_approximation(problem: Problem, term: Term, guess: Array | None) -> OuterApproximation:
    """A kind that has the kinks of the term at the guess."""
    if isinstance(term.function, Hinges):
        return Scenarios(term, term.function, guess, least_size(problem))
    if isinstance(term.function, ThreeHalves):
        kind = Parabolas if term.row is None else ParabolasInRow
        return kind(term, term.function, problem, guess)
    if term.row is None:
        assert term.squared and term.function.one_sided, "any other norm belongs in P"
        return Downside(term, term.function, guess)
    shares_row = sum(other.row == term.row for other in problem.terms) > 1
    is_alone = not (row_sizes(problem)[term.row] or term.squared or shares_row)
    cap = right_hand_sides(problem)[term.row] / term.weight if is_alone else None
    return Tangents(term, term.function, cap)


def _guess(problem: Problem, plain: Plain) -> Array | None:
    """A first point: that of least squared losses, which is near to that of the least tail."""
    for term in problem.terms:
        if term.row is None and isinstance(hinges := term.function, Hinges):
            rows = np.diff(hinges.rows, axis=0, prepend=0.0) if hinges.running else hinges.rows
            if hinges.tail and not hinges.running:
                count = max(_FEWEST_BAD, int(_BAD_SHARE * len(rows)))
                rows = rows[np.argsort(-rows.mean(axis=1), kind="stable")[:count]]
            nothing = np.zeros((0, problem.q.size))
            builder = ProblemBuilder(
                problem.with_objective(Factored(nothing), 0.0, AbsCost(nothing))
            )
            builder.squares([(hinges.columns, rows)])
            return plain(builder.problem(), None).x
    return None


def _cut_off_ray(relaxation: Relaxation, error: UnboundedError, plain: Plain) -> None:
    """Cut off a ray of the plain problem, or raise if the whole problem has it too."""
    problem, ray = relaxation.problem, np.array(error.proof)
    direction = ray[: problem.q.size]
    if sum(
        each.cut_off_ray(ray, relaxation.scale(direction)) for each in relaxation.approximations
    ):
        return
    is_barred = np.isfinite(np.where(direction > 0, problem.ub, problem.lb))
    if peak(direction[is_barred]) > SAME_POINT * peak(direction):  # rounding made this ray
        raise SolverError(f"The risk terms did not settle. {likely_cause(relaxation.plain())}")
    settled(nearest_objective(problem, 0 * direction), None, plain)  # a ray needs a feasible point
    raise UnboundedError(str(error), error.conflict, list(direction / peak(direction))) from None
