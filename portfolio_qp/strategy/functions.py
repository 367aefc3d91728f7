"""The user's own code as the value of a setting. Only Python can give it, never a file."""

from functools import partial
from typing import Any

from portfolio_qp.errors import inert

_LONGEST_NAME = 500


class Function:
    """A function of a `History`, or an estimator in scikit-learn's style."""

    def __init__(self, code: Any) -> None:
        self.code = code

    @property
    def is_estimator(self) -> bool:
        return hasattr(self.code, "fit")

    @property
    def name(self) -> str:
        """A function's name, or an estimator's with its parameters."""
        return inert(" ".join(_name_of(self.code).split())[:_LONGEST_NAME])

    def __repr__(self) -> str:
        return f"<{'estimator' if self.is_estimator else 'function'} {self.name}>"


def as_function(given: Any) -> Function | None:
    """None for anything that is not code."""
    if isinstance(given, Function):
        return given
    if isinstance(given, type):
        raise ValueError(f"{given.__name__} is a class. Give an instance, as {given.__name__}().")
    is_code = callable(given) or callable(getattr(type(given), "fit", None))
    return Function(given) if is_code else None


def _name_of(code: Any) -> str:
    """Without an address in memory, which would differ from run to run."""
    if isinstance(code, partial):
        given = [*map(_argument, code.args)]
        given += [f"{key}={_argument(value)}" for key, value in code.keywords.items()]
        return f"{_name_of(code.func)}({', '.join(given)})"
    if hasattr(code, "__qualname__"):
        return str(code.__qualname__).rpartition("<locals>.")[2]
    return type(code).__name__ if " at 0x" in (text := repr(code)) else text


def _argument(value: Any) -> str:
    return repr(value) if isinstance(value, str | int | float | None) else type(value).__name__
