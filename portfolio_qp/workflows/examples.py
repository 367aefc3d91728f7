"""The bundled strategies and data: the demonstration, and templates to start from."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from portfolio_qp.errors import InputError, suggestion
from portfolio_qp.files.writing import write_files
from portfolio_qp.results import Result
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.unused import is_about_a_key
from portfolio_qp.workflows.allocate import allocate
from portfolio_qp.workflows.backtest import backtest, compare_backtest
from portfolio_qp.workflows.compare import compare
from portfolio_qp.workflows.frontier import frontier
from portfolio_qp.workflows.pairs import pairs
from portfolio_qp.workflows.performance import performance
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
    caveat: str = ""

    @property
    def is_long(self) -> bool:
        return getattr(self.run, "func", self.run) in (backtest, compare_backtest)


def _orders(holdings: str, as_of: str) -> Callable[[Strategy], Result]:
    return partial(rebalance, holdings=DATA / holdings, as_of=as_of)


def _statement(strategy: Strategy) -> Result:
    return performance(DATA / "client-transactions.csv", strategy=strategy)


_RECENT = {"data.start": "2018-01-01"}
_PRICE_INDEX = (
    "The benchmark is the S&P 500 index without dividends, while the stocks' prices include "
    "theirs. That flatters the portfolio."
)
_SECTORS = {
    "technology": "AAPL AMD MSFT",
    "energy": "CVX RRC XOM",
    "health care": "JNJ LLY MRK PFE UNH",
    "financials": "BAC JPM",
    "consumer": "BBY HD KO PEP PG WMT",
    "industrials": "GE",
}
_BY_SECTOR = {
    **_RECENT,
    "name": "Twenty US stocks by sector",
    "limits.groups": [{"name": n, "assets": s.split(), "max": 0.5} for n, s in _SECTORS.items()],
    "benchmark": {"weights": "equal"},
}
DEMOS = {
    "stocks": Demo("What should I hold?", "stocks", allocate, "weights", {}, _PRICE_INDEX),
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
    "stocks-backtest": Demo(
        "How would it have done?", "stocks", backtest, "equity", _RECENT, _PRICE_INDEX
    ),
    "attribution": Demo(
        "Where did the return come from?", "stocks", backtest, "by_group", _BY_SECTOR
    ),
    "direct-index": Demo(
        "What is left of a direct index after tax?",
        "direct-index",
        backtest,
        "equity",
        {"data.start": "2019-01-01"},
    ),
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
        "Which stocks move as pairs?",
        "stock-pairs",
        pairs,
        "spread_1",
        {"screen.top": 2},
    ),
    "pairs-backtest": Demo(
        "Would trading them have paid?",
        "stock-pairs",
        backtest,
        "profits",
        {**_RECENT, "screen.top": 4},
    ),
    "statement": Demo(
        "What has my client earned?",
        "stocks",
        _statement,
        "value",
        {},
        _PRICE_INDEX,
    ),
}


def demonstration(name: str) -> Result:
    demo = DEMOS[name]
    result = demo.run(Strategy.load(DATA / f"{demo.template}.toml").replace(demo.changes))
    # A template serves several commands, so each finds keys that are not its own.
    warnings = [words for words in result.warnings if not is_about_a_key(words)]
    return replace(result, warnings=(*warnings, *filter(None, [demo.caveat]), DISCLAIMER))


def first_command(template: Path) -> str:
    """The one that a template's opening comment names first."""
    commands: list[str] = re.findall(r"portfolio-qp (\w+)", template.read_text("utf-8"))
    return commands[0]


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
