"""The limits that make every solve end, and the record of what ran."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from portfolio_qp.errors import SolverError
from portfolio_qp.qp.transforms.standard import Point


class StalledError(SolverError):
    """A method has failed to converge. Another may continue from `point`."""

    def __init__(self, message: str, point: Point | None = None) -> None:
        super().__init__(message)
        self.point = point


@dataclass
class Effort:
    max_iterations: int = 200_000
    time_limit: float = 600.0  # seconds
    iterations: int = 0
    methods: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)
    _hand_over_at: float = math.inf

    def begin(self, method: str) -> None:
        if method not in self.methods:
            self.methods.append(method)

    @contextmanager
    def allowing(self, steps: int) -> Iterator[None]:
        """Within this, the method that runs stalls after so many more steps."""
        outer = self._hand_over_at
        self._hand_over_at = min(outer, self.iterations + steps)
        try:
            yield
        finally:
            self._hand_over_at = outer

    def tick(self) -> None:
        self.iterations += 1
        if self.iterations > self.max_iterations:
            raise SolverError(
                f"No certified answer within {self.max_iterations} iterations. "
                "Raise max_iterations, or try another method."
            )
        self.check_time()
        if self.iterations > self._hand_over_at:
            raise StalledError("The method used up its steps.")

    def check_time(self) -> None:
        """Raise if the time limit has passed. For loops whose rounds are not iterations."""
        if time.monotonic() - self.started > self.time_limit:
            raise SolverError(
                f"No certified answer within {self.time_limit:g} s. "
                "Raise time_limit, or try another method."
            )
