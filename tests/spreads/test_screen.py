import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import coint

import portfolio_qp as pq
from portfolio_qp.spreads.screen import chosen, for_trading, survey
from portfolio_qp.spreads.screen.persistence import persistence
from portfolio_qp.strategy.screen import ScreenSettings
from tests.spreads.simulated import universe

PLAIN = ScreenSettings()


def names(found):
    return [one.pair.name for one in found]


def with_gaps(prices):
    prices = prices.copy()
    prices.iloc[:90, 1] = prices.iloc[[5, 6, 200], 3] = prices.iloc[-1, 4] = np.nan
    return prices


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_every_pair_matches_statsmodels_on_the_dates_that_it_has(lags):
    prices = with_gaps(universe(7))
    found = survey(prices.iloc[:, ::-1], ScreenSettings(lags=lags))
    assert found.tested == 21 and (found.long < found.short).all()
    for at in range(found.tested):
        long, short = np.log(prices.iloc[:, [found.long[at], found.short[at]]].dropna()).T.values
        statistic, p_value, _ = coint(long, short, maxlag=lags, autolag=None)
        assert found.statistic[at] == pytest.approx(statistic, abs=1e-9)
        assert found.p_value[at] == pytest.approx(p_value, abs=1e-9)
        assert found.hedge[at] == pytest.approx(np.polyfit(short, long, 1)[0], abs=1e-9)
    assert found.q_value == pytest.approx(multipletests(found.p_value, method="fdr_bh")[1])
    assert "S01, S03, S04" in found.warnings[0]


def test_blocks_cover_each_pair_once_and_report_progress():
    prices, seen = with_gaps(universe(150)), []
    found = survey(prices, PLAIN, progress=lambda done, total: seen.append((done, total)))
    assert len(set(zip(found.long, found.short, strict=True))) == found.tested == 11_175
    assert len(seen) > 3 and seen == sorted(seen) and seen[-1] == (11_175, 11_175)
    for at in range(0, found.tested, 997):
        legs = [found.assets[found.long[at]], found.assets[found.short[at]]]
        assert found.statistic[at] == pytest.approx(survey(prices[legs], PLAIN).statistic[0])


def test_random_walks_pass_as_often_as_chance_has_it_and_planted_pairs_come_first():
    walks = [survey(universe(40, seed=seed, planted=0), PLAIN) for seed in range(10)]
    passed = sum(found.significant for found in walks)
    assert passed == pytest.approx(sum(found.expected_by_chance for found in walks), rel=0.3)
    planted = survey(universe(40, 500, planted=3), PLAIN)
    assert sorted(names(chosen(planted, PLAIN)[:3])) == ["S00/S01", "S02/S03", "S04/S05"]
    assert planted.discoveries >= 3


@pytest.mark.parametrize("gaps", [False, True])
def test_twins_multiples_and_constants_are_set_aside(gaps):
    prices = universe(6).round(2)
    stale = np.where(np.arange(len(prices)) % 50 == 7, 1.01, 1.0)
    prices = prices.assign(
        COPY=prices.S02, TENTH=(prices.S03 / 30).round(2), INVERSE=1 / prices.S04, PEG=1.0, X=stale
    )
    prices.iloc[[30, 200], prices.columns.get_loc("COPY")] *= 1.05
    found = survey(with_gaps(prices) if gaps else prices, PLAIN)
    said = " ".join(found.warnings)
    assert all(name in said for name in ("COPY/S02", "S03/TENTH", "INVERSE/S04", "PEG, X"))
    assert found.tested == 36 - 3 and names(chosen(found, PLAIN))[0] == "S00/S01"


def test_legs_without_dates_in_common_are_named():
    prices = universe(4)
    prices.iloc[:150, 0] = prices.iloc[140:, 1] = prices.iloc[5:, 2] = np.nan
    found = survey(prices, PLAIN)
    assert found.tested == 2 and "S00/S01" in found.warnings[-1] and "S02" in found.warnings[0]


def test_groups_confine_the_pairs():
    groups = {"S00": "a", "S01": "a", "S02": "b", "S03": "b", "S05": "b", "S06": "c", "ZZ": "c"}
    found = survey(universe(7), PLAIN, groups)
    assert set(names(chosen(found, PLAIN))) == {"S00/S01", "S02/S03", "S02/S05", "S03/S05"}
    assert "no group: S04" in found.warnings[0]


def test_distance_is_the_sum_of_squares_between_normalised_prices():
    prices, settings = with_gaps(universe(6)), ScreenSettings(method="distance", top=15)
    found, truth = survey(prices, settings), []
    for one in (listed := for_trading(found, settings)):
        legs = prices[[one.pair.long, one.pair.short]].dropna()
        truth.append(((legs / legs.iloc[0]).diff(axis=1).iloc[:, 1] ** 2).mean() * len(prices))
    assert [found.rank_by[one.index] for one in listed] == pytest.approx(truth)
    assert len(truth) == 15 and truth == sorted(truth) and listed[0].spread.hedge == 1


def test_the_choice_obeys_each_setting():
    prices = universe(30, planted=2)
    found = survey(prices.assign(ANTI=universe(30, planted=2, half_life=3).S02 ** -1), PLAIN)

    def traded(**settings):
        return for_trading(found, ScreenSettings(**{"top": 500} | settings))

    assert "ANTI/S03" in names(chosen(found, PLAIN)) and "ANTI/S03" not in names(traded())
    assert len(traded()) == ((found.p_value <= 0.05) & (found.hedge > 0)).sum()
    assert len(traded(max_q_value=0.9)) == ((found.q_value <= 0.9) & (found.hedge > 0)).sum()
    legs = [leg for one in traded(max_per_asset=1) for leg in (one.pair.long, one.pair.short)]
    assert len(legs) == len(set(legs)) > 4
    slow = traded(max_p_value=1, half_life={"min": 20, "max": 30})
    everything = traded(max_p_value=1)
    assert slow == [one for one in everything if 20 <= one.spread.half_life <= 30] != []


def test_real_pairs_pass_again_and_lucky_ones_do_not():
    fared = persistence(universe(60, 800, planted=3), PLAIN)
    assert fared.leaders.loc[["S00/S01", "S02/S03", "S04/S05"], "p_value_rest"].max() < 0.01
    assert len(fared.leaders) == 20 and fared.leaders_passed <= 7
    assert fared.passed_both < 0.2 * fared.passed_first
    assert persistence(universe(4, 30), PLAIN) is None


def test_too_many_pairs_are_refused_at_once():
    with pytest.raises(pq.InputError, match="more than the limit"):
        survey(universe(6400, 25), PLAIN)
