"""Registering commands, whose shared flags come in groups."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

from typer import Typer

app = Typer(
    help="Certified minimum-norm portfolios, orders and reports from prices and a strategy file.",
    epilog="Start with: portfolio-qp demo. Each command's --help shows an example.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def command(example: str) -> Callable[[Callable[..., None]], None]:
    """A parameter that is a dataclass stands for one flag for each of its fields."""

    def register(function: Callable[..., None]) -> None:
        own = inspect.signature(function).parameters
        groups: dict[str, Any] = {
            n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)
        }
        fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
        flags = [parameter for name, parameter in own.items() if name not in groups]
        flags += [parameter for group in fields.values() for parameter in group.values()]

        def run(**given: Any) -> None:
            grouped = {n: groups[n](**{key: given.pop(key) for key in fields[n]}) for n in groups}
            function(**grouped, **given)

        keywords = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
        vars(run)["__signature__"] = inspect.Signature(keywords)
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
        epilog = f"\b\nExample:\n  portfolio-qp {function.__name__} {example}"
        app.command(function.__name__, help=function.__doc__, epilog=epilog)(run)

    return register
