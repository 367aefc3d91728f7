"""A strategy: every setting of a run, from a TOML file or from keyword arguments."""

import os
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from portfolio_qp.currency import is_currency, quoting_rank
from portfolio_qp.errors import InputError, suggestion
from portfolio_qp.files.paths import given_path
from portfolio_qp.files.text import read_text
from portfolio_qp.files.transaction import note_input
from portfolio_qp.strategy.backtest import BacktestSettings
from portfolio_qp.strategy.benchmark import BenchmarkSettings
from portfolio_qp.strategy.costs import CostSettings
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.estimate import EstimateSettings
from portfolio_qp.strategy.limits import LimitSettings
from portfolio_qp.strategy.margin import MarginSettings
from portfolio_qp.strategy.model import ModelSettings
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.strategy.pairs import Pair, as_pair
from portfolio_qp.strategy.raw import Labels, file_names, parsed, require_shallow, with_text_names
from portfolio_qp.strategy.report import ReportSettings
from portfolio_qp.strategy.screen import ScreenSettings
from portfolio_qp.strategy.signals import SignalSettings
from portfolio_qp.strategy.tax import TaxSettings
from portfolio_qp.strategy.values import Settings, span
from portfolio_qp.strategy.varying import varying_values

_SOURCES = ("prices", "returns", "tickers")
_ON_TOP = ("model.pairs", "model.crosses")


class _Settings(Settings):
    format: Literal[1] = 1
    name: str = "strategy"
    data: DataSettings = Field(default_factory=DataSettings)
    estimate: EstimateSettings = Field(default_factory=EstimateSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    limits: LimitSettings = Field(default_factory=LimitSettings)
    margin: MarginSettings | None = None
    pairs: tuple[Annotated[Pair, BeforeValidator(as_pair)], ...] = ()
    crosses: tuple[str, ...] = ()
    screen: ScreenSettings | None = None
    signals: SignalSettings | None = None
    costs: CostSettings = Field(default_factory=CostSettings)
    benchmark: BenchmarkSettings | None = None
    orders: OrderSettings = Field(default_factory=OrderSettings)
    tax: TaxSettings | None = None
    backtest: BacktestSettings = Field(default_factory=BacktestSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)


class Strategy(_Settings):
    """Each table of a strategy file is a keyword argument that takes a dict.

    `Strategy(model={"objective": "max-sharpe"}, limits={"max_weight": 0.2})`
    """

    _folder: Path = PrivateAttr(default=Path())
    _labels: Labels = PrivateAttr(default_factory=dict)

    def __init__(self, /, **settings: Any) -> None:
        labels: Labels = {}
        try:
            super().__init__(**_with_pairs_on_top(with_text_names(settings, labels)))
        except ValidationError as error:
            raise InputError(_explained(error)) from None
        self._labels = labels

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML file. The files that it names are relative to it."""
        path = given_path(path)
        try:
            settings = parsed(read_text(path), str(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path}: is not a valid strategy file: {error}. Write text in straight quotes, "
                'numbers like 0.2 or "20%", dates like 2022-12-31, and paths with / for \\.'
            ) from None
        except InputError as error:
            raise InputError(str(error).replace("Set encoding, or save", "Save")) from None
        _note_inputs(settings, path.parent)
        try:
            strategy = cls(**{"name": path.stem, **settings})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        strategy._folder = path.absolute().parent
        return strategy

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values for dotted keys, such as {"limits.max_weight": 0.1}."""
        settings = self.to_dict()
        for key, value in changes.items():
            *path, last = (key.removeprefix("model.") if key in _ON_TOP else key).split(".")
            require_shallow(path)
            table = settings
            for part in path:
                if not isinstance(table.setdefault(part, {}), dict):
                    raise InputError(f"{key}: '{part}' is not a table. Set it as a whole.")
                table = table[part]
            if path == ["data"] and last in _SOURCES:
                for source in _SOURCES:
                    table.pop(source, None)
            if value is None and last in table:
                del table[last]
            else:
                table[last] = value
        strategy = type(self)(**settings)
        strategy._folder, strategy._labels = self._folder, self._labels | strategy._labels
        return strategy

    def to_dict(self) -> dict[str, Any]:
        """The settings that were given, as `Strategy(**settings)` takes them."""
        return self.model_dump(exclude_unset=True, exclude_none=True, warnings=False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model.kind == "pairs" and not trades_pairs(self):
            raise ValueError('kind = "pairs" needs pairs. Add [[pairs]], crosses or a [screen].')
        if self.signals and not (self.pairs or self.crosses or self.screen):
            raise ValueError("[signals] time pairs. Add [[pairs]], crosses or a [screen].")
        if self.model.is_rule and trades_pairs(self):
            raise ValueError(
                f'objective = "{self.model.objective}" weighs assets, and cannot size pairs. Use '
                'an objective such as utility, or kind = "markowitz".'
            )
        if self.signals and (held := [pair.name for pair in self.pairs if pair.is_required]):
            raise ValueError(f"pairs {held[0]}: [signals] may close it. Let its bounds include 0.")
        if self.signals and (keys := [k for k in varying_values(self) if k.startswith("pairs")]):
            raise ValueError(
                f"{keys[0]} cannot change by date under [signals]. Give one number, and date "
                "limits.min_weight, limits.max_weight or margin.pair instead."
            )
        if wrong := [code for code in self.crosses if not is_currency(code)]:
            raise ValueError(f"crosses: '{wrong[0]}' is not a currency. Use codes such as EUR.")
        if len(set(self.crosses)) < len(self.crosses) or len(self.crosses) == 1:
            raise ValueError("crosses: list two or more currencies, each once.")
        for name, count in Counter(pair.name for pair in traded_pairs(self)).items():
            if count > 1:
                raise ValueError(f"pairs: {name} is there twice. Keep one.")
        if self.estimate.mean == "mean-reversion" and not trades_pairs(self):
            raise ValueError('mean = "mean-reversion" is for pairs. Add some, or use another mean.')
        if self.benchmark is None and (
            self.model.is_tracking or self.limits.tracking_error or self.limits.beta
        ):
            raise ValueError("tracking error and beta need a [benchmark]. Add one.")
        if self.limits.is_relative and not (self.benchmark and self.benchmark.weights):
            raise ValueError("active limits need the benchmark's weights. Set benchmark.weights.")
        can_weigh_tax = self.model.sees_return or self.model.objective == "target-weights"
        if self.tax and self.tax.weight and not can_weigh_tax:
            raise ValueError(
                "tax.weight takes the tax from the return, which objective = "
                f'"{self.model.objective}" ignores. Set objective = "utility", with risk = '
                '"tracking-error" to follow an index, or remove tax.weight.'
            )
        if self.limits.linear_penalties and not self.model.maximises_return:
            raise ValueError(
                f"limits.soft.{self.limits.linear_penalties[0]}: a linear penalty is taken from "
                f'the return, which objective = "{self.model.objective}" does not maximise. Set '
                'objective = "utility", or give the penalty as a plain number.'
            )
        return self


def folder_of(strategy: Strategy) -> Path:
    """Where the files that it names are looked for."""
    return strategy._folder


def protect_files_of(strategy: Strategy) -> None:
    """Keep the open transaction from writing over a file that it names, read or not."""
    _note_inputs(strategy, strategy._folder)


def _note_inputs(settings: dict[str, Any] | Strategy, folder: Path) -> None:
    for name in file_names(settings):
        note_input(folder / os.path.expanduser(name))  # noqa: PTH111  (which never raises)


def labels_of(strategy: Strategy) -> Labels:
    """The names that it was given as something other than text."""
    return strategy._labels


def trades_pairs(strategy: Strategy) -> bool:
    given = strategy.pairs or strategy.crosses or strategy.screen
    return bool(given) and strategy.model.kind != "markowitz"


def needs_volumes(strategy: Strategy) -> bool:
    """Whether a cost or a limit depends on the daily volumes."""
    caps = strategy.limits.participation, strategy.limits.liquidity
    has_impact = isinstance(strategy.costs.impact, str) or any(span(strategy.costs.impact))
    return has_impact or any(cap not in (None, float("inf")) for cap in caps)


def has_signal_engine(strategy: Strategy) -> bool:
    """Whether the prices say from date to date which pairs may be held."""
    return trades_pairs(strategy) and bool(strategy.screen or strategy.signals)


def traded_pairs(strategy: Strategy) -> list[Pair]:
    """The listed pairs, then the crosses that are not among them. A screen takes their place."""
    if strategy.model.kind == "markowitz" or strategy.screen:
        return []
    ordered = sorted(strategy.crosses, key=quoting_rank)
    listed = [{pair.long, pair.short} for pair in strategy.pairs]
    crosses = (legs for legs in combinations(ordered, 2) if set(legs) not in listed)
    return [*strategy.pairs, *(Pair(long=long, short=short) for long, short in crosses)]


def _with_pairs_on_top(settings: dict[str, Any]) -> dict[str, Any]:
    """In TOML a top-level list must precede all tables, so [model] may hold the pairs instead."""
    model = settings.get("model")
    if not isinstance(model, dict):
        return settings
    moved = {key: model[key] for key in ("pairs", "crosses") if key in model.keys() - settings}
    return {**settings, **moved, "model": {k: v for k, v in model.items() if k not in moved}}


def _explained(error: ValidationError) -> str:
    fault = error.errors()[0]
    message = fault["msg"].removeprefix("Value error, ")
    parts = [part for part in fault["loc"] if not any(sign in str(part) for sign in "[-")]
    place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
    if fault["type"] == "literal_error":
        choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "")
        hint = suggestion(str(fault["input"]), choices.split(", ")) or f" Use one of {choices}."
        message = f"{fault['input']!r} is not possible here.{hint}"
    elif fault["type"].startswith("date_"):
        message = f"{fault['input']!r} is not a date. Write it like 2022-12-31."
    elif fault["type"] == "missing":
        message = "is missing. Add it."
    elif fault["type"] in ("model_type", "dict_type", "tuple_type"):
        kind = "a list, or tables in double brackets" if "tuple" in fault["type"] else "a table"
        message = f"must be {kind}."
    elif fault["type"] != "value_error":
        message = f"{message.removeprefix('Input ')}, not {fault['input']!r}."
    elif message.startswith("unknown key") and (home := _home_of(message.split("'")[1])):
        message = f"{message.partition('. ')[0]}. It belongs in [{home}]."
    return f"{place}: {message}" if place else message


def _home_of(key: str) -> str | None:
    if key in ("pairs", "crosses"):
        return "model"
    if key in TaxSettings.model_fields:
        return "tax"
    homes = {name: field.annotation for name, field in _Settings.model_fields.items()}
    return next((n for n, kind in homes.items() if key in getattr(kind, "model_fields", ())), None)
