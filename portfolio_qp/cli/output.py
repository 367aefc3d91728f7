"""What a command prints and writes."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from portfolio_qp.cli.options import Json, Out, Xlsx
from portfolio_qp.errors import InputError, WorkersLostError, inert

if TYPE_CHECKING:
    from portfolio_qp.results import Result


@dataclass(frozen=True)
class Output:
    """The flags that say where a result goes."""

    as_json: Json = False
    out: Out = None
    xlsx: Xlsx = False

    def __post_init__(self) -> None:
        if self.xlsx and self.out is None:
            raise InputError("--xlsx writes a file, so it needs --out DIR.")

    @contextmanager
    def keeping_finished_runs(self) -> Iterator[None]:
        """If workers are lost, deliver the runs that had finished, and then fail."""
        try:
            yield
        except WorkersLostError as error:
            if error.result is not None:
                self.deliver(error.result, is_partial=True)
            raise

    def deliver(self, result: "Result", *, basket: bool = False, is_partial: bool = False) -> None:
        """Write the result's files, and then print it.

        In that order a closed pipe cannot lose the files, nor a failure follow the JSON. The JSON
        of a partial result is left to its error, which includes it.
        """
        from portfolio_qp.reports.folder import PAGE, write_folder

        if self.out:
            result = write_folder(result, self.out, xlsx=self.xlsx, basket=basket)
        if not self.as_json:
            from portfolio_qp.reports.terminal import print_result

            print_result(result)
        elif not is_partial:
            print_json(result.to_dict())
        warn(result.warnings)
        if self.out:
            tell(f"Report: {self.out / PAGE}")


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False), flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def tell(message: str) -> None:
    print(inert(message), file=sys.stderr)
