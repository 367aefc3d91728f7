"""The entry point: every failure becomes a short message and an exit code."""

import errno
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module
from itertools import pairwise
from typing import Annotated, NoReturn

import typer

from portfolio_qp import errors
from portfolio_qp.cli.command import app
from portfolio_qp.cli.output import print_json, tell
from portfolio_qp.files.interrupts import interrupt_exit_code, stoppable
from portfolio_qp.files.transaction import note_input, transaction
from portfolio_qp.version import VERSION

for _commands in ("starting", "solving", "statements", "data"):
    import_module(f"portfolio_qp.cli.{_commands}")

_CLOSED_PIPE = 141  # as shells report SIGPIPE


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
    _prepare_streams()
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except OSError as error:
        # Python flushes again as it ends, and would print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        is_closed = error.errno in (errno.EPIPE, errno.EBADF)
        code = _CLOSED_PIPE if is_closed else errors.InputError.exit_code
        with suppress(OSError):
            tell(f"Error: the output was cut short ({error.strerror}).")
    gc.freeze()
    sys.exit(code)


def _prepare_streams() -> None:
    """Python gives None for a closed stream. A result must then fail, and a message may be lost."""
    if sys.stdout is None:
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def run(arguments: list[str]) -> int:
    """Run one command line as one transaction, and return its exit code."""
    group = typer.main.get_command(app)
    files = None
    with stoppable():
        try:
            with transaction() as files, _guard_for_orders(arguments), _as_own_errors():
                with group.make_context("portfolio-qp", list(arguments or ["--help"])) as context:
                    group.invoke(context)
                sys.stdout.flush()  # the open pairs advance only if the orders got out
        except typer.Exit as done:
            return done.exit_code
        except KeyboardInterrupt as interrupt:
            has_written = files is not None and files.has_written
            state = "The files were written." if has_written else "Earlier output is as it was."
            tell(f"Interrupted. {state}")
            return interrupt_exit_code(interrupt)
        except errors.PortfolioError as error:
            for line in (f"Error: {error}", *getattr(error, "__notes__", ())):
                tell(line)
            if "--json" in arguments:
                print_json(error.to_dict())
            return error.exit_code
    return 0


def _guard_for_orders(arguments: list[str]) -> AbstractContextManager[object]:
    """The guard of a rebalance's `--out`.

    It is set before the arguments are parsed, since a mistake in them must empty old orders too.
    Any file that they name counts as an input.
    """
    words = [word for argument in arguments for word in _flag_and_value(argument)]
    folders = [value for flag, value in pairwise(words) if flag == "--out"]
    command = next((word for word in words if not word.startswith("-")), None)
    if command != "rebalance" or not folders or {"-h", "--help"} & set(words):
        return nullcontext()
    if not folders[-1].strip() or folders[-1].startswith("--"):  # the parser deals with these
        return nullcontext()
    from portfolio_qp.reports import order_folder

    for word in words:
        note_input(word)
    return order_folder(folders[-1])


def _flag_and_value(argument: str) -> list[str]:
    return argument.split("=", 1) if argument.startswith("--") else [argument]


@contextmanager
def _as_own_errors() -> Iterator[None]:
    """Failures that are no fault of the program, with a message and an exit code."""
    try:
        yield
    except MemoryError:
        raise errors.SolverError("Out of memory. Use fewer assets or returns.") from None
    except OSError as error:
        if error.filename is None:  # it concerns stdout
            raise
        raise errors.InputError(
            f"{error.filename}: cannot be used ({error.strerror}). Check the path."
        ) from None
    except Exception as error:
        if not hasattr(error, "format_message"):  # the mark of a mistake in the arguments
            raise
        message = error.format_message()
        stop = "" if message.endswith((".", "?")) else "."
        raise errors.InputError(f"{message}{stop} See --help.") from None
