"""The commands for a first look."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from portfolio_qp.cli.command import command
from portfolio_qp.cli.options import Json, Out, Xlsx, path
from portfolio_qp.cli.output import Output, print_json
from portfolio_qp.errors import inert


@command("--out demo")
def demo(as_json: Json = False, out: Out = None, xlsx: Xlsx = False) -> None:
    """Run the bundled real data through every command, offline."""
    from portfolio_qp.cli.demonstration import demonstrate

    demonstrate(Output(as_json, out, xlsx))


@command("fx --out my-strategy")
def init(
    template: Annotated[
        str,
        Argument(
            metavar="TEMPLATE",
            help="stocks, margin, min-norm, fx, stock-pairs, direct-index or estimates.",
        ),
    ] = "stocks",
    out: Annotated[
        Path, Option(metavar="DIR", parser=path, help="The folder, or a .toml file.")
    ] = Path(),
    as_json: Json = False,
) -> None:
    """Write a commented strategy file that runs as it is."""
    from portfolio_qp.workflows.examples import first_command, write_template

    strategy, *others = write_template(template, out)
    if as_json:
        print_json({"status": "ok", "strategy": str(strategy), "files": [str(p) for p in others]})
        return
    beside = f", with {', '.join(path.name for path in others)}" if others else ""
    print(inert(f"Wrote {strategy}{beside}."))
    print(inert(f"Next: portfolio-qp {first_command(strategy)} {strategy}"))
