from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdzoo
from pdzoo.maths import count_cdf
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.render.backtest import calibration_rows
from tests.reference import history

TESTS = ("jeffreys", "binomial", "correlated")


def book(obligors, pd):
    """From obligors shaped (year, grade), without defaults."""
    years, grades = np.indices(np.shape(obligors)).reshape(2, -1)
    flat = np.ravel(obligors)
    return pdzoo.Portfolio(years + 2000, flat, 0 * flat, grades + 1, pd=np.take(pd, grades))


def with_defaults(portfolio, count):
    """The tests see only the total, so any spread serves."""
    before = np.cumsum(portfolio.obligors) - portfolio.obligors
    return replace(portfolio, defaults=np.clip(count - before, 0, portfolio.obligors))


@pytest.mark.slow
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("obligors", "pd", "rho", "tau", "alpha"),
    [
        ([[125]], [0.0005], 0.12, 0.3, 0.05),
        ([[20_000]], [0.02], 0.2, 0.3, 0.01),
        ([[400, 200, 12]], [0.001, 0.01, 0.3], 0.24, 0.3, 0.05),
        ([[300], [0], [100], [200]], [0.002], 0.12, 0.8, 0.05),
        ([[3000, 1000]] * 10, [0.005, 0.05], 0.12, 0.3, 0.1),
    ],
)
def test_the_detected_multiple_is_rejected_four_times_in_five(test, obligors, pd, rho, tau, alpha):
    portfolio, runs, rng = book(obligors, pd), 200_000, np.random.default_rng(1)

    def whole(count):
        tested = with_defaults(portfolio, count)
        return pdzoo.backtest(tested, rho=rho, tau=tau, alpha=alpha).iloc[-1]

    true = np.minimum(np.multiply(pd, whole(0)[f"{test}_detects"]), 1)
    factor = simulate_factor(np.full(runs, tau), len(obligors), rng)[:, :, None]
    rates = default_rate(true, rho if test == "correlated" else 0, factor)
    counts = np.sort(rng.binomial(obligors, rates).sum((1, 2)))
    # A p-value falls with the count, so the test must turn between these two simulated outcomes.
    error = 4 * (0.8 * 0.2 / runs) ** 0.5
    passed, rejected = (counts[int(runs * (0.2 + side * error))] for side in (-1, 1))
    assert whole(passed)[f"{test}_p"] >= alpha > whole(rejected)[f"{test}_p"]


def test_where_one_default_rejects_the_power_has_a_closed_form():
    row = pdzoo.backtest(history([100], 0), pd=0.0001).iloc[0]
    assert row.binomial_detects == pytest.approx((1 - 0.2 ** (1 / 100)) / 0.0001)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(1, 5000), st.floats(1e-5, 0.6)), min_size=1, max_size=3),
    st.integers(1, 3),
    st.sampled_from([0, 0.01, 0.3]),
)
def test_a_stricter_level_detects_only_larger_errors(grades, years, rho):
    obligors, pd = zip(*grades, strict=True)
    loose, strict = (
        pdzoo.backtest(book([obligors] * years, pd), rho=rho, alpha=alpha).filter(like="_detects")
        for alpha in (0.1, 0.01)
    )
    assert (strict >= loose * (1 - 1e-3)).all(axis=None)  # the search's tolerance
    assert (loose[["binomial_detects", "correlated_detects"]] > 1).all(axis=None)


@pytest.mark.parametrize(("rho", "tau"), [(0.01, 0), (0.12, 0.3), (0.24, -0.5), (0.24, 0.9)])
@pytest.mark.parametrize("years", [1, 30])
def test_the_rough_distribution_is_near_the_fine_one(years, rho, tau):
    obligors, pd = np.tile([5000, 2000], (years, 1)), np.array([0.01, 0.1])
    for count in (200 * years, 350 * years):
        fine, rough = (
            count_cdf.fewer_and_at_most(obligors, count, pd, rho, tau, x) for x in (False, True)
        )
        assert rough == pytest.approx(fine, abs=1e-4)  # a p-value's printed precision


def test_the_command_says_what_a_pass_is_worth(cli):
    outcome = cli("backtest", "zero-default", "--pd", "1bp", "--json")
    multiple = outcome.rows[-1]["correlated_detects"]
    assert f"{multiple:.1f} times the assigned 0.0100%" in outcome.err
    assert "There is no default. " in outcome.err

    history([1], 0).to_frame().to_csv("one.csv", index=False)
    hopeless = cli("backtest", "one.csv", "--pd", 0.3)
    assert hopeless.out.count("never rejects") == 1 and "too few obligors" in hopeless.err
    assert cli("backtest", "one.csv", "--pd", 0.3, "--json").rows[0]["binomial_detects"] is None
    assert cli("backtest", "one.csv", "--pd", "1bp", "--json").rows[0]["jeffreys_detects"] == 0
    assert (
        list(calibration_rows(pdzoo.backtest("one.csv", pd=0.3))[0].values()).count("never rejects")
        == 3
    )
    assert (
        calibration_rows(pdzoo.backtest("one.csv", pd="1bp"))[0]["jeffreys_detects"]
        == "always rejects"
    )
