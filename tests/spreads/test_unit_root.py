import numpy as np
import pytest
from statsmodels.tsa.adfvalues import mackinnoncrit, mackinnonp
from statsmodels.tsa.stattools import adfuller, coint

from portfolio_qp.spreads.hedges import fit_hedges
from portfolio_qp.spreads.legs import Legs
from portfolio_qp.spreads.mackinnon import DICKEY_FULLER, ENGLE_GRANGER
from portfolio_qp.spreads.reversion import fit_spreads
from portfolio_qp.spreads.unit_root import walk_test
from portfolio_qp.strategy.pairs import Pair
from tests.spreads.simulated import reverting


def simulated(half_life, noise=0.0, count=1000, periods=253):
    """One-to-one pairs, each leg of which bears half of the spread."""
    random = np.random.default_rng(1)
    common = reverting(random, (count, periods), np.inf, 0.02)
    spread = reverting(random, common.shape, half_life) + random.normal(0, noise, common.shape)
    return Legs.of(common + spread / 2, common - spread / 2)


def hedged(legs, hedge):
    return fit_hedges([Pair(long="A", short="B", hedge=hedge)] * len(legs.long), legs)


def passing(legs, hedge):
    spreads = legs.spreads(hedged(legs, hedge))
    return np.mean([walk_test(spread, isinstance(hedge, str)).reverts for spread in spreads])


@pytest.mark.parametrize(("distribution", "series"), [(DICKEY_FULLER, 1), (ENGLE_GRANGER, 2)])
def test_mackinnons_values_match_statsmodels(distribution, series):
    statistics = np.linspace(-25, 4, 117)
    truth = [mackinnonp(statistic, "c", series) for statistic in statistics]
    assert distribution.p_values(statistics) == pytest.approx(truth, rel=1e-9, abs=0)
    for size in (24, 500):
        assert distribution.critical_value(size) == pytest.approx(
            mackinnoncrit(series, "c", size)[1]
        )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_augmented_statistics_match_statsmodels():
    legs = simulated(30, noise=0.02, count=5)
    for long, short, hedge in zip(legs.long, legs.short, legs.slopes(), strict=True):
        given, fitted = walk_test(long - short, False), walk_test(long - hedge * short, True)
        assert given.lags == min(2 * adfuller(long - short, 16)[2], 16) > 0
        statistic, *_, critical = adfuller(long - short, given.lags, autolag=None)
        assert (given.statistic, given.critical_value) == pytest.approx((statistic, critical["5%"]))
        truth = coint(long, short, maxlag=fitted.lags, autolag=None)[0]
        assert fitted.statistic == pytest.approx(truth)


@pytest.mark.parametrize("hedge", [1.0, "cointegration"])
@pytest.mark.parametrize(("noise", "periods"), [(0.0, 253), (0.02, 253), (0.0, 25)])
def test_about_one_random_walk_in_twenty_passes(hedge, noise, periods):
    assert 0.02 <= passing(simulated(np.inf, noise, periods=periods), hedge) <= 0.09


def test_the_hedge_from_levels_finds_the_pairs_that_the_hedge_from_returns_misses():
    legs = simulated(3, noise=0.012, count=100, periods=505)
    assert np.median(hedged(legs, "cointegration")) == pytest.approx(1, abs=0.02)
    assert np.median(hedged(legs, "least-squares")) < 0.85
    assert passing(legs, "cointegration") > 0.95 and passing(legs, "least-squares") < 0.5
    assert passing(simulated(10, count=100, periods=505), "cointegration") > 0.9


def test_hubers_hedge_from_levels_resists_a_bad_stretch():
    legs = simulated(3, count=1, periods=400)
    legs.long[0, np.argsort(legs.short[0])[-20:]] += 0.5
    assert hedged(legs, "cointegration")[0] > 1.15
    assert hedged(legs, "cointegration-huber")[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("spread", [np.zeros(50), np.arange(50.0), np.arange(3.0)])
def test_lines_and_scraps_do_not_revert(spread):
    assert not walk_test(spread, False).reverts and not walk_test(spread, True).reverts


def test_a_spread_has_its_planted_half_life_whatever_is_missing():
    legs = simulated(10, count=1, periods=20_000)
    spread = (legs.long - legs.short)[0]
    late = np.hstack([np.full((1, 40), np.nan), legs.long]), np.pad(legs.short, [(0, 0), (40, 0)])
    for (found,) in (fit_spreads(legs, np.ones(1)), fit_spreads(Legs.of(*late), np.ones(1))):
        assert found.half_life == pytest.approx(10, rel=0.1)
        assert found.z_score == pytest.approx((spread[-1] - spread.mean()) / spread.std(ddof=1))
        assert 10 * found.expected_return(10) == pytest.approx(-spread[-1] / 2, rel=0.15)
