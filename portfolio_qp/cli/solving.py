"""The commands that solve a strategy."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from portfolio_qp.cli.command import command
from portfolio_qp.cli.options import (
    Every,
    Jobs,
    Layouts,
    Overrides,
    Scheduler,
    StrategyFile,
    TransactionFiles,
    amounts,
    assignment,
    by_account,
    figure,
    literal,
    path,
)
from portfolio_qp.cli.output import Output
from portfolio_qp.errors import InputError

if TYPE_CHECKING:
    from portfolio_qp.strategy.strategy import Strategy


@command("--prices prices.csv --window 504 --set limits.max_weight=0.2 --out report")
def allocate(flags: Overrides, output: Output, strategy: StrategyFile = None) -> None:
    """Find the optimal portfolio."""
    from portfolio_qp.workflows.allocate import allocate

    output.deliver(allocate(flags.strategy(strategy), progress=True))


@command("strategy.toml --within auto --resample 100 --out comparison")
def compare(
    flags: Overrides,
    output: Output,
    strategy: StrategyFile = None,
    vertices: Annotated[int, Option(metavar="N", help="How many extreme optima to show.")] = 3,
    seed: Annotated[int, Option(metavar="N", help="For the random choice of those.")] = 0,
    within: Annotated[
        str | None,
        Option(metavar="SHARE", help="Count all this near to the best: as 1%, or auto."),
    ] = None,
    holdings: Annotated[
        list[Path] | None,
        Option(metavar="FILE", parser=path, help="Add the present portfolio; may be repeated."),
    ] = None,
    outside: Annotated[
        str | None, Option(metavar="WORD", help="keep or sell what the strategy does not cover.")
    ] = None,
    resample: Annotated[
        int, Option(metavar="N", help="Show how far each moves on N redrawn windows.")
    ] = 0,
    ranges: Annotated[
        int, Option(metavar="N", help="Find the range of the N largest positions.")
    ] = 10,
    baselines: Annotated[
        bool, Option("--baselines", help="Add three other min-norm methods.")
    ] = False,
    backtest: Annotated[bool, Option("--backtest", help="Compare them in a backtest.")] = False,
    every: Every = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Set the min-norm portfolio beside others that are as good."""
    from portfolio_qp.workflows.backtest import compare_backtest
    from portfolio_qp.workflows.compare import compare

    if backtest and (holdings or resample):
        raise InputError("--holdings and --resample are of one window. Run --backtest by itself.")
    if outside and not holdings:
        raise InputError("--outside belongs to --holdings. Add it.")
    more = {
        "backtest.every": every and literal(every),
        "model.within": within,
        "orders.outside": outside,
    }
    chosen = flags.strategy(strategy, more)
    if backtest:
        with output.keeping_finished_runs():
            result = compare_backtest(
                chosen, vertices=vertices, seed=seed, jobs=jobs, scheduler=scheduler, progress=True
            )
        output.deliver(result)
    elif every:
        raise InputError("--every belongs to --backtest. Add it.")
    elif scheduler and not resample:
        raise InputError("--scheduler belongs to --backtest or --resample. Add one.")
    else:
        output.deliver(
            compare(
                chosen,
                vertices=vertices,
                seed=seed,
                ranges=ranges,
                baselines=baselines,
                holdings=holdings or None,
                resample=resample,
                jobs=jobs if resample else 1,
                scheduler=scheduler,
                progress=True,
            )
        )


@command("strategy.toml --out frontier")
def frontier(
    flags: Overrides,
    output: Output,
    strategy: StrategyFile = None,
    at_return: Annotated[
        float | None,
        Option(metavar="R", parser=figure, help="Only the portfolio with this return, as 12%."),
    ] = None,
    at_risk: Annotated[
        float | None,
        Option(metavar="V", parser=figure, help="Only the portfolio with this risk, as 15%."),
    ] = None,
) -> None:
    """Trace the efficient frontier."""
    from portfolio_qp.workflows.frontier import frontier

    traced = frontier(flags.strategy(strategy), progress=True)
    whole = at_return is None and at_risk is None
    output.deliver(traced if whole else traced.at(expected_return=at_return, risk=at_risk))


@command("--prices prices.csv --window 504 --set screen.top=10 --out screen")
def pairs(flags: Overrides, output: Output, strategy: StrategyFile = None) -> None:
    """Screen the assets for pairs to trade."""
    from portfolio_qp.workflows.pairs import pairs

    output.deliver(pairs(flags.strategy(strategy), progress=True))


@command("strategy.toml --holdings holdings.csv --cash 5000 --out orders")
def rebalance(
    flags: Overrides,
    output: Output,
    strategy: StrategyFile = None,
    holdings: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE", parser=path, help="A plain table or a broker's export; may be repeated."
        ),
    ] = None,
    transactions: TransactionFiles = None,
    layout: Layouts = None,
    accounts: Annotated[
        Path | None,
        Option(metavar="FILE", parser=path, help="Each account's household, strategy and terms."),
    ] = None,
    cash: Annotated[
        list[str] | None,
        Option(metavar="AMOUNT", help="A deposit, negative to withdraw; or ACCOUNT=AMOUNT."),
    ] = None,
    equity: Annotated[
        float | None,
        Option(metavar="AMOUNT", parser=figure, help="Their value, if holdings are weights."),
    ] = None,
    as_of: Annotated[str | None, Option(metavar="DATE", help="Trade as if on this date.")] = None,
    allow_stale: Annotated[bool, Option("--allow-stale", help="Accept old prices.")] = False,
    buy_only: Annotated[bool, Option("--buy-only", help="Sell nothing.")] = False,
    sell_only: Annotated[bool, Option("--sell-only", help="Buy nothing.")] = False,
    lock: Annotated[list[str] | None, Option(metavar="A,B", help="Do not trade these.")] = None,
    outside: Annotated[
        str | None, Option(metavar="WORD", help="keep or sell what the strategy does not cover.")
    ] = None,
    basket: Annotated[
        bool, Option("--basket", help="With --out, write an IBKR basket file.")
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Turn holdings into orders. No order is placed."""
    from portfolio_qp.workflows.rebalance import rebalance
    from portfolio_qp.workflows.rebalance.clients import read_clients

    if not (holdings or transactions):
        raise InputError("Say what is held, with --holdings FILE or --transactions FILE.")
    if basket and output.out is None:
        raise InputError("--basket writes a file, so it needs --out DIR.")
    if buy_only and sell_only:
        raise InputError("--buy-only and --sell-only together allow no order. Give one of them.")
    trade = "buy-only" if buy_only else "sell-only" if sell_only else None

    def load(file: Path | None) -> "Strategy":
        chosen = flags.strategy(file, {"orders.outside": outside, "orders.trade": trade})
        if not lock:
            return chosen
        names = [*chosen.orders.locked, *(name.strip() for name in ",".join(lock).split(","))]
        return chosen.replace({"orders.locked": names})

    has_own = strategy or flags.objective or not accounts
    result = rebalance(
        load(strategy) if has_own else None,
        holdings or None,
        transactions=by_account(transactions) if transactions else None,
        layout=layout or None,
        accounts=accounts and read_clients(accounts, load),
        cash=amounts(cash or []),
        equity=equity,
        as_of=as_of,
        allow_stale=allow_stale,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    output.deliver(result, basket=basket)


@command("strategy.toml --every 21 --grid limits.max_weight=0.1,0.2 --jobs 2")
def backtest(
    flags: Overrides,
    output: Output,
    strategies: Annotated[
        list[Path] | None, Argument(metavar="STRATEGY...", parser=path, help="Strategy files.")
    ] = None,
    every: Every = None,
    grid: Annotated[
        list[str] | None, Option(metavar="KEY=A,B", help="Try each value; may be repeated.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Test strategies on past prices, walking forward."""
    from portfolio_qp.workflows.backtest import backtest

    schedule = {"backtest.every": every and literal(every)}
    files: list[Path | None] = [*strategies] if strategies else [None]
    values = {
        key: [literal(v) for v in text.split(",")] for key, text in map(assignment, grid or ())
    }
    chosen = [flags.strategy(file, schedule) for file in files]
    with output.keeping_finished_runs():
        result = backtest(chosen, grid=values, jobs=jobs, scheduler=scheduler, progress=True)
    output.deliver(result)
