from contextlib import suppress

import pytest

from tests.random_rules import check_few_case, check_rule_case, random_few_case, random_rule_case
from tests.reference_model import NoVerdictError


@pytest.mark.parametrize(
    ("make", "check", "count"),
    [(random_rule_case, check_rule_case, 15), (random_few_case, check_few_case, 4)],
)
def test_random_strategies_agree_with_the_reference(make, check, count):
    verdicts = []
    for seed in range(count):
        with suppress(NoVerdictError):
            verdicts.append(check(make(seed)))
    assert len(verdicts) >= count - 2 and set(verdicts) - {"infeasible"}


@pytest.mark.parametrize("seed", [3102, 3153])
def test_a_conflict_names_no_limit_that_the_two_sides_of_another_make_needless(seed):
    assert check_rule_case(random_rule_case(seed)) == "infeasible"
