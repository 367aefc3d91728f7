"""What a release offers and stores. Run in a release's folder, with that release installed:

python ../recording.py
"""

import contextlib
import dataclasses
import datetime as dt
import importlib
import inspect
import io
import json
import os
from pathlib import Path

import pandas as pd
import typer

import portfolio_qp as pq
from portfolio_qp.cli.main import app, run

RUNS = {
    "allocate": "allocate weights.toml",
    "allocate-pairs": "allocate pairs.toml",
    "allocate-given": "allocate given.toml",
    "allocate-cached": "allocate --tickers AAA,BBB,CCC --offline",
    "compare": "compare given.toml --vertices 1",
    "frontier": "frontier weights.toml",
    "rebalance": "rebalance weights.toml --holdings holdings.csv --as-of 2021-03-01",
    "backtest": "backtest weights.toml",
    "prices": "prices prices.csv",
    "infeasible": "allocate given.toml --set limits.max_weight=0.1",
    "bad-input": "allocate missing.toml",
}


def printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        code = run([*arguments.split(), "--json"])
    return code, json.loads(out.getvalue())


def surface():
    """One line for each public name, member, parameter and flag."""
    lines = []
    for name in ("portfolio_qp", "portfolio_qp.qp", "portfolio_qp.solvers"):
        module = importlib.import_module(name)
        for public in module.__all__:
            lines += _described(f"{name}.{public}", getattr(module, public))
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"portfolio-qp {name} {flag}" for each in command.params for flag in each.opts]
    return sorted(set(lines))


def _described(name, thing):
    yield name
    if isinstance(thing, tuple):
        yield from (f"{name} has {entry}" for entry in thing)
    elif inspect.isfunction(thing):
        for at, each in enumerate(inspect.signature(thing).parameters.values()):
            place = "" if each.kind is each.KEYWORD_ONLY else f" at {at}"
            yield f"{name}({each.name}{place})"
    elif inspect.isclass(thing):
        own = [vars(base) for base in thing.__mro__ if base.__module__.startswith("portfolio_qp")]
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        members = {key for table in own for key in table} | {field.name for field in fields}
        if name.startswith("portfolio_qp.qp") and not thing.__dataclass_params__.init:
            yield from _described(name, thing.__init__)
        for member in members | set(getattr(thing, "model_fields", ())):
            if not member.startswith(("_", "model_")):
                found = getattr(thing, member, None)
                yield from _described(f"{name}.{member}", getattr(found, "__func__", found))


def record():
    from portfolio_qp.market.yahoo.cache import Download, store

    os.environ["PORTFOLIO_QP_CACHE"] = "cache"
    for name, series in pq.read_prices("prices.csv").iloc[:, :3].items():
        bars = pd.DataFrame({"adjusted": series, "close": series})
        store(Download(name, "USD", dt.datetime(2021, 3, 2, tzinfo=dt.UTC), bars))
    Path("surface.txt").write_text("\n".join(surface()) + "\n")
    codes = {}
    for name, arguments in RUNS.items():
        codes[name], content = printed(arguments)
        text = json.dumps(content, separators=(",", ":")).replace(f"{Path.cwd()}/", "")
        Path(f"{name}.json").write_text(text + "\n")
    Path("exit-codes.txt").write_text("".join(f"{n} {code}\n" for n, code in codes.items()))


if __name__ == "__main__":
    record()
