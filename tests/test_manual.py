"""The manual's examples run, its links lead somewhere, and it names every key and public name."""

import re
import shlex
import shutil
import typing
from pathlib import Path

import pytest

import portfolio_qp as pq
from portfolio_qp import qp, solvers
from portfolio_qp.cli.main import run
from portfolio_qp.strategy.values import Settings
from portfolio_qp.workflows.examples import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALK_THROUGHS = sorted((ROOT / "docs/walk-throughs").glob("*.md"))
EXAMPLES = [
    pytest.param(kind, text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (kind, text) in enumerate(
        re.findall(r"```(sh|python|toml)\n(.*?)```", page.read_text("utf-8"), re.S)
    )
]
HOMES = {
    "data": "data",
    "margin": "pairs-and-margin",
    "pairs": "pairs-and-margin",
    "screen": "pair-trading",
    "signals": "pair-trading",
    "orders": "rebalancing",
    "tax": "tax",
    "report": "reports",
    "backtest": "backtesting",
}


def run_commands(text):
    lines = [shlex.split(line, comments=True) for line in text.splitlines()]
    assert [(words[0], run(words[1:])) for words in lines] == [("portfolio-qp", 0)] * len(lines)


@pytest.mark.parametrize("page", WALK_THROUGHS, ids=lambda page: page.stem)
def test_a_walk_through_runs_in_one_folder_and_leaves_what_it_names(page, tmp_path, monkeypatch):
    """A block with a name after its language is a file that the reader saves."""
    monkeypatch.chdir(tmp_path)
    whole, session = page.read_text("utf-8"), {}
    blocks = re.findall(r"```(\w+) ?(\S*)\n(.*?)```", whole, re.S)
    assert len(blocks) >= 5
    if "```sh" not in whole:
        run_commands("portfolio-qp init")
    for kind, name, text in blocks:
        if name:
            Path(name).write_text(text, "utf-8")
        elif kind == "sh":
            run_commands(text)
        else:
            exec(text, session)
    for name in re.findall(r"`([\w/-]+\.(?:csv|html|json|toml))`", whole):
        assert len(Path(name).read_text("utf-8").splitlines()) > 1, name


@pytest.mark.parametrize(("kind", "text"), EXAMPLES)
def test_an_example_runs(kind, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if kind == "sh":
        run_commands(text)
        return
    for path in DATA.glob("*.gz"):
        shutil.copy(path, tmp_path)
    if kind == "python":
        exec(text, {})
        return
    Path("example.toml").write_text(text, "utf-8")
    strategy = pq.Strategy.load("example.toml")
    if strategy.estimate.given_risk or any(Path(p).exists() for p in strategy.data.prices or ()):
        assert pq.allocate(strategy).certificate.holds


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from tables_in(argument)


def keys_within(annotation):
    for table in tables_in(annotation):
        for key, field in table.model_fields.items():
            yield key
            yield from keys_within(field.annotation)


@pytest.mark.parametrize("table", pq.Strategy.model_fields)
def test_the_reference_covers_every_key(table):
    page = (ROOT / "docs" / f"{HOMES.get(table, 'strategy')}.md").read_text("utf-8")
    keys = keys_within(pq.Strategy.model_fields[table].annotation)
    assert [key for key in keys if f"`{key}`" not in page] == []
    assert f"`{table}`" in (ROOT / "docs/strategy.md").read_text("utf-8")


def defined_keys():
    """The first cells of every table of keys, under the `[table]` last named in a heading."""
    for page in PAGES:
        table, is_of_keys = None, False
        for line in page.read_text("utf-8").splitlines():
            if line.startswith(("#", "| Key ")):
                table = [table, *re.findall(r"`\[+(\w+)\]+`", line)][-1]
            is_of_keys = line.startswith("| Key ") or (is_of_keys and line.startswith("|"))
            if is_of_keys and table:
                yield from ((table, key) for key in re.findall(r"`(\w+)`", line.split("|")[1]))


def test_each_key_is_defined_exactly_once():
    keys = [
        (table, key)
        for table, field in pq.Strategy.model_fields.items()
        for model in tables_in(field.annotation)
        for key in model.model_fields
    ]
    assert sorted(defined_keys()) == sorted(keys)


@pytest.mark.parametrize("module", [pq, qp, solvers])
def test_every_public_name_exists_and_is_in_the_manual(module):
    page = (ROOT / "docs/python.md").read_text("utf-8")
    in_code = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", page, re.S))))
    assert [name for name in module.__all__ if name not in in_code] == []
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


@pytest.mark.parametrize("page", [*PAGES, *WALK_THROUGHS], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
