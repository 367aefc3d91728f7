"""Three-halves powers, by Newton's method: each adds to the diagonal of a quadratic programme.

With u = x − center, a variable's curve has the slope φ'(u) = k·sign(u)·√|u|. Each round replaces it
by a parabola that touches it at an anchor. The answer is then optimal for straight lines with the
parabolas' slopes s, so it is optimal for the curves once every (u, s) lies on the graph of φ'.

The curvature is infinite at zero, where an anchor at u overshoots. An anchor where φ' is s does
not, but is slow for a variable that the rest of the problem holds in place. The next anchor lies
between the two, by the stiffness of that rest.
"""

import numpy as np

from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.problem import Problem, least_size, usual_size
from portfolio_qp.qp.terms import Term, ThreeHalves
from portfolio_qp.qp.tolerances import CONVERGED, FLOOR, SAME_POINT, TINY
from portfolio_qp.solvers.terms.approximation import OuterApproximation
from portfolio_qp.solvers.terms.builder import ProblemBuilder

# The curvature is taken no nearer to zero than this share of the size of x.
_NEAREST = 1e-10
# The Hessian's diagonal overstates the stiffness, as other variables give way too. This share of it
# is taken at first, and after so many rounds ever less.
_STIFFNESS, _STIFF_ROUNDS = 0.3, 6
# A variable that moves less than this share of the way to its anchor is held by the rest.
_HELD = 0.03
# After so many rounds an anchor moves only half of the way, which ends any cycle that was seen.
_BOLD_ROUNDS = 20
# In a row: the first multiplier as a share of the objective's size, and how fast it may fall.
_FIRST_PRICE, _FALL = 0.3, 0.1
# An older tangent this near to the newest, as a share of its slopes, only spoils the condition.
_PARALLEL = 1e-2


class Parabolas(OuterApproximation):
    """The term in the objective. Vectors run over its curved variables."""

    def __init__(self, term: Term, powers: ThreeHalves, problem: Problem, guess: Array | None):
        super().__init__(term)
        self.powers = powers
        self.columns = powers.curved
        self.center = powers.center[self.columns]
        self.steepness = 1.5 * powers.weights[self.columns]  # k
        self.price = term.weight  # of the function, in the objective
        self._bounds = problem.lb[self.columns], problem.ub[self.columns]
        self._stiffness = _STIFFNESS * main_diagonal(problem.P)[self.columns]
        self._least = least_size(problem)
        self._rounds = 0
        self._before = np.full(self.columns.size, np.nan)  # the offsets of the last answer
        self._size = max(peak(self.center), usual_size(problem) / self.columns.size)
        self._anchor_at(0 * self.center if guess is None else self._offsets(guess))

    @property
    def binds(self) -> bool:
        return True

    def write(self, builder: ProblemBuilder) -> None:
        self._write_curvature(builder)
        builder.cost(self.columns, self.price * self._slopes(self.anchors))

    def own_values(self, x: Array) -> Array:
        return np.zeros(0)

    def shortfall(self, point: Array) -> float:
        """How far a variable is from where its curve has the slope that it was charged."""
        slopes = self._charged(point) / self.steepness
        distance = peak(self._offsets(point) - slopes * np.abs(slopes))
        return distance / max(peak(point[self.columns]), peak(self.center), self._least)

    def add_cuts(self, point: Array, multipliers: Array, scale: float) -> bool:
        self._move_anchors(point, self._charged(point))
        return True

    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        return False  # the parabolas rise along any ray that moves their variables

    def _charged(self, point: Array) -> Array:
        """The parabolas' slopes at a point."""
        return np.asarray(self._slopes(self.anchors) + self._bending(point))

    def _bending(self, point: Array) -> Array:
        return np.asarray(self.curvatures * (self._offsets(point) - self.anchors))

    def _write_curvature(self, builder: ProblemBuilder) -> None:
        diagonal = self.price * self.curvatures
        builder.cost(self.columns, -diagonal * (self.center + self.anchors), diagonal)

    def _offsets(self, x: Array) -> Array:
        return np.asarray(x[self.columns] - self.center)

    def _slopes(self, offsets: Array) -> Array:
        return np.asarray(self.steepness * np.sign(offsets) * np.sqrt(np.abs(offsets)))

    def _move_anchors(self, point: Array, slopes: Array) -> None:
        """To the a with φ'(a) + d·a = s + d·u, for the stiffness d; to u where that is held."""
        own, offsets = point[self.columns], self._offsets(point)
        self._rounds += 1
        stiffness = self._stiffness / self.price / 10.0 ** max(self._rounds - _STIFF_ROUNDS, 0)
        pull = slopes + stiffness * offsets
        roots = np.sqrt(self.steepness**2 + 4 * stiffness * np.abs(pull))
        anchors = np.sign(pull) * (2 * pull / (self.steepness + roots)) ** 2
        is_held = (offsets == 0) | (own == self._bounds[0]) | (own == self._bounds[1])
        sizes, moves = np.abs(offsets), np.abs(offsets - self._before)
        has_not_followed = moves <= _HELD * np.minimum(np.abs(anchors - offsets), sizes)
        is_held |= (has_not_followed | (moves <= SAME_POINT * sizes)) & (
            sizes > _NEAREST * self._size
        )
        anchors = np.where(is_held, offsets, anchors)
        if self._rounds > _BOLD_ROUNDS:
            anchors = (anchors + self.anchors) / 2
        self._before = offsets
        self._size = max(peak(own), peak(self.center), self._least)
        self._anchor_at(anchors)

    def _anchor_at(self, anchors: Array) -> None:
        """At zero the parabola has the curvature of a usual anchor, so that a variable can wake."""
        sizes = np.abs(anchors)
        moved = sizes[sizes > _NEAREST * self._size]
        usual = float(np.median(moved)) if moved.size else self._size
        sizes = np.where(sizes > 0, np.maximum(sizes, _NEAREST * self._size), usual / 4)
        self.anchors = anchors
        self.curvatures = self.steepness / (2 * np.sqrt(sizes))


class ParabolasInRow(Parabolas):
    """The term in a row: its tangents are rows, and its curvature counts at the row's multiplier.

    The older tangents keep the steps from straying, and prove it if no point meets the row.
    """

    def __init__(self, term: Term, powers: ThreeHalves, problem: Problem, guess: Array | None):
        super().__init__(term, powers, problem, guess)
        self.price = 0.0
        self._last_price = 0.0  # before the row was found slack
        self._touching = np.zeros((1, self.columns.size))  # the offsets at which tangents touch
        self._rows = slice(0, 0)
        self._multipliers = np.zeros(1)
        self._binds = False
        self._add_tangent()

    @property
    def binds(self) -> bool:
        return self._binds

    def write(self, builder: ProblemBuilder) -> None:
        self._add_top(builder, -np.inf)
        self._write_curvature(builder)
        slopes = self._slopes(self._touching)
        # The tangent at a is φ'(a)·(u − a/3).
        limits = np.vecdot(slopes, self.center + self._touching / 3)
        tops = -np.ones((len(slopes), 1))
        self._rows = builder.rows([(self.columns, slopes), ([self.top], tops)], limits)

    def own_values(self, x: Array) -> Array:
        return np.array([self.powers(x)])

    def note(self, point: Array, multipliers: Array, scale: float) -> None:
        self._multipliers = multipliers[self._rows]
        paid = self._multipliers.sum() * self._parts(point)
        self._binds = bool(paid > SAME_POINT * scale)

    def shortfall(self, point: Array) -> float:
        """Where the row is slack, any curvature has distorted the answer."""
        if self._binds:
            return max(self._excess(point), super().shortfall(point))
        return 1.0 if self.price else self._excess(point)

    def add_cuts(self, point: Array, multipliers: Array, scale: float) -> bool:
        is_met = self._excess(point) <= CONVERGED
        if is_met and not self._binds:
            was_curved = self.price > 0
            self._last_price, self.price = self.price or self._last_price, 0.0
            return was_curved
        found = float(self._multipliers.sum())
        if self._binds and self.price and found > _FALL * self.price:
            slopes = self._charged(point)
            self.price = found
            self._move_anchors(point, slopes)
        else:
            least = _FALL * (self.price or self._last_price)
            self.price = max(found, least) or _FIRST_PRICE * scale / self._parts(point)
            self._anchor_at(self._offsets(point))
        self._add_tangent()
        return True

    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        direction = ray[self.columns]
        if peak(direction) <= SAME_POINT * peak(ray):
            return False
        self._anchor_at(self._size * direction / peak(direction))
        self._add_tangent()
        self.price = _FIRST_PRICE * scale / float(self._slopes(self.anchors) @ self.anchors)
        return True

    def _charged(self, point: Array) -> Array:
        """The slopes of the tangents and the curvature together, for a multiplier of one."""
        total = self._multipliers @ self._slopes(self._touching) + self.price * self._bending(point)
        return np.asarray(total / self._multipliers.sum())

    def _parts(self, point: Array) -> float:
        """The scale of the term's value at a point."""
        floor = FLOOR * float(np.median(self.steepness)) * self._size**1.5
        return float(self.powers.size(point) + floor + TINY)

    def _excess(self, point: Array) -> float:
        return float(self.powers(point) - point[self.top]) / self._parts(point)

    def _add_tangent(self) -> None:
        newest, older = self._slopes(self.anchors), self._slopes(self._touching)
        is_apart = np.linalg.norm(older - newest, axis=1) > _PARALLEL * np.linalg.norm(newest)
        self._touching = np.vstack([self._touching[is_apart], self.anchors])
