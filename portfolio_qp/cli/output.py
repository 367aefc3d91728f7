"""What a command prints and writes."""

import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from portfolio_qp.cli.options import Json, Out, Xlsx
from portfolio_qp.errors import InputError, inert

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

    def deliver(self, result: "Result", *, basket: bool = False) -> None:
        """Files come first: a closed pipe must not lose them, nor a failure follow the JSON."""
        from portfolio_qp.reports.folder import PAGE, write_folder

        if self.out:
            result = write_folder(result, self.out, xlsx=self.xlsx, basket=basket)
        if self.as_json:
            print_json(result.to_dict())
        else:
            from portfolio_qp.reports.terminal import print_result

            print_result(result)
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
