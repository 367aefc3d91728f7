from itertools import count

import pytest

import portfolio_qp as pq


@pytest.fixture
def saved(tmp_path):
    numbers = count(1)

    def save(text, name=None):
        path = tmp_path / (name or f"history{next(numbers)}.csv")
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda *texts, **options: pq.read_transactions(list(map(saved, texts)), **options)


@pytest.fixture
def plain(read):
    """Reads rows of the plain table, with the further columns acquired and cost."""
    header = "date,account,action,symbol,quantity,price,fee,amount"
    return lambda *rows, **options: read("\n".join([header, *rows]), **options)
