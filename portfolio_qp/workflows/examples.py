"""The bundled strategies and data: the demonstration, and templates to start from."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from portfolio_qp.errors import InputError, suggestion
from portfolio_qp.files.writing import write_files
from portfolio_qp.results import Result
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.workflows.allocate import allocate
from portfolio_qp.workflows.backtest import backtest, compare_backtest
from portfolio_qp.workflows.compare import compare
from portfolio_qp.workflows.frontier import frontier
from portfolio_qp.workflows.rebalance import rebalance

CAUTION = "The bundled prices are stale and serve as examples only. Do not trade on them."
_PACKAGE = Path(__file__).parents[1]
# The wheel has the data inside the package, and a checkout has it beside the package.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
_OTHER_NAMES = {"markowitz": "stocks", "pairs": "fx"}


def demonstrations() -> Iterator[tuple[str, Result]]:
    stocks, fx, ties = (
        Strategy.load(DATA / f"{name}.toml") for name in ("stocks", "fx", "min-norm")
    )
    runs: dict[str, Callable[[], Result]] = {
        "stocks": lambda: allocate(stocks),
        "fx": lambda: allocate(fx),
        "min-norm": lambda: compare(ties),
        "frontier": lambda: frontier(stocks),
        "stocks-orders": lambda: rebalance(
            stocks, DATA / "stocks-holdings.csv", as_of="2022-12-28"
        ),
        "fx-orders": lambda: rebalance(fx, DATA / "fx-holdings.csv", as_of="2024-12-31"),
        "stocks-backtest": lambda: backtest(stocks),
        "fx-backtest": lambda: backtest(fx),
        "min-norm-backtest": lambda: compare_backtest(ties, vertices=2),
    }
    for name, run in runs.items():
        result = run()
        yield name, replace(result, warnings=(*result.warnings, CAUTION))


def write_template(name: str, out: Path) -> list[Path]:
    """Copy a strategy with the sample files that it uses, over nothing that differs."""
    templates, name = (
        sorted(path.stem for path in DATA.glob("*.toml")),
        _OTHER_NAMES.get(name, name),
    )
    if name not in templates:
        hint = suggestion(name, templates) or f" The templates are {', '.join(templates)}."
        raise InputError(f"There is no template '{name}'.{hint}")
    target = out if out.suffix == ".toml" else out / "strategy.toml"
    text = (DATA / f"{name}.toml").read_text(encoding="utf-8")
    samples = [path for path in sorted(DATA.glob("*.csv*")) if path.name in text]
    contents = {target: text.encode(), **{target.parent / p.name: p.read_bytes() for p in samples}}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists already. Move it, or name another place with --out.")
    write_files(contents)
    return list(contents)
