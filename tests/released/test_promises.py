"""Programs written against a release keep working, and what it stored still opens."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import portfolio_qp as pq
from tests.released.recording import RUNS, printed, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
# Wording and residuals may change, and so may which of many equally good answers is shown.
FREE = {"summary", "warnings", "meaning", "message", "provenance", "certificate", "portfolios"}
# Wrong results that have been corrected since: the cash that whole lots leave broke no budget.
CORRECTED = {"rebalance/limits/1/met": True}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PORTFOLIO_QP_CACHE", str(tmp_path / "cache"))
    return tmp_path


def assert_kept(old, new, place=""):
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old.keys() - FREE:
            assert_kept(old[key], new[key], f"{place}/{key}")
    elif isinstance(old, list):
        assert len(new) >= len(old), place
        for at, entry in enumerate(old):
            assert_kept(entry, new[at], f"{place}/{at}")
    else:
        old = CORRECTED.get(place, old)
        assert new == (pytest.approx(old, abs=1e-7) if isinstance(old, float) else old), place


def test_there_is_a_release_to_hold_against():
    assert {"12d75ff", "8efb7ab"} <= {folder.name for folder in RELEASES}


def test_no_public_name_parameter_or_flag_is_lost(release):
    assert set((release / "surface.txt").read_text().splitlines()) - set(surface()) == set()


def test_strategy_files_open_whole(release):
    for path in release.glob("*.toml"):
        written = json.loads(json.dumps(tomllib.loads(path.read_text()), default=str))
        opened = json.loads(json.dumps(pq.Strategy.load(path).to_dict(), default=str))
        assert_kept(written, opened, path.name)


@pytest.mark.parametrize("name", RUNS)
def test_commands_give_the_stored_results_and_exit_codes(release, name):
    code, content = printed(RUNS[name])
    assert f"{name} {code}" in (release / "exit-codes.txt").read_text().splitlines()
    assert_kept(json.loads((release / f"{name}.json").read_text()), content, name)


@pytest.mark.parametrize(
    "release", [f for f in RELEASES if (f / "signals.toml").exists()], indirect=True
)
def test_the_file_of_open_pairs_opens_whole(release):
    stored = json.loads((release / "open-pairs.json").read_text())
    filled = {**stored["sizing"]["quantities"], "CASH": 126_000}
    found = pq.rebalance("signals.toml", filled, as_of="2021-02-05")
    assert found.orders.empty and "no signal has changed" in found.summary()
    written = json.loads((release / "open-pairs.json").read_text())
    assert_kept({key: stored[key] for key in ("open", "watched", "screen", "sizing")}, written)


def test_the_price_cache_opens_whole(release):
    with pytest.warns(UserWarning, match="Offline"):
        cached = pq.fetch_prices("AAA BBB CCC", offline=True)
    assert cached.to_dict() == pq.read_prices("prices.csv").iloc[:, :3].to_dict()
