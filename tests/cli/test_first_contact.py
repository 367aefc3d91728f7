import re
from pathlib import Path

import pytest

from portfolio_qp.cli import demonstration
from portfolio_qp.reports.contents import page_of
from portfolio_qp.workflows.examples import DEMOS


def test_the_demos_index_leads_to_its_reports_also_without_other_processes(cli, monkeypatch):
    def refuse(*_, **__):
        raise OSError

    monkeypatch.setattr(demonstration, "ProcessPoolExecutor", refuse)
    monkeypatch.setattr(demonstration, "DEMOS", {"stocks": DEMOS["stocks"]})
    assert cli("demo --out out").out.startswith("Allocation: Twenty US stocks")
    links = re.findall(r'(?:href|src)="([^"]+)"', Path("out/index.html").read_text())
    assert links == ["stocks/report.html", "stocks/weights.png"]
    assert all(Path("out", link).is_file() for link in links)


def test_each_demo_has_the_chart_that_stands_for_it():
    for name in (name for name in DEMOS if not DEMOS[name].is_long):
        charts = page_of(demonstration.demonstration(name)).charts
        assert DEMOS[name].picture in [chart.key for chart in charts]


def test_help_groups_the_flags(cli):
    groups = dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", cli("rebalance --help").out, re.M))
    assert "--holdings" in groups["Options"] and "--json" in groups["Output"]
    assert "--prices" in groups["Data"] and "--encoding" in groups["Reading files"]


@pytest.mark.parametrize(
    ("template", "command"),
    [("stocks", "allocate"), ("stock-pairs", "pairs"), ("direct-index", "backtest")],
)
def test_init_names_the_command_that_its_template_is_for(template, command, cli):
    assert f"Next: portfolio-qp {command} " in cli(f"init {template} --out new").out
