import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_labelled
from tests.market import samples


@pytest.mark.parametrize(
    "text",
    [
        samples.LABELLED,
        "Covariance\n\n;AAA;BBB\nAAA;4%;-1,25%\nBBB;-1,25%;9%\n\nFrom our risk model",
        '"AAA" "BBB"\n"AAA" 0.04 -0.0125\n"BBB" -0.0125 0.09',
        "BBB,AAA,asset\n-0.0125,0.04,AAA\n0.09,-0.0125,BBB",
    ],
)
def test_spellings_of_one_matrix(write, text):
    assert read_labelled(write(text)).to_dict() == {
        "AAA": {"AAA": 0.04, "BBB": -0.0125},
        "BBB": {"AAA": -0.0125, "BBB": 0.09},
    }


def test_labels_and_text_columns_stay_text(write):
    table = read_labelled(write("asset,mean,sector\n0700,0.1,games\nNA,0.2,banks"))
    assert table.to_dict("index")["0700"] == {"mean": 0.1, "sector": "games"}
    assert table.index.tolist() == ["0700", "NA"]


def test_two_columns_need_no_header(write):
    assert read_labelled(write("A,0.1\nB,0.2")).iloc[:, 0].to_dict() == {"A": 0.1, "B": 0.2}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,0.2", "'A' is there twice"),
        ("B,0,2", "has 3 cells"),
        ("B", "has 1 cells"),
        ("B,high", "not a number"),
        ("Total,0.1", "is a row of totals"),
    ],
)
def test_a_bad_row_is_named(write, row, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_labelled(write(f"asset,mean\nA,0.1\n{row}\nC,0.3"))


def test_rows_and_columns_need_their_own_names(write):
    with pytest.raises(InputError, match="blank or repeated"):
        read_labelled(write("asset,A,A\nA,1,2"))
    with pytest.raises(InputError, match="no column of labels"):
        read_labelled(write("A,B\n0.1,0.2\n0.2,0.3"))
