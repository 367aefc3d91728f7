"""Every failure that the package raises on purpose."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any


class PortfolioError(Exception):
    """Root of all errors. The message names the place, the cause and the remedy."""

    status, exit_code = "failed", 1

    def to_dict(self) -> dict[str, object]:
        """What `--json` prints."""
        return {"status": self.status, "message": str(self)}


class InputError(PortfolioError, ValueError):
    """A file, a strategy or an argument cannot be used as it is."""

    status, exit_code = "bad-input", 2


class UnavailableError(PortfolioError):
    """The data source could not be reached."""

    status, exit_code = "unavailable", 4


class WorkersLostError(PortfolioError):
    """A worker died before all tasks were done.

    `finished` has the results of the tasks that were, by their number. For a backtest, `result`
    is made of those runs, and is None if no strategy's run is among them.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.finished: dict[int, Any] = {}
        self.result: Any = None

    def to_dict(self) -> dict[str, object]:
        kept = {} if self.result is None else self.result.to_dict()
        return kept | super().to_dict()


class ClusterLostError(WorkersLostError, UnavailableError):
    """A Dask scheduler has no workers, or has gone away."""


class SolverError(PortfolioError):
    """The solver could not certify an answer."""


class NoAnswerError(PortfolioError):
    """No optimum exists.

    `conflict` names the limits or assets involved. `proof` is set by `solve`: Farkas multipliers
    of the rows of A, G and the absolute-value rows, or a direction of unlimited descent.
    """

    def __init__(
        self, message: str, conflict: Iterable[str] = (), proof: Sequence[float] = ()
    ) -> None:
        super().__init__(message)
        self.conflict = tuple(conflict)
        self.proof = tuple(proof)

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"conflict": self.conflict}


class InfeasibleError(NoAnswerError):
    """No point meets all the limits."""

    status, exit_code = "infeasible", 3


class UnboundedError(NoAnswerError):
    """The objective improves without limit."""

    status, exit_code = "unbounded", 3


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, with a leading space; empty if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def inert(text: str) -> str:
    """Control characters in a name could steer the terminal, so they are spelled out."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined for a message, cut short after `most`."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
