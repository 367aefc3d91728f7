"""The result of `backtest` and `compare_backtest`."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.charts import spreads
from portfolio_qp.errors import InputError, listing
from portfolio_qp.results.attribution import Attribution, By, linked
from portfolio_qp.results.curves import curves
from portfolio_qp.results.details import BacktestDetails
from portfolio_qp.results.differences import (
    RunSeries,
    beyond_chance,
    differences,
    effective_positions,
)
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.runs import Run, luck
from portfolio_qp.results.trades import PairLog, picked, stacked
from portfolio_qp.results.words import counted, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AFTER_TAX = ("return_before_tax", "return_after_tax", "return_after_liquidation", "tax_paid")
_CAPITAL_IN_NAME = re.compile(r"(?<=\bcapital=)\d+(\.\d+)?(?=, |$)")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Walk-forward runs. `equity` starts at one; `weights` and `positions` are targets by date."""

    strategies: pd.DataFrame
    references: pd.DataFrame
    equity: pd.DataFrame
    weights: dict[str, pd.DataFrame]
    positions: dict[str, pd.DataFrame]
    events: pd.DataFrame
    margin: pd.DataFrame  # the initial margin used, as a share of equity
    value: pd.DataFrame  # the account in money, with its deposits and withdrawals
    contributions: dict[str, pd.Series]  # each asset's gain before costs, over the starting equity
    trading: dict[str, pd.DataFrame]  # by date: turnover, its excused part, costs and financing
    fills: pd.DataFrame  # every order of the strategies, in money and in adjusted quantities
    costs: pd.DataFrame  # by run and kind of cost, as shares of the starting equity
    capacity: pd.DataFrame  # the yearly return by capital; empty unless several were tried
    taxes: pd.DataFrame  # by run and calendar year, in money; empty without `backtest.taxes`
    _attributions: dict[str, Attribution]  # of the strategies
    _logs: dict[str, PairLog]  # of the strategies that trade pairs
    _runs: dict[str, Run]  # the references too
    _margin_limits: dict[str, float]  # of the strategies that have one
    _compares_ties: bool

    @property
    def trades(self) -> pd.DataFrame:
        """A row for each round trip of a pair, and for each that is still open."""
        return stacked({name: log.trades for name, log in self._logs.items()})

    @property
    def profits(self) -> pd.DataFrame:
        """By strategy and pair. They add up to a strategy's change in equity before any tax."""
        tables = {name: log.profits() for name, log in self._logs.items()}
        return stacked(tables).set_index(["name", "pair"])

    @property
    def attribution(self) -> pd.DataFrame:
        """The first strategy's return on each date, split as `attribution_of` does."""
        return self.attribution_of()

    @property
    def active_attribution(self) -> pd.DataFrame:
        """The same, less the benchmark's. Without a benchmark it has no rows."""
        return self.attribution_of(active=True)

    def attribution_of(
        self, name: str | None = None, by: By | None = None, *, active: bool = False
    ) -> pd.DataFrame:
        """A column for each factor or group, then `specific`, `costs`, `financing` and any `tax`.

        Each row adds up to that date's return. `by` is "factor" or "group", and by default the
        first of these that the strategy has.
        """
        attribution, by = self._attribution(name, by)
        return attribution.by_date(by, active=active)

    @property
    def forecast_volatility(self) -> pd.Series:
        """The first strategy's, for its book after each rebalance."""
        return self.risk_of()["forecast_volatility"]

    @property
    def realised_volatility(self) -> pd.Series:
        """The first strategy's, from each rebalance to the next."""
        return self.risk_of()["realised_volatility"]

    def risk_of(self, name: str | None = None) -> pd.DataFrame:
        """By rebalance: the yearly volatility and tracking error, as forecast and as realised."""
        return self._attributions[self._named(name)].risk.copy()

    def _attribution(self, name: str | None, by: By | None) -> tuple[Attribution, By]:
        attribution = self._attributions[self._named(name)]
        if by is not None and by not in attribution.own:
            raise InputError(
                f"{self._named(name)} has no attribution by {by!r}. That by 'factor' needs "
                "estimate.factor_model or limits.factors, and that by 'group' limits.groups."
            )
        return attribution, by or attribution.usual

    @property
    def differences(self) -> pd.DataFrame:
        """Of a comparison, by run and figure: the difference from the optimum, and its error.

        Without `within`, the optimum is the solver's first answer. Other backtests have no rows.
        """
        names = list(self.strategies.index) if self._compares_ties else []
        base = next((name for name in ("optimum", "first answer") if name in names), None)
        series = {name: self._series(name) for name in names} if base else {}
        return differences(self.strategies, series, base or "")

    def _series(self, name: str) -> RunSeries:
        targets = self._targets(name)
        sizes = pd.Series(effective_positions(targets.to_numpy()), targets.index)
        return RunSeries(self._runs[name], self.trading[name]["turnover"], sizes)

    def _targets(self, name: str) -> pd.DataFrame:
        return self.positions[name] if self.positions[name].shape[1] else self.weights[name]

    @property
    def for_report(self) -> BacktestDetails:
        return BacktestDetails(
            leader=self._leader,
            references=self.references.index.tolist(),
            runs=self._runs,
            ranked=self._ranked(),
            attributions=self._attributions,
            logs=self._logs,
            labels=self._labels,
            drawn=self._drawn().columns.tolist(),
            margin_limits=self._margin_limits,
        )

    def summary(self) -> str:
        name = self._leader
        tries = [self._runs[own] for own in self.strategies.index]
        run = self.strategies.loc[name].to_dict()
        label = self._labels.get(name, name)
        by_size = self._by_size()
        are_rivals = len(tries) > 1 and not self._compares_ties and not by_size
        several = are_rivals and not pd.isna(run["sharpe"])
        sentences = [
            self._ties() if self._compares_ties else "",
            by_size,
            f"Of {len(tries)} strategies, {label} had the highest Sharpe ratio." if several else "",
            f"From {run['start']} to {self._end(name):%Y-%m-%d}, with "
            f"{counted(run['rebalances'], 'rebalance')}, {'it' if several else label} returned "
            f"{_outcome(run)}, and fell at most {percent(run['max_drawdown'])} from a peak.",
            _with_flows(run),
            _with_tax(run),
            self._logs[name].summary() if name in self._logs else "",
            *(self._about_reference(reference) for reference in self.references.index),
            luck(tries, run["sharpe"]) if several else "",
            "Past results do not predict future ones.",
        ]
        return " ".join(filter(None, sentences))

    def plot_equity(self, ax: "Axes | None" = None) -> "Axes":
        return charts.lines(
            100 * self._drawn().rename(columns=self._labels), "Equity (start = 100)", ax
        )

    def plot_drawdown(self, ax: "Axes | None" = None) -> "Axes":
        equity = self._drawn().rename(columns=self._labels)
        falls = 100 * (equity / equity.cummax() - 1)
        return charts.lines(falls, "Fall from the peak (%)", ax, filled=True)

    def plot_weights(self, ax: "Axes | None" = None, name: str | None = None) -> "Axes":
        """The targets of one strategy, by default the first."""
        table = self._targets(self._named(name))
        until_end = table.reindex([*table.index, self.equity.index[-1]], method="ffill")
        return charts.stack(until_end, "", ax, steps=True)

    def plot_turnover(self, ax: "Axes | None" = None) -> "Axes":
        """Each strategy's turnover so far, without the first purchase."""
        drawn = self._drawn().columns.intersection(list(self.trading), sort=False)
        table = pd.DataFrame({name: self.trading[name]["turnover"].cumsum() for name in drawn})
        table = table.rename(columns=self._labels)
        return charts.lines(100 * table, "Traded so far (% of equity)", ax)

    def plot_attribution(
        self, ax: "Axes | None" = None, name: str | None = None, by: By | None = None
    ) -> "Axes":
        """What each part has added to the return so far. The smallest are summed."""
        so_far = 100 * linked(self.attribution_of(name, by)).cumsum()
        sizes = so_far.abs().max().sort_values(ascending=False, kind="stable")
        parts = sizes.index[sizes > 1e-9] if sizes.max() > 1e-9 else sizes.index
        if len(parts) <= charts.MOST_SERIES:
            table = so_far[parts]
        else:
            shown, rest = parts[: charts.MOST_SERIES - 1], parts[charts.MOST_SERIES - 1 :]
            table = so_far[shown].assign(**{f"{len(rest):,} others": so_far[rest].sum(axis=1)})
        return charts.lines(table, "Return so far (% of the starting equity)", ax)

    def plot_risk(self, ax: "Axes | None" = None, name: str | None = None) -> "Axes":
        """The forecast volatility of each rebalance, and that which came until the next."""
        names = {"forecast_volatility": "Forecast", "realised_volatility": "Realised"}
        table = self.risk_of(name)[list(names)].rename(columns=names)
        until_end = table.reindex([*table.index, self.equity.index[-1]], method="ffill")
        return charts.lines(100 * until_end, "Volatility (% a year)", ax, steps=True)

    def plot_capacity(self, ax: "Axes | None" = None) -> "Axes":
        """The yearly return after costs against the capital. For one strategy, before them too."""
        table = self.capacity.pivot(columns="capital", values="yearly_return").T
        if table.shape[1] == 1:
            names = {"yearly_return": "After costs", "return_before_costs": "Before costs"}
            table = self.capacity.set_index("capital")[list(names)].rename(columns=names)
        return charts.by_size(100 * table, "Yearly return (%)", ax)

    def plot_margin(self, ax: "Axes | None" = None) -> "Axes":
        """The initial margin by date, with its limits and any margin calls."""
        used = 100 * self.margin[self._drawn().columns.intersection(self.margin.columns)]
        limits = {100 * limit for name, limit in self._margin_limits.items() if name in used}
        calls = self.events.loc[self.events["event"] == "margin call", "name"]
        calls = calls[calls.isin(used.columns)]
        marks = pd.Series([used[name][date] for date, name in calls.items()], calls.index, float)
        return charts.lines(
            used.rename(columns=self._labels),
            "Margin used (% of equity)",
            ax,
            levels={"Limit": sorted(limits)},
            marks={"Margin call": marks},
        )

    def plot_profits(self, ax: "Axes | None" = None, name: str | None = None) -> "Axes":
        log = self._logs.get(self._named(name))
        profits = log.profits().set_index("pair")["profit"] if log else pd.Series(dtype=float)
        return charts.bars(profits, "Profit (% of the starting equity)", ax)

    def plot_spread(
        self, ax: "Axes | None" = None, pair: str | None = None, name: str | None = None
    ) -> "Axes":
        """A traded pair's z-score with its bands, entries and exits. By default the first."""
        log = self._logs.get(self._named(name))
        series = picked(log.z_scores if log else pd.DataFrame(), pair)
        return log.plot(series, ax) if log else spreads.z_scores(series, ax)

    @property
    def _leader(self) -> str:
        return self._ranked()[0]

    def _end(self, name: str) -> pd.Timestamp:
        """The last date, or that on which withdrawals left nothing."""
        spent = list(self.value.index[self.value[name] <= 0]) if name in self.value else []
        end: pd.Timestamp = min([*spent, self.equity.index[-1]])
        return end

    @property
    def _labels(self) -> dict[str, str]:
        """Capitals are written out. Where the strategies differ in theirs, a reference has one."""
        capitals = self.references.get("capital", pd.Series(dtype=float)).dropna()
        labels = {str(name): f"{name} capital={_amount(own)}" for name, own in capitals.items()}
        for name in self.strategies.index:
            labels[name] = _CAPITAL_IN_NAME.sub(lambda found: _amount(float(found[0])), name)
        return labels

    def _by_size(self) -> str:
        """The finding of runs that differ only in their capital, which are no rivals."""
        table = self.capacity
        if table.index.nunique() != 1 or len(table) < len(self.strategies):
            return ""
        smallest, largest = (
            f"{percent(run['yearly_return'])} at a capital of {_amount(run['capital'])}"
            for _, run in table.iloc[[0, -1]].iterrows()
        )
        return f"After costs, the yearly return was {smallest}, and {largest}."

    def _about_reference(self, name: str) -> str:
        run = self.references.loc[name].to_dict()
        end = self._end(name)
        if name == "cash":
            return f"Cash returned {percent(run['total_return'])}."
        subject = name if name == "benchmark" else f"{name.replace(' ', '-')} portfolio"
        if name == "benchmark" and not self.taxes.empty:
            subject += ", which pays no tax,"
        if name in self._labels:
            subject += f", at a capital of {_amount(run['capital'])},"
        until = "" if end == self._end(self._leader) else f", until {end:%Y-%m-%d}"
        return f"The {subject} returned {_outcome(run)}{until}."

    def _ranked(self) -> list[str]:
        """The strategies, rivals by their Sharpe ratio, and then the references."""
        ranked = self.strategies.sort_values("sharpe", ascending=False, kind="stable")
        return [*(self.strategies if self._compares_ties else ranked).index, *self.references.index]

    def _named(self, name: str | None) -> str:
        name = name or str(self.strategies.index[0])
        if name not in self.weights:
            raise InputError(f"No strategy is named '{name}'. There are {listing(self.weights)}.")
        return name

    def _drawn(self) -> pd.DataFrame:
        """The references, and the strategies of the highest Sharpe ratio if there are many."""
        best = self._ranked()[: min(len(self.strategies), charts.MOST_SERIES - 2)]
        return self.equity[[*best, *self.references.index]]

    def _ties(self) -> str:
        least = self.strategies.iloc[0]
        others = self.strategies.iloc[1:]
        if "optimum" in others.index:
            sentences = [
                f"{opening} traded {percent(run['turnover'])} of equity a year at a volatility of "
                f"{percent(run['volatility'])}."
                for opening, run in (
                    ("The optimum", others.loc["optimum"].to_dict()),
                    ("Near to it, the min-norm portfolio", least.to_dict()),
                    ("The one nearest to the holdings", others.loc["min-turnover"].to_dict()),
                )
            ]
            return " ".join([*beyond_chance(self.differences, "min-norm"), *sentences])
        if not least["ties"]:
            return "The optimum was unique at every rebalance, so the tie-break made no difference."
        changes = others["target_change"]
        risks = others["volatility"]
        return (
            f"There were several optima at {least['ties']} of {least['rebalances']} rebalances. "
            f"The min-norm target moved by {least['target_change']:.2f} on average (summed over "
            f"positions) against {changes.min():.2f} to {changes.max():.2f} for arbitrary optima, "
            f"whose volatility was {percent(risks.min())} to {percent(risks.max())}."
        )

    def _contents(self) -> dict[str, Any]:
        keys = ("strategies", "references", "events", "profits", "costs", "capacity", "taxes")
        trades = self.trades.to_dict("records")
        return (
            {key: records(getattr(self, key)) for key in keys}
            | {"trades": trades}
            | {"differences": records(self.differences)}
            | {"attribution": self._totals(active=False)}
            | {"active_attribution": self._totals(active=True)}
            | {"forecast_volatility": self._forecasts()}
            | {"curves": curves(equity=self._drawn())}
        )

    def _totals(self, *, active: bool) -> list[dict[str, Any]]:
        return [
            {"name": name, "by": by, "part": part, "contribution": total}
            for name, attribution in self._attributions.items()
            for by in attribution.own
            for part, total in attribution.totals(by, active=active).items()
        ]

    def _forecasts(self) -> list[dict[str, Any]]:
        return [
            {"date": row["date"], "name": name} | row
            for name, attribution in self._attributions.items()
            for row in records(attribution.risk)
        ]

    def _main_table(self) -> pd.DataFrame:
        return pd.concat([self.strategies, self.references]).T


def _amount(money: float) -> str:
    return f"{money:,.15g}"


def _with_flows(run: Any) -> str:
    if pd.isna(flows := run.get("net_flows")):
        return ""
    return (
        f"With {'deposits' if flows >= 0 else 'withdrawals'} of {abs(flows):,.2f} it ended at "
        f"{run['final_value']:,.2f}: {percent(run['time_weighted_return'])} a year time-weighted, "
        f"and {percent(run['money_weighted_return'])} money-weighted."
    )


def _with_tax(run: Any) -> str:
    if pd.isna(before := run.get("return_before_tax")):
        return ""
    return (
        f"That is after tax: {percent(run['return_after_tax'])} a year, against {percent(before)} "
        f"before tax and {percent(run['return_after_liquidation'])} after selling everything."
    )


def _outcome(run: Any) -> str:
    risk = "" if pd.isna(run["volatility"]) else f" at a volatility of {percent(run['volatility'])}"
    return f"{percent(run['total_return'])} in all{risk}"
