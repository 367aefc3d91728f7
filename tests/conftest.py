import hypothesis
import matplotlib as mpl
import pytest

from portfolio_qp.workflows.examples import DATA
from tests.books import seeded_prices

mpl.use("agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def stocks():
    from portfolio_qp import read_prices

    return read_prices(DATA / "us20.csv.gz")


@pytest.fixture
def prices():
    return seeded_prices(6, 120)
