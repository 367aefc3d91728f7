"""Hinges on a working set of scenarios.

Only a loss near its kink needs a row and a variable. Those well above it are summed into one linear
part, and those well below are left out. Both give a lower bound, which is exact where no loss has
crossed over; one that has gets its row. A running loss has a piece for each start, and a row for
each piece that has mattered. Rows with much room are dropped again.
"""

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.terms import Hinges, Term
from portfolio_qp.solvers.terms.builder import ProblemBuilder
from portfolio_qp.solvers.terms.hinges import ROUNDING, SLACK, HingeApproximation

# Losses on each side of the kink that get a row at first: this share of all, within these counts.
_SHARE, _PER_VARIABLE, _FEWEST, _MOST = 0.06, 1.0, 24, 160
# Without a tail the kink is in the middle of the losses, where they crowd.
_CROWDED = 1.7
# So many times that count keep their rows when others are dropped, as do all with next to no room.
_KEPT, _TRIMS = 1.5, 3
# Of more scenarios than the first number, the working set may hold the second times that count.
_MANY, _OUTGROWN = 2000, 2.5


class Scenarios(HingeApproximation):
    def __init__(self, term: Term, hinges: Hinges, guess: Array | None, least: float) -> None:
        super().__init__(term, hinges, least)
        self.largest_only = hinges.tail is not None and hinges.tail <= 1
        self.pieces = np.zeros((2, 0), dtype=np.intp)  # the scenario, and where it starts from
        self._trims = np.zeros(self.count, dtype=int)
        x = np.ones(hinges.columns.stop) if guess is None else guess
        held = 0 if guess is None else np.count_nonzero(guess[hinges.columns])
        width = max(_SHARE * self.count, _PER_VARIABLE * held) * (1 if hinges.tail else _CROWDED)
        self.width = int(np.clip(width, _FEWEST, _MOST))
        losses, starts = self._losses(x)
        order = np.argsort(-losses, kind="stable")
        above = int(np.ceil(hinges.tail)) if hinges.tail else np.count_nonzero(losses > 0)
        near = np.abs(losses - hinges.level(losses)) <= 1e-9 * hinges.size(x)
        # Where x is zero every loss is tied. A few more than there are variables say as much.
        either_side = self.width if x[hinges.columns].any() else _FEWEST
        reach = either_side + hinges.rows.shape[1]
        near[order[: max(above - reach, 0)]] = near[order[above + reach :]] = False
        near[order[max(above - either_side, 0) : above + either_side]] = True
        summed = order[:above][~near[order[:above]]]
        self.summed = np.array([summed, starts[summed]])
        self._add(np.flatnonzero(near), starts)

    def write(self, builder: ProblemBuilder) -> None:
        hinges, (scenarios, _) = self.hinges, self.pieces
        self._add_top(builder, self._least_value)
        losses, ones = (hinges.columns, self._rows(self.pieces)), np.ones((scenarios.size, 1))
        if self.largest_only:
            builder.rows([losses, ([self.top], -ones)], 0.0)
            return
        weight, summed = 1 / (hinges.tail or self.count), self.summed.shape[1]
        level = builder.variables(1 if hinges.tail else 0, self._least_value)
        distinct, owner = np.unique(scenarios, return_inverse=True)
        beyond = builder.variables(distinct.size, 0.0)
        own = sparse.csr_array((-ones[:, 0], (np.arange(owner.size), owner)))
        builder.rows([losses, (level, -ones[:, : level.size]), (beyond, own)], 0.0)
        total = [
            (hinges.columns, weight * self._rows(self.summed).sum(axis=0)[None]),
            (level, np.full((1, level.size), 1 - weight * summed)),
            (beyond, np.full((1, beyond.size), weight)),
            ([self.top], -np.ones((1, 1))),
        ]
        builder.rows(total, 0.0)

    def has_outgrown(self, x: Array) -> bool:
        """Whether the answers have moved so far from the guess that `MultiCut` does better.

        That happens without a tail, where the losses crowd around the kink.
        """
        needed = _OUTGROWN * self.width + 2 * int(np.count_nonzero(x[self.hinges.columns]))
        return not self.hinges.tail and self.count > _MANY and self.pieces.shape[1] > needed

    def own_values(self, x: Array) -> Array:
        hinges, losses = self.hinges, self.hinges.losses(x)
        if self.largest_only:
            return np.array([hinges(x)])
        level = hinges.level(losses)
        beyond = np.maximum(losses[np.unique(self.pieces[0])] - level, 0.0)
        return np.concatenate([[hinges(x)], level[: bool(hinges.tail)], beyond])

    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        if self.shortfall(ray) <= ROUNDING:
            return False
        hinges, (losses, starts), level = self.hinges, self._losses(ray), self._level(ray)
        modelled = np.zeros(self.count)
        np.maximum.at(modelled, self.pieces[0], self._values(self.pieces, ray) - level)
        modelled[self.summed[0]] = self._values(self.summed, ray) - level
        errors = np.maximum(losses - level, 0.0) - modelled
        if self.largest_only and hinges.running:  # of one fall, its troughs say all
            errors *= (np.diff(losses, prepend=0.0) > 0) & (np.diff(losses, append=0.0) <= 0)
        wrong = np.flatnonzero(errors > ROUNDING * hinges.size(ray))
        most = max(self.width, self.pieces.shape[1] // 2)
        if not self._add(wrong[np.argsort(-errors[wrong], kind="stable")[:most]], starts):
            return False
        # Those next to the kink would be wrong in the next round.
        others = np.setdiff1d(np.arange(self.count), self.pieces[0])
        nearest = np.argsort(np.abs(losses - level)[others], kind="stable")
        self._add(others[nearest[: self.width // 4]], starts)
        return True

    def _drop_slack_cuts(self, point: Array) -> None:
        """Drop the rows with most slack. A scenario loses rows only a few times, so this ends."""
        scenarios, values = self.pieces[0], self._values(self.pieces, point) - self._level(point)
        highest = np.zeros(self.count)
        np.maximum.at(highest, scenarios, values)
        room = highest[scenarios] - values
        last = np.sort(room)[: int(_KEPT * self.width)][-1]
        loose = (room > last + SLACK * self.hinges.size(point)) & (self._trims[scenarios] < _TRIMS)
        self._trims[scenarios[loose]] += 1
        self.pieces = self.pieces[:, ~loose]

    def _level(self, point: Array) -> float:
        return float(point[self.top + (not self.largest_only)]) if self.hinges.tail else 0.0

    def _add(self, scenarios: Indices, starts: Indices) -> bool:
        before, moved = self.pieces.shape[1], np.isin(self.summed[0], scenarios)
        new = [self.pieces, self.summed[:, moved], np.array([scenarios, starts[scenarios]])]
        self.pieces, self.summed = np.unique(np.hstack(new), axis=1), self.summed[:, ~moved]
        return self.pieces.shape[1] > before

    def _values(self, pieces: Indices, x: Array) -> Array:
        sums = np.append(self.hinges.rows @ x[self.hinges.columns], 0.0)
        return np.asarray(sums[pieces[0]] - sums[pieces[1]])
