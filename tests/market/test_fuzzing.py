"""A damaged file gives a result or an InputError; a re-spelled one the same table or an error.

FUZZ_ROUNDS and FUZZ_SEED in the environment make a longer or another run.
"""

import gzip
import os
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import load_market, load_quotes, read_holdings, read_labelled
from portfolio_qp.strategy.data import DataSettings
from tests.market import samples
from tests.market.respelling import Style, damaged, workbook, zipped

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 250))
FIRST_SEED = int(os.environ.get("FUZZ_SEED", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + ROUNDS)
PRICES = [samples.WIDE, samples.LONG, samples.OHLC, samples.LEVELS]
ACCOUNTS = [
    *(samples.HOLDINGS, samples.FIDELITY, samples.SCHWAB, samples.IBKR, samples.VANGUARD),
    *(samples.ETRADE, samples.SCHWAB_LOTS, samples.FLEX_XML, samples.OFX),
    *(samples.DEGIRO, samples.DEGIRO_SIX_COLUMNS, "symbol,weight\nA,60%\nB,30%\nCASH,10%\n"),
]
PACKED = [
    gzip.compress(samples.WIDE.encode(), mtime=0),
    zipped({"a.csv": samples.WIDE}),
    workbook({"Prices": [line.split(",") for line in samples.WIDE.splitlines()]}),
]


def sound_prices(path):
    market = load_market(DataSettings(prices=path), Path())
    return not (market.prices <= 0).any(axis=None) and market.prices.index.is_monotonic_increasing


def sound_returns(path):
    returns = load_market(DataSettings(returns=path), Path()).window(None).returns
    return np.isfinite(returns).all(axis=None)


def sound_holdings(path):
    held = read_holdings(path, currency="USD")
    return np.isfinite([held.cash, *held.amounts, *held.values]).all()


def sound_table(path):
    table = read_labelled(path)
    return table.index.is_unique and table.columns.is_unique


@pytest.mark.parametrize(
    ("is_sound", "originals"),
    [
        (sound_prices, PRICES),
        (sound_prices, PACKED),
        (sound_returns, [",A,B\n202401,1.5,-2.5\n202402,-99.99,3.25\n202403,4.5,1\n202404,2,-3\n"]),
        (sound_holdings, ACCOUNTS),
        (sound_table, [samples.LABELLED, "asset,mean,sector\nA,5%,oil\nB,7.5%,gas\n"]),
    ],
    ids=["prices", "packed", "returns", "holdings", "labelled"],
)
@pytest.mark.filterwarnings("error")
def test_damage_gives_a_sound_result_or_an_input_error(write, is_sound, originals):
    originals_as_bytes = [each if isinstance(each, bytes) else each.encode() for each in originals]
    assert all(is_sound(write(original)) for original in originals_as_bytes)
    refused = 0
    for seed in SEEDS:
        random = Random(seed)
        content = damaged(random.choice(originals_as_bytes), random)
        try:
            assert is_sound(write(content))
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}: {content[:2000]!r}")
            raise
    # Damage to a packed file nearly always breaks its checksum.
    assert 0 < refused <= (0.99 if originals is PACKED else 0.9) * ROUNDS


def respelled_prices(style, random):
    dates = pd.bdate_range(f"20{random.randint(10, 24)}-{random.randint(1, 12)}", periods=20)
    dates = dates[random.randrange(10) :][: random.choice([3, 12])][:: random.choice([1, -1])]
    names = random.sample(["AAA", "LOW", "NA", "BRK.B", "7203", "SYM", "DIA", "Ørsted"], 2)
    known = {(name, day): style.figure(random) for name in names for day in dates}
    if random.random() < 0.5:
        rows = [["Date", *names], *([day, *(known[x, day] for x in names)] for day in dates)]
    else:
        rows = [["Ticker", "Date", "Close"], *([*place, price] for place, price in known.items())]

    def read(path):
        return load_quotes(DataSettings(prices=path), Path()).prices.unstack().to_dict()

    return rows, known, read


def respelled_holdings(style, random):
    names = [*random.sample(["AAA", "NA", "BRK B", "7203", "SUM", "EURUSD"], 3), "CASH"]
    known = {name: style.figure(random) * random.choice([1, 1, -1]) for name in names}
    step = random.choice([1, -1])

    def read(path):
        held = read_holdings(path)
        return held.amounts.to_dict() | {"CASH": held.cash}

    return [row[::step] for row in [("Symbol", "Quantity"), *known.items()]], known, read


def respelled_table(style, random):
    names = random.sample(["AAA", "NA", "BRK B", "7203", "SUM"], random.randint(2, 3))
    known = {(a, b): style.figure(random) * random.choice([1, -1]) for a in names for b in names}
    rows = [[random.choice(["", "asset"]), *names]]
    rows += [[b, *(known[a, b] for a in names)] for b in names]
    return rows, known, lambda path: read_labelled(path).unstack().to_dict()


@pytest.mark.parametrize("respelled", [respelled_prices, respelled_holdings, respelled_table])
def test_respelling_gives_the_same_table_or_an_error(write, respelled):
    refused = 0
    for seed in SEEDS:
        random = Random(seed)
        style = Style.drawn(random)
        rows, known, read = respelled(style, random)
        content = style.saved(rows, random)
        try:
            assert read(write(content)) == pytest.approx(known), f"seed {seed}: {content!r}"
        except InputError:
            refused += 1
    assert refused < ROUNDS / 3
