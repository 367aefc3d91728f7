"""The entry point: every failure becomes a short message and an exit code."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from portfolio_qp import errors
from portfolio_qp.cli.command import app
from portfolio_qp.cli.output import print_json, tell
from portfolio_qp.version import VERSION

for _commands in ("starting", "solving", "data"):
    import_module(f"portfolio_qp.cli.{_commands}")

_INTERRUPTED, _CLOSED_PIPE = 130, 141  # as shells report these signals


def _version(asked: bool) -> None:
    if asked:
        print(f"portfolio-qp {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None: ...


def main() -> NoReturn:
    # Searching the imported libraries for cycles, again and again, takes a fifth of a short run.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except OSError as error:
        # Python flushes again as it ends, and would print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = _CLOSED_PIPE if isinstance(error, BrokenPipeError) else errors.InputError.exit_code
        with suppress(OSError):
            tell(f"Error: the output was cut short ({error.strerror}).")
    gc.freeze()
    sys.exit(code)


def run(arguments: list[str]) -> int:
    group = typer.main.get_command(app)
    try:
        with group.make_context("portfolio-qp", list(arguments or ["--help"])) as context:
            group.invoke(context)
    except typer.Exit as done:
        return done.exit_code
    except KeyboardInterrupt:
        tell("Interrupted. Earlier output is as it was.")
        return _INTERRUPTED
    except MemoryError:
        return _failed(errors.SolverError("Out of memory. Use fewer assets or returns."), arguments)
    except errors.PortfolioError as error:
        return _failed(error, arguments)
    except Exception as error:
        if not hasattr(error, "format_message"):  # the mark of a mistake in the arguments
            raise
        message = error.format_message()
        stop = "" if message.endswith((".", "?")) else "."
        return _failed(errors.InputError(f"{message}{stop} See --help."), arguments)
    return 0


def _failed(error: errors.PortfolioError, arguments: list[str]) -> int:
    if "--json" in arguments:
        conflict = {"conflict": error.conflict} if isinstance(error, errors.NoAnswerError) else {}
        print_json({"status": error.status, "message": str(error), **conflict})
    tell(f"Error: {error}")
    return error.exit_code
