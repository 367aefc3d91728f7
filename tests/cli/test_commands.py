import os
import subprocess
import sys
from pathlib import Path

import pytest

import portfolio_qp as pq
from portfolio_qp.errors import WorkersLostError
from portfolio_qp.workflows.examples import DATA

COMMANDS = [
    "demo",
    "init",
    "allocate",
    "compare",
    "frontier",
    "rebalance",
    "backtest",
    "prices",
    "fetch",
]
PROGRAM = [sys.executable, "-m", "portfolio_qp"]


def test_allocate_prints_the_promised_keys(cli):
    found = cli("allocate --prices prices.csv --window 60 --set limits.max_weight=20% --json").json
    figures = {"expected_return", "volatility", "sharpe", "margin_used", "norm", "unique"}
    assert found.keys() >= {"status", "weights", "positions", "warnings", *figures}
    assert found["limits"][0].keys() >= {"name", "value", "bound", "binding", "shadow_price"}
    assert found["certificate"].keys() == {"primal", "dual", "gap"}
    assert max(found["weights"].values()) == 0.2 and found["provenance"]["observations"] == 60


def test_the_other_commands_print_theirs(cli):
    Path("held.csv").write_text("symbol,quantity\na,10\nCASH,5000\n")
    corner = cli("frontier --prices prices.csv --json").json["corners"][-1]
    assert corner.keys() >= {"expected_return", "volatility", "weights"}
    top = cli(f"frontier --prices prices.csv --at-return {corner['expected_return']} --json").json
    assert top["weights"] == pytest.approx(corner["weights"])
    orders = cli("rebalance --prices prices.csv --holdings held.csv --as-of 2024-06-17 --json").json
    assert (
        orders["orders"][0].keys() >= {"symbol", "quantity", "price"} and orders["cash_after"] >= 0
    )
    assert "read with a as A" in orders["warnings"][0]
    (run,) = cli("backtest --prices prices.csv --window 60 --every 20 --json").json["strategies"]
    assert (
        run.keys() >= {"name", "total_return", "volatility", "turnover"} and run["rebalances"] == 3
    )
    assert cli("compare --prices prices.csv --json").json["unique"] is True
    read = cli("prices prices.csv --out clean.csv --json").json
    assert read["status"] == "ok" and read["assets"]["A"]["count"] == 121
    assert pq.read_prices("clean.csv").to_numpy() == pytest.approx(
        pq.read_prices("prices.csv").to_numpy()
    )


@pytest.mark.parametrize(
    ("line", "code", "status", "words"),
    [
        ("allocate", 2, "bad-input", "There is no data"),
        ("allocate gone.toml", 2, "bad-input", "gone.toml"),
        ("allocate prices.csv", 2, "bad-input", "--prices prices.csv"),
        ("allocate --window soon", 2, "bad-input", "--window"),
        ("alocate", 2, "bad-input", "alocate"),
        (
            "allocate --prices prices.csv --out prices.csv/report",
            2,
            "bad-input",
            "cannot be written",
        ),
        ("prices prices.csv --out prices.csv", 2, "bad-input", "is an input"),
        ("allocate --prices prices.csv --set limits.max_weight=0.1", 3, "infeasible", "0.1667"),
        (
            "allocate --prices prices.csv --objective max-return --set limits.min_weight=-inf",
            3,
            "unbounded",
            "buying",
        ),
        ("fetch KO --offline", 4, "unavailable", "KO"),
    ],
)
def test_failures_have_their_exit_code_and_status(
    cli, monkeypatch, tmp_path, line, code, status, words
):
    monkeypatch.setenv("PORTFOLIO_QP_CACHE", str(tmp_path / "cache"))
    done = cli(f"{line} --json")
    assert (done.code, done.json["status"], "conflict" in done.json) == (code, status, code == 3)
    assert words in done.json["message"] and words in done.err


@pytest.mark.parametrize("template", sorted(path.stem for path in DATA.glob("*.toml")))
def test_every_template_runs_as_it_is(cli, template):
    assert cli(f"init {template} --out book").code == 0
    assert "Hold" in cli("allocate book/strategy.toml").out


def test_init_overwrites_nothing(cli):
    Path("strategy.toml").write_text("# mine")
    assert cli("init").code == 2 and Path("strategy.toml").read_text() == "# mine"


def test_flags_override_the_file_and_are_relative_to_here(cli):
    cli("init margin --out book")
    assert list(
        cli("allocate book/strategy.toml --prices prices.csv --window 50 --json").json["weights"]
    ) == list("ABCDEF")


def test_a_folder_of_mixed_layouts(cli, prices):
    Path("all").mkdir()
    prices[["A", "B"]].to_csv("all/wide.csv", sep=";", decimal=",")
    prices[["C", "D", "E"]].stack().rename("close").rename_axis(["date", "symbol"]).to_csv(
        "all/long.csv"
    )
    prices[["F"] * 4].set_axis(["Open", "High", "Low", "Close"], axis=1).rename_axis("Date").to_csv(
        "all/F.csv"
    )
    clean = cli("allocate --prices prices.csv --json").json["weights"]
    assert cli("allocate --prices all --json").json["weights"] == pytest.approx(clean)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(cli, command):
    assert f"Example:\n    portfolio-qp {command} " in cli(f"{command} --help").out
    assert command in cli("--help").out


def test_help_imports_nothing_heavy():
    traced = subprocess.run(
        [sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"], capture_output=True, text=True
    )
    assert traced.returncode == 0 and "typer" in traced.stderr
    assert not any(name in traced.stderr for name in ("numpy", "pandas", "pydantic"))


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_or_failed_write_leaves_earlier_output_whole(cli, monkeypatch, fault):
    cli("allocate --prices prices.csv --out out")
    before, write = {path: path.read_bytes() for path in Path("out").iterdir()}, Path.write_bytes

    def failing(path, content):
        write(path, content[:9])
        if content.startswith(b"<!doctype"):
            raise fault
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", failing)
    done = cli("allocate --prices prices.csv --window 30 --out out")
    assert done.code == (2 if isinstance(fault, OSError) else 130) and done.err.count("\n") == 1
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_gives_no_traceback(flags):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*PROGRAM, "allocate", DATA / "estimates.toml", *flags],
        stdout=writer,
        stderr=subprocess.PIPE,
        text=True,
    )
    os.close(writer)
    assert done.returncode == 141 and "cut short" in done.stderr and "Traceback" not in done.stderr


def test_the_cron_script_keeps_inputs_that_give_the_same_orders(tmp_path):
    def run(folder, runs, *flags):
        script = Path(__file__).parents[2] / "scripts" / "rebalance.py"
        files = [folder / "fx.toml", folder / "fx-holdings.csv", tmp_path / runs]
        return subprocess.run(
            [sys.executable, script, *files, *flags], capture_output=True
        ).returncode

    assert run(DATA, "stale") == 2
    assert run(DATA, "first", "--as-of", "2024-12-31") == 0
    assert run(tmp_path / "first/2024-12-31/inputs", "again", "--as-of", "2024-12-31") == 0
    first, again = (
        (tmp_path / name / "2024-12-31/orders.csv").read_text() for name in ("first", "again")
    )
    assert first == again and first.count("\n") > 3


def test_the_demo_runs_every_command_on_stocks_and_currencies(cli):
    demos = cli("demo --json").json["demos"]
    assert not demos["min-norm"]["unique"] and not demos["fx"]["unique"]
    for book in ("stocks", "fx"):
        assert demos[f"{book}-orders"]["orders"] and demos[f"{book}-backtest"]["strategies"]


def test_a_name_with_decomposed_accents_is_found_as_typed(cli):
    Path("cafe\u0301").mkdir()
    Path("prices.csv").rename("cafe\u0301/anne\u0301e.csv")
    Path("cafe\u0301/Zoe\u0308.csv").write_text("symbol,quantity\nA,1\n")
    for name in ("café/année.csv", "café/anné*.csv", "café/a*.csv"):
        assert cli(f"prices {name}").code == 0
    assert "is an input" in cli("prices café/année.csv --out café/année.csv").err
    assert cli("holdings café/Zoë.csv --json").json["accounts"][0]["name"] == "Zoë"


def test_no_command_prints_an_escape_character(cli):
    Path("held.csv").write_text("account,symbol,quantity\n\x1b[2Ja,A\x1b,1\nb,B,1\n")
    for line in ("holdings held.csv", "init --out \x1b[2J"):
        done = cli(line)
        assert done.code == 0 and "\x1b" not in done.out + done.err


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_a_closed_stdout_gives_no_traceback():
    line = ["sh", "-c", '"$@" >&-', "sh", *PROGRAM, "--version"]
    done = subprocess.run(line, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 141 and "cut short" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("finished", [[1], [1, 2], [2]])
def test_finished_runs_are_kept_when_a_worker_dies(cli, monkeypatch, finished):
    def dying(calls, _):
        yield from (calls[number]() for number in finished)
        raise WorkersLostError("A worker died.")

    monkeypatch.setattr("portfolio_qp.workflows.running.parallel._on_cores", dying)
    flags = "--window 100 --every 10 --grid limits.max_weight=0.2,0.3 --jobs 2 --json"
    done = cli(f"backtest --prices prices.csv {flags}" + (" --out out" if finished == [1] else ""))
    kept = [run["name"] for run in done.json.get("strategies", [])]
    assert (done.code, done.json["status"]) == (1, "failed")
    assert kept == (["Portfolio max_weight=0.3"] if 1 in finished else [])
    if finished == [1]:
        assert "Lost: Portfolio max_weight=0.2" in Path("out/report.html").read_text()
