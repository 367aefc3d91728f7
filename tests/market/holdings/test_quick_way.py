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


def test_it_does_so_for_tax_lots_in_any_order_of_columns(write):
    random, options, quick = Random(0), Options({}, "USD"), 0
    cells = {
        "account": ["ann", "bob"],
        "symbol": [*"AABC", "BRK.B"],
        "quantity": ["1", "-2.5", "1234.56", "20", "0"],
        "cost": ["10", "99.5", "1.200"] * 4 + ["", "0", "-3", "$4"],
        "acquired": ["2020-01-02", "2023-12-11T00:00:00"] * 6 + ["", "2023-02-30", "1/2/2020"],
    }
    for _ in range(300):
        header = list(cells)[random.randint(0, 1) :]
        random.shuffle(header)
        lots = [
            {name: random.choice(cells[name]) for name in header}
            for _ in range(random.randint(1, 3))
        ]
        lots.append({"account": "ann", "symbol": "CASH", "quantity": "5"})
        rows = [header, *([lot.get(name, "") for name in header] for lot in lots)]
        [source], _ = sources_of(write("\n".join(map(",".join, rows))), options)
        if parsed := plain.read(source):
            quick += 1
            assert repr(parsed) == repr(parse_grid(source.grid, options)), rows
    assert quick > 60
