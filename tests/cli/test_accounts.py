import json

from portfolio_qp.cli.main import run

MODEL = '[model]\nobjective = "target-weights"\nweights = { A = 0.5, B = 0.5 }\n'


def test_every_file_and_amount_counts(tmp_path, monkeypatch, capsys):
    def result(flags, code=0):
        command = f"rebalance model.toml --holdings ada.csv --holdings ben.csv --json {flags}"
        assert run(command.split()) == code
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(MODEL)
    (tmp_path / "ada.csv").write_text("symbol,quantity,price\nA,30,10\n")
    (tmp_path / "ben.csv").write_text("symbol,quantity,price\nB,10,10\n")
    (order,) = result("--buy-only --cash 60 --cash 40")["orders"]
    assert (order["symbol"], order["quantity"]) == ("B", 10)
    accounts = result("--set orders.accounts=separate --cash ben=100")["accounts"]
    assert {each["name"]: each["equity"] for each in accounts} == {"ada": 300, "ben": 200}
    for flags in ("--buy-only --sell-only", "--cash ada=5", "--cash lots", "--jobs 2"):
        assert result(flags, 2)["status"] == "bad-input"
