import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdzoo
from pdzoo.maths.vasicek import default_rate, simulate_factor
from tests.reference import history


def one_test(obligors, defaults, pd, **options):
    return pdzoo.backtest(history([obligors], [defaults]), pd=pd, **options).iloc[0]


def test_p_values_and_verdicts():
    assert one_test(100, 1, 0.001).binomial_p == pytest.approx(0.0952, abs=5e-5)
    quiet = one_test(14, 0, 0.0001)
    assert quiet.jeffreys_p == pytest.approx(0.043, abs=5e-4)
    assert quiet.verdict == "consistent" and "without a default" in quiet.explanation
    assert "1-in-8 bad year" in one_test(1000, 30, 0.01, rho=0.2).explanation
    assert one_test(1000, 10, 0.1, rho=0.2).verdict == "too conservative"
    assert one_test(1000, 90, 0.01).verdict == "too low"


@pytest.mark.parametrize(("rho", "count"), [(0, 19), (0.05, 35), (0.1, 49), (0.15, 63), (0.2, 77)])
def test_critical_counts(rho, count):
    below, at = (one_test(1000, k, 0.01, rho=rho).correlated_p for k in (count - 1, count))
    assert below > 0.01 >= at


@given(
    st.integers(1, 10**6), st.floats(0, 1), st.floats(1e-5, 0.9), st.sampled_from([0, 0.01, 0.5])
)
def test_the_two_tails_overlap_in_the_outcome(obligors, share, pd, rho):
    test = one_test(obligors, round(obligors * share**3), pd, rho=rho)
    assert 0 <= test.correlated_p <= 1 and 1 - 1e-6 <= test.correlated_p + test.conservative_p <= 2


@pytest.mark.slow
def test_portfolio_tests_against_simulation(cli):
    portfolio, runs = pdzoo.read("simulated-bank", years="2005-2010"), 200_000
    rows = cli("backtest", "simulated-bank", "--years", "2005-2010", "--tau", 0.8, "--json").rows
    found = {(row["year"], row["grade"]): row["correlated_p"] for row in rows}
    rng, (n, k) = np.random.default_rng(1), portfolio.counts()
    factor = simulate_factor(np.full(runs, 0.8), 6, rng)[:, :, None]
    counts = rng.binomial(n, default_rate(portfolio.table(portfolio.pd), 0.12, factor))
    for key, simulated in {
        (None, None): counts.sum((1, 2)) >= k.sum(),
        (None, "BB"): counts[:, :, 3].sum(1) >= k[:, 3].sum(),
        (2006, None): counts[:, 1].sum(1) >= k[1].sum(),
    }.items():
        assert found[key] == pytest.approx(simulated.mean(), abs=4 * 0.5 / runs**0.5)
    cli("backtest", "moodys-ig").refuses("no assigned PDs", "--pd")
