"""A folder never offers the orders of an earlier run, and loses nothing."""

import json
import os
import threading
from pathlib import Path

import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run
from portfolio_qp.files import transaction
from portfolio_qp.reports import pictures
from portfolio_qp.reports.manifest import MANIFEST

MODEL = """
[data]
currency = "USD"
[model]
objective = "target-weights"
weights = { AA = 0.5, BB = 0.5 }
"""
HOLDINGS = "account,symbol,quantity,price,cost,acquired\n{0},AA,30,10,5,2020-01-02\n{0},BB,2,10,,\n"
COMMAND = "rebalance model.toml --holdings held.csv --out out"
SEPARATE, TAXED = "--set orders.accounts=separate", "--set tax.long_term=0.2"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pictures, "pictures_of", _blank_pictures)  # drawing is slow
    Path("model.toml").write_text(MODEL)
    Path("held.csv").write_text(HOLDINGS.format("ada"))


def _blank_pictures(charts):
    class Blank:
        svg, png, readings, stops = "", b"picture", None, None

    return {chart.key: Blank for chart in charts}


def rebalance(flags=""):
    return run(f"{COMMAND} {flags}".split())


def read(name):
    return Path("out", name).read_text()


def current_files():
    """Those outside previous/ that still hold a figure or a name of the portfolio."""
    paths = [path for path in Path("out").rglob("[!.]*.*") if "previous" not in path.parts]
    return [str(path) for path in paths if b"AA" in path.read_bytes()]


@pytest.mark.parametrize(
    ("flags", "code", "status"),
    [
        ("--holdings gone.csv", 2, "bad-input"),
        ("--equity lots", 2, "bad-input"),
        ("--no-such-flag", 2, "bad-input"),
        ("--set limits.max_weight=0.1", 3, "infeasible"),
    ],
)
def test_a_failed_run_empties_the_last_one_and_keeps_it_once(flags, code, status):
    assert rebalance(f"--basket --xlsx {SEPARATE} {TAXED}") == 0
    names = ["orders.csv", "basket.csv", "accounts/ada/basket.csv", "rebalance.json", "report.html"]
    before = {name: read(name) for name in names}
    for _ in range(2):
        assert rebalance(flags) == code
        assert json.loads(read("rebalance.json"))["status"] == status
        assert read("orders.csv") == read("report.xlsx") == read("book.png") == ""
        assert set(current_files()) <= {"out/rebalance.json"}
        assert {name: read(f"previous/{name}") for name in names} == before
    assert rebalance() == 0 and "SELL,14,AA" in read("basket.csv")


def test_a_flag_before_the_command_empties_the_orders_too():
    assert rebalance() == 0
    assert run(["--json", "rebalance", "--out=out"]) == 2 and read("orders.csv") == ""


def test_a_first_run_that_fails_says_so_too():
    assert run(["rebalance", "--out=out"]) == 2 and "--holdings" in read("rebalance.json")
    assert run(["rebalance", "--out", "other", "--help"]) == 0 and not Path("other").exists()


def test_a_fault_of_the_program_empties_the_orders_too():
    rebalance()
    with pytest.raises(ZeroDivisionError), pq.order_folder("out"):
        raise ZeroDivisionError
    assert current_files() == [] and json.loads(read("rebalance.json"))["status"] == "failed"


def test_a_file_that_resists_is_named_and_the_others_are_emptied(monkeypatch, capsys):
    rebalance("--basket")
    move = Path.replace

    def locked(source, target):
        if target.name == "basket.csv":
            raise PermissionError(13, "In use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert rebalance() == 2 and current_files() == ["out/basket.csv"]
    assert "basket.csv could not be emptied" in capsys.readouterr().err


def test_a_table_that_is_no_longer_written_is_emptied_and_keeps_its_mode():
    rebalance(TAXED)
    lots = read("lots.csv")
    Path("out/lots.csv").chmod(0o600)
    rebalance()
    assert read("lots.csv") == "" and read("previous/lots.csv") == lots
    assert Path("out/previous/lots.csv").stat().st_mode == Path("out/lots.csv").stat().st_mode


@pytest.mark.parametrize("name", ["Ada", "ben"])
def test_a_renamed_account_has_one_set_of_orders(name):
    rebalance(f"{SEPARATE} --basket")
    Path("held.csv").write_text(HOLDINGS.format(name))
    rebalance(SEPARATE)
    (folder,) = {Path(path).parent for path in current_files() if "accounts" in Path(path).parts}
    assert folder.samefile(f"out/accounts/{name}")


def test_files_of_the_user_and_of_other_commands_stay():
    Path("out/previous").mkdir(parents=True)
    own = ["notes.csv", "lots.csv", "basket.csv", "report.xlsx", "previous/orders.csv"]
    for name in [*own, "book.csv"]:
        Path("out", name).write_text("mine")
    run(["allocate", "model.toml", "--out", "out"])
    assert rebalance() == 0 and rebalance("--cash lots") == 2
    assert {read(name) for name in [*own, "previous/book.csv"]} == {"mine"}
    assert "AA" in read("weights.csv") and "AA" in read("previous/orders-2.csv")


def test_a_table_stays_ours_when_it_is_ticked_off_but_not_when_it_is_replaced():
    rebalance(TAXED)
    Path("out/orders.csv").write_text(read("orders.csv").replace(",", ";").replace("\n", ";ok\n"))
    Path("out/lots.csv").write_text("my,own\nAA,1\n")
    rebalance("--cash lots")
    assert current_files() == ["out/lots.csv"] and ";ok" in read("previous/orders.csv")


@pytest.mark.parametrize(
    "manifest", ["", "[]", '{"files": {"../held.csv": ["rebalance", "a", 1]}}']
)
def test_a_folder_without_a_sound_manifest_is_recognised_by_its_files(manifest):
    rebalance(f"--basket {SEPARATE} {TAXED}")
    Path("out", MANIFEST).write_text(manifest)
    for table in Path("out").rglob("target_*"):
        table.unlink()
    rebalance("--cash lots")
    assert current_files() == [] and "AA" in Path("held.csv").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        "--holdings out/book.csv",
        f"--holdings out/book.csv {SEPARATE}",
        "--holdings out/book.csv --no-such-flag",
        "--holdings link.csv",
        "--set model.weights=out/book.csv --prices gone.csv",
    ],
)
def test_an_input_is_neither_overwritten_nor_emptied(flags):
    rebalance()
    os.link("out/book.csv", "link.csv")
    book = read("book.csv")
    assert rebalance(flags) == 2 and read("book.csv") == book and read("orders.csv") == ""


def test_an_input_that_does_not_exist_is_not_created():
    strategy = pq.Strategy.load("model.toml").replace({"orders.accounts": "separate"})
    result = pq.rebalance(strategy, ["held.csv", "out/book.csv"])
    with pytest.raises(pq.InputError, match=r"book\.csv is an input"):
        pq.write_report(result, "out")


def test_a_second_run_waits_and_then_leaves_the_folder_to_the_first(monkeypatch, capsys):
    monkeypatch.setattr(transaction, "LOCK_WAIT", 0.01)
    rebalance()
    codes = []
    with pq.order_folder("out"):
        second = threading.Thread(target=lambda: codes.append(rebalance()))
        second.start()
        second.join()
    assert codes == [2] and "another run" in capsys.readouterr().err and "AA" in read("orders.csv")
    assert rebalance() == 0


def test_what_a_killed_run_left_is_removed():
    rebalance()
    left, foreign = Path("out", f".{'0' * 32}.part"), Path("out", ".download.part")
    left.touch()
    foreign.touch()
    rebalance()
    assert foreign.exists() and not left.exists()


@pytest.mark.parametrize(
    "line",
    [
        "allocate model.toml --out",
        "rebalance model.toml --holdings held.csv --out",
        "rebalance model.toml --holdings",
        "allocate model.toml --prices",
        *("allocate", "backtest", "prices", "holdings", "init --out", "demo --out"),
        "prices held.csv --out",
    ],
)
def test_an_empty_path_is_refused(line, capsys):
    assert run([*line.split(), ""]) == 2 and "path is empty" in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["held.csv", "model.toml"]


def test_an_empty_path_is_refused_in_python():
    result = pq.allocate("model.toml")
    readers = pq.read_prices, pq.read_holdings, pq.load_result, pq.allocate
    for call in (*readers, lambda path: pq.write_report(result, path)):
        with pytest.raises(pq.InputError, match="path is empty"):
            call("")


@pytest.mark.parametrize("kind", ["separate", "household"])
def test_a_client_sees_its_own_account_and_no_other(kind):
    Path("held.csv").write_text(HOLDINGS.format("smith"))
    Path("jones.csv").write_text("symbol,quantity,price,remark\nAA,9,10,x\nCASH,5,1,\n")
    Path("more.csv").write_text(HOLDINGS.format("smith-ira"))
    settings = f"--set orders.accounts={kind} --set report.title=Advisers {TAXED}"
    exempt = '--set tax.exempt=["jones","smith-ira","absent"]'
    assert rebalance(f"--holdings jones.csv --holdings more.csv {settings} {exempt}") == 0
    own = "".join(path.read_text() for path in Path("out/accounts/smith").iterdir())
    assert not [name for name in ("jones", "smith-ira", "absent") if name in own]
    assert "Advisers, smith</title>" in own and "held.csv" in own
    assert "absent" in read("rebalance.json") and "smith" not in read("accounts/jones/report.html")
