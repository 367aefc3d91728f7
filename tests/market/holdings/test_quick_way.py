from random import Random

from portfolio_qp.market.holdings import Options, plain
from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.source import sources_of

SYMBOLS = [
    *"ABCD",
    "CASH",
    "BRK.B",
    "7203",
    "AMD",
    "EUR",
] * 6 + ["USD", "NA", "SUM", "Total", "cash", "20240131", "X:", "SPAXX**", "Q"]
AMOUNTS = ["1", "-2.5", "1234.56", "1234.56", "2469.12", "0", "1.200"] * 4 + ["", "$5", "5%", "x"]


def test_the_fast_path_gives_what_the_full_reader_gives_or_declines(write):
    random, options, quick = Random(0), Options({"Q": "CASH"}, "USD"), 0
    for _ in range(400):
        accounts = random.choice([[], ["ann"], ["ann", "bob", "bob", "#x"]])
        rows = [["account", "symbol", "quantity"][not accounts :]]
        for _ in range(random.randint(1, 4)):
            rows.append([random.choice(cells) for cells in (accounts, SYMBOLS, AMOUNTS) if cells])
        [source], _ = sources_of(write("\n".join(map(",".join, rows))), options)
        if parsed := plain.read(source):
            quick += 1
            assert repr(parsed) == repr(parse_grid(source.grid, options)), rows
    assert quick > 100
