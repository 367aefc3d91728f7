"""Every size that a user controls has a limit."""

import gzip

import pytest

import portfolio_qp as pq
from portfolio_qp.files.documents import Document, unpack
from portfolio_qp.strategy.raw import MAX_LENGTHS, MAX_TABLES
from tests.books import independent


@pytest.mark.parametrize(("path", "most"), MAX_LENGTHS.items())
def test_a_long_list_is_refused_before_its_entries_are_read(path, most):
    with pytest.raises(pq.InputError, match=f"{path[-1]}: .* limit of {most:,}"):
        pq.Strategy().replace({".".join(path): [None] * (most + 1)})


def test_a_file_of_too_many_tables_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "s.toml").write_text("not TOML\n" + "[[limits.groups]]\n" * (MAX_TABLES + 1))
    with pytest.raises(pq.InputError, match="limit of 30,000 tables"):
        pq.Strategy.load(tmp_path / "s.toml")


@pytest.mark.parametrize("line", [b"\n", b"\r", b" \r\n", b",,,,\n", b'"";""\n', b"a\n"])
def test_an_archive_of_blank_lines_is_refused(line):
    with pytest.raises(pq.InputError, match="lines that are blank"):
        unpack(Document("blank.gz", gzip.compress(b"Date,A\n" + line * 500_000, 1)))


def test_a_long_table_with_double_spacing_is_not():
    assert unpack(Document("long.csv", b"20240102,A,1\n\n" * 500_000))


def test_compare_stops_when_no_new_vertex_comes():
    estimate = independent({"A": 0.1, "B": 0.1})
    strategy = pq.Strategy(estimate=estimate, model={"objective": "max-return"})
    assert len(pq.compare(strategy, vertices=10_000).portfolios) == 3
    with pytest.raises(pq.InputError, match="limit of 10,000"):
        pq.compare(strategy, vertices=10_001)


@pytest.mark.parametrize(
    ("confidence", "words"), [(1 - 1e-13, "only 1 of"), (0.05, "for the worst 5% write 0.95")]
)
def test_an_extreme_confidence_is_named(prices, confidence, words):
    result = pq.allocate(
        pq.Strategy(model={"risk": "cvar", "confidence": confidence}), prices=prices
    )
    assert words in " ".join(result.warnings)
