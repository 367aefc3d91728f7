import json
from types import SimpleNamespace

import pytest

from portfolio_qp.cli.main import run


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, prices):
    """Runs a command line in a folder that holds prices.csv."""
    monkeypatch.chdir(tmp_path)
    prices.to_csv("prices.csv")

    def call(line):
        code = run(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(
            code=code, out=out, err=err, json="--json" in line and json.loads(out)
        )

    return call
