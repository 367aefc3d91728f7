"""Registering commands, whose shared flags come in groups."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

from typer import Typer
from typer.core import TyperCommand

app = Typer(
    help="Certified minimum-norm portfolios, orders and reports from prices and a strategy file.",
    epilog="Start with: portfolio-qp demo. Each command's --help shows an example.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


# The headings of --help. A flag that is not listed is the command's own, and comes first.
_GROUPS = {
    "Strategy": "--objective --set",
    "Data": "--prices --tickers --start --end --window --frequency --offline --refresh --repair",
    "Reading files": "--encoding --decimal --date-order --sheet --column --returns --return-units "
    "--fx-close --symbol-column --quantity-column --layout",
    "Speed": "--jobs --scheduler",
    "Output": "--json --out --xlsx --basket --help",
}


class _Grouped(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """FILE..., where Typer writes {FILE...}..."""
        pieces = super().collect_usage_pieces(ctx)
        return [(p.removesuffix("...") if p.count("...") > 1 else p).strip("{}") for p in pieces]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        homes = {flag: heading for heading, flags in _GROUPS.items() for flag in flags.split()}
        groups: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *_GROUPS)}
        for parameter in self.get_params(ctx):
            own = "Arguments" if parameter.param_type_name == "argument" else "Options"
            heading = next((homes[flag] for flag in parameter.opts if flag in homes), own)
            if line := parameter.get_help_record(ctx):
                groups[heading].append((line[0].partition(" <")[0], line[1]))  # no Python type
        width = max(len(flag) for lines in groups.values() for flag, _ in lines)
        for heading, lines in groups.items():
            if lines:
                with formatter.section(heading):
                    formatter.write_dl([(flag.ljust(width), text) for flag, text in lines])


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
        app.command(function.__name__, cls=_Grouped, help=function.__doc__, epilog=epilog)(run)

    return register
