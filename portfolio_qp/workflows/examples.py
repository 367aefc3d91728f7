"""The bundled strategies and data: the demonstration, and templates to start from."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from portfolio_qp.errors import InputError, suggestion
from portfolio_qp.files.writing import write_files
from portfolio_qp.results import Result
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.workflows.allocate import allocate
from portfolio_qp.workflows.backtest import backtest, compare_backtest
from portfolio_qp.workflows.compare import compare
from portfolio_qp.workflows.frontier import frontier
from portfolio_qp.workflows.pairs import pairs
from portfolio_qp.workflows.rebalance import rebalance

DISCLAIMER = "The bundled prices are stale and serve as examples only. Do not trade on them."
_PACKAGE = Path(__file__).parents[1]
# The wheel has the data inside the package, and a checkout has it beside the package.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
_OTHER_NAMES = {"markowitz": "stocks", "pairs": "fx"}


class Demo(NamedTuple):
    question: str
    template: str
    run: Callable[[Strategy], Result]
    picture: str  # the chart that stands for it on the index page
    changes: Mapping[str, object] = {}  # to the template, which keep the demonstration short


def _orders(holdings: str, as_of: str) -> Callable[[Strategy], Result]:
    return partial(rebalance, holdings=DATA / holdings, as_of=as_of)


_RECENT = {"data.start": "2018-01-01"}
DEMOS = {
    "stocks": Demo("What should I hold?", "stocks", allocate, "weights"),
    "fx": Demo("Which currency pairs, on margin?", "fx", allocate, "positions"),
    "min-norm": Demo(
        "What if many portfolios are as good?", "min-norm", partial(compare, ranges=6), "optima"
    ),
    "frontier": Demo("What does more risk earn?", "stocks", frontier, "frontier"),
    "stocks-orders": Demo(
        "Which orders get me there?", "stocks", _orders("stocks-holdings.csv", "2022-12-28"), "book"
    ),
    "fx-orders": Demo(
        "And for currency pairs?", "fx", _orders("fx-holdings.csv", "2024-12-31"), "book"
    ),
    "stocks-backtest": Demo("How would it have done?", "stocks", backtest, "equity", _RECENT),
    "fx-backtest": Demo(
        "And the currency pairs?", "fx", backtest, "equity", {"data.start": "2020-01-01"}
    ),
    "min-norm-backtest": Demo(
        "Is the min-norm choice steadier?",
        "min-norm",
        partial(compare_backtest, vertices=0),
        "equity",
        _RECENT,
    ),
    "pairs": Demo(
        "Which stocks move as pairs?", "stock-pairs", pairs, "spread_1", {"screen.top": 2}
    ),
}


def demonstration(name: str) -> Result:
    demo = DEMOS[name]
    result = demo.run(Strategy.load(DATA / f"{demo.template}.toml").replace(demo.changes))
    return replace(result, warnings=(*result.warnings, DISCLAIMER))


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
