import pickle

import pytest

import portfolio_qp as pq

TEXT = """
[data]
prices = "prices.csv"
start = 2024-01-05
[model]
objective = "utility"
[limits]
max_weight = 0.3  # für alle
"""


@pytest.fixture
def folder(tmp_path, prices):
    prices.to_csv(tmp_path / "prices.csv")
    return tmp_path


def run(folder, text, encoding="utf-8"):
    (folder / "s.toml").write_bytes(text.encode(encoding))
    return pq.allocate(folder / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_savings_and_spellings_give_the_same_answer(folder, encoding):
    text = TEXT.replace("\n", "\r\n").replace("0.3", '"30%"').replace('"utility"', '"Utility"')
    assert run(folder, text, encoding).weights.equals(run(folder, TEXT).weights)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "max_weight",
            "max_wieght",
            "s.toml: limits: unknown key 'max_wieght'. Did you mean 'max_weight'",
        ),
        ("[limits]", "", r"It belongs in \[limits\]"),
        ("utility", "max-sharp", "model.objective: .* Did you mean 'max-sharpe'"),
        ("utility", "target-return", "needs target_return"),
        ("0.3", "0,3", "line 8"),
        ("0.3", "nan", "limits.max_weight: nan is not a number"),
        ("0.3", "true", "not a number"),
        ("0.3", "{ Z = 0.1 }", "limits.max_weight: 'Z' is not in the data"),
        ("0.3", "{ BRK.B = 0.1 }", "Put the name in quotes"),
        ("prices.csv", "gone.csv", "gone.csv"),
        ("[data]", "format = 2\n[data]", "format"),
        ("0.3", "0.3\nsoft = { energy = 1 }", "no limit is named 'energy'"),
        ("0.3", '0.3\n[[limits.groups]]\nassets = ["A"]', r"limits.groups\[1\]: needs min, max"),
        ("0.3", '0.3\n[[pairs]]\nlong = "A"', r"pairs\[1\].short: is missing"),
    ],
)
def test_mistakes_name_the_place_and_the_remedy(folder, old, new, cause):
    with pytest.raises(pq.InputError, match=cause):
        run(folder, TEXT.replace(old, new))


def test_tables_may_come_from_files(folder, prices):
    returns = prices.pct_change()
    (252 * returns.mean()).iloc[::-1].to_csv(folder / "mean.csv")
    (252 * returns.cov()).iloc[::-1].to_csv(folder / "cov.csv")
    (folder / "sectors.csv").write_text("asset,sector\nA,x\nB,x\nC,y\nD,y\nE,z\nZ,z\n")
    (folder / "caps.csv").write_text("asset;cap\nF;10%\ndefault;50%\n")
    found = run(
        folder,
        'estimate = { mean = "mean.csv", covariance = "cov.csv" }\nmodel.objective = "utility"\n'
        'limits = { max_weight = "caps.csv", groups = [{ file = "sectors.csv", max = 0.31 }] }',
    )
    groups = [{"assets": list(members), "max": 0.31} for members in ("AB", "CD", "E")]
    limits = {"max_weight": {"F": 0.1, "default": 0.5}, "groups": groups}
    truth = pq.allocate(pq.Strategy(model={"objective": "utility"}, limits=limits), prices=prices)
    assert found.weights.to_dict() == pytest.approx(truth.weights.to_dict())
    assert "not used: Z" in found.warnings[0] and "no group is given for F" in found.warnings[1]
    assert len(found.provenance.sources) == 4


def test_a_strategy_survives_copying():
    strategy = pq.Strategy(pairs=["EURUSD"], limits={"net": 0, "min_weight": {"EUR": "-inf"}})
    assert pq.Strategy(**strategy.to_dict()) == strategy == pickle.loads(pickle.dumps(strategy))
    assert strategy.replace({"margin.limit": 0.5}).margin.limit == 0.5 and strategy.margin is None


def test_a_group_holds_however_its_members_spell_it(folder):
    (folder / "g.csv").write_text("asset,sector\nA,STAPLES\nB,Staples.\nC,Other\n")
    found = run(folder, TEXT + 'groups = [{ file = "g.csv", name = "Staples", max = 0 }]')
    assert found.weights[["A", "B"]].tolist() == [0, 0]
    assert any("'STAPLES' was read as 'Staples'" in warning for warning in found.warnings)


def test_means_in_percent_and_returns_given_as_prices_are_pointed_out(prices):
    in_percent = pq.Strategy(estimate={"mean": {"default": 6}})
    assert "for 6% write 0.06" in pq.allocate(in_percent, prices=prices).warnings[0]
    gross = 1 + prices.pct_change().iloc[1:]
    assert "gross returns" in pq.allocate(prices=gross).warnings[0]
    assert not pq.allocate(prices=prices / prices.iloc[-1]).warnings
