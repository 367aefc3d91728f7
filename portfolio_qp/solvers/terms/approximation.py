"""The outer approximation of a convex term: a simpler function below it, which cuts improve."""

from abc import ABC, abstractmethod

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Term
from portfolio_qp.solvers.terms.builder import ProblemBuilder


class OuterApproximation(ABC):
    """It takes a term's place in a plain problem, which is a quadratic programme without terms.

    A `point` has the problem's x, and then the variables that the approximations have added.
    `top` is the index of the variable that stands for the term's value: its epigraph variable.
    """

    def __init__(self, term: Term) -> None:
        self.term, self.top = term, 0

    @abstractmethod
    def write(self, builder: ProblemBuilder) -> None:
        """Add a function that is nowhere above the term."""

    def steer(self, builder: ProblemBuilder, *, wherever_it_helps: bool) -> bool:
        """Add the curvature that `write` left out, if there is any."""
        return False

    @property
    def binds(self) -> bool:
        """Whether the term is strictly convex and has a price, so that all optima share it."""
        return False

    def note(self, point: Array, multipliers: Array, scale: float) -> None:
        """Record what it needs of an answer of the plain problem. `add_cuts` has the arguments."""
        return

    @abstractmethod
    def own_values(self, x: Array) -> Array:
        """The values at x of the variables that `write` adds."""

    @abstractmethod
    def shortfall(self, point: Array) -> float:
        """How far it is below the term at this point, relative to the term's parts."""

    @abstractmethod
    def add_cuts(self, point: Array, multipliers: Array, scale: float) -> bool:
        """Improve it at an answer of the plain problem, and say whether anything changed.

        `multipliers` are those of the rows of G, and `scale` is the size of the objective.
        """

    @abstractmethod
    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        """Add cuts against an unbounded ray of the plain problem; False if the term allows it."""

    def _add_top(self, builder: ProblemBuilder, lower: float) -> None:
        """A variable that takes the term's place, and is at least its value."""
        term = self.term
        squares = term.squared and term.row is None
        self.top = int(builder.variables(1, max(lower, 0.0 if squares else -np.inf))[0])
        if term.row is not None:
            builder.enter(self.top, term.row, term.weight)
        elif squares:
            builder.cost(self.top, diagonal=2 * term.weight)
        else:
            builder.cost(self.top, linear=term.weight)
